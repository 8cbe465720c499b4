"""An expression seen as a product, which is how mass action and a difference of two rates are found."""

from collections.abc import Iterable
from typing import NamedTuple

from stochcli.model.expressions import Expression, Operation, Term, apply, chained, number

_HIGHEST_POWER = 20  # a higher one stays a single factor


class Factor(NamedTuple):
    expression: Expression
    summands: tuple["Product", ...] = ()  # if it is a sum


class Product(NamedTuple):
    above: tuple[Factor, ...] = ()
    below: tuple[Factor, ...] = ()
    negative: bool = False

    def times(self, other: "Product") -> "Product":
        return Product(self.above + other.above, self.below + other.below, self.negative != other.negative)

    def negated(self) -> "Product":
        return self._replace(negative=not self.negative)

    def without(self, positions: Iterable[int]) -> "Product":
        """With those of the factors above the line left out."""
        dropped = set(positions)
        return self._replace(above=tuple(f for i, f in enumerate(self.above) if i not in dropped))

    def expression(self) -> Expression:
        top = chained("*", [factor.expression for factor in self.above] or [number(1)])
        value = chained("/", [top, *(factor.expression for factor in self.below)])
        return apply("negate", value) if self.negative else value


def as_product(expression: Expression) -> Product:
    return expression.fold(_visit)[1]


def total(summands: Iterable[Product]) -> Product:
    first, *others = summands
    if not others:
        return first
    return Product(
        (Factor(chained("+", [each.expression() for each in (first, *others)]), (first, *others)),)
    )


def _visit(term: Term, operands: list[tuple[Expression, Product]]) -> tuple[Expression, Product]:
    whole = Expression((*(each for expression, _ in operands for each in expression.terms), term))
    parts = [product for _, product in operands]
    if isinstance(term, float) and term < 0:
        return whole, Product((Factor(number(-term)),), negative=True)
    match term.name if isinstance(term, Operation) else None:
        case "*":
            return whole, parts[0].times(parts[1])
        case "/":
            return whole, parts[0].times(Product(parts[1].below, parts[1].above, parts[1].negative))
        case "negate":
            return whole, parts[0].negated()
        case "+":
            return whole, Product((Factor(whole, _summands(parts[0]) + _summands(parts[1])),))
        case "-":
            return whole, Product((Factor(whole, _summands(parts[0]) + _summands(parts[1].negated())),))
        case "^" if (power := _small_power(parts[0], operands[1][0])) is not None:
            above, below, negative = parts[0]
            return whole, Product(above * power, below * power, negative and power % 2 == 1)
    return whole, Product((Factor(whole),))


def _summands(product: Product) -> tuple[Product, ...]:
    if len(product.above) != 1 or product.below or not product.above[0].summands:
        return (product,)
    return tuple(each.negated() if product.negative else each for each in product.above[0].summands)


def _small_power(base: Product, exponent: Expression) -> int | None:
    """Only powers of a few plain names and numbers are multiplied out, so that nothing grows much."""
    power, size = exponent.literal(), sum(len(each.expression.terms) for each in base.above + base.below)
    return int(power) if power is not None and power in range(1, _HIGHEST_POWER + 1) and size <= 3 else None

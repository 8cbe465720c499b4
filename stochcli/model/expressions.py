"""Expressions, kept flat in postfix order so that nothing recurses however deeply they nest."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, TypeVar

from stochcli.model.operations import LOGICAL, OPERATIONS, interpolate

T = TypeVar("T")

MOST_TERMS = 100_000  # in one expression
MOST_WRITTEN_OUT = 10_000_000  # terms that the calls of a model's functions may come to


class Operation(NamedTuple):
    """Applies one of `OPERATIONS`, or `time`, to the `arity` values before it."""

    name: str
    arity: int


class Lookup(NamedTuple):
    """A `tfun` table applied to the value before it. `x` increases strictly."""

    x: tuple[float, ...]
    y: tuple[float, ...]
    stepwise: bool

    @property
    def arity(self) -> int:
        return 1


# A string names a parameter, a function or a group.
Term = float | str | Operation | Lookup
CLOCK = Operation("time", 0)


@dataclass(frozen=True, slots=True)
class Expression:
    terms: tuple[Term, ...]
    _hash: int = field(default=0, init=False, repr=False, compare=False)

    def __hash__(self) -> int:
        """The hash is kept, since thousands of reactions may share a long rate."""
        if not self._hash:
            object.__setattr__(self, "_hash", hash(self.terms))
        return self._hash

    def __reduce__(self) -> tuple[type["Expression"], tuple[tuple[Term, ...]]]:
        """Pickle without the hash, which differs between processes."""
        return Expression, (self.terms,)

    def names(self) -> Iterator[str]:
        return (term for term in self.terms if isinstance(term, str))

    def literal(self) -> float | None:
        """Its value, if it uses neither a name nor the clock."""
        return None if any(self.names()) or CLOCK in self.terms else self.evaluate({})

    def fold(self, visit: Callable[[Term, list[T]], T]) -> T:
        """Combine from the leaves up: `visit` gets each term with the results of its operands."""
        stack: list[T] = []
        for term in self.terms:
            first = len(stack) - (term.arity if isinstance(term, tuple) else 0)
            stack[first:] = [visit(term, stack[first:])]
        return stack[0]

    def substitute(self, replacements: Mapping[str, "Expression"]) -> "Expression":
        terms: list[Term] = []
        for term in self.terms:
            if isinstance(term, str) and term in replacements:
                terms.extend(replacements[term].terms)
            else:
                terms.append(term)
        return Expression(tuple(terms))

    def evaluate(self, values: Mapping[str, float], time: float = 0.0) -> float:
        """The value by IEEE rules: an undefined operation gives NaN or infinity, and never raises."""

        def visit(term: Term, operands: list[float]) -> float:
            if isinstance(term, str):
                return values[term]
            if isinstance(term, Lookup):
                return interpolate(term.x, term.y, operands[0], term.stepwise)
            if isinstance(term, Operation):
                return time if term == CLOCK else OPERATIONS[term.name].apply(*operands)
            return term

        return self.fold(visit)


def is_logical(term: Term) -> bool:
    """Whether the term gives 0 or 1."""
    return isinstance(term, Operation) and term.name in LOGICAL


def number(value: float) -> Expression:
    return Expression((float(value),))


def symbol(name: str) -> Expression:
    return Expression((name,))


def apply(operation: str, *operands: Expression) -> Expression:
    terms = [term for operand in operands for term in operand.terms]
    return Expression((*terms, Operation(operation, len(operands))))


def chained(operation: str, operands: Iterable[Expression]) -> Expression:
    """An operation applied from left to right, as in (a + b) + c, to one operand or more."""
    first, *rest = operands
    return Expression((*first.terms, *(t for each in rest for t in (*each.terms, Operation(operation, 2)))))

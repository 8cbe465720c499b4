"""From a kinetic law, which is a whole propensity, to reactions of a network that make the same process."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence

from stochcli.formats.sbml.products import Factor, Product, as_product, total
from stochcli.model.definitions import varies
from stochcli.model.expressions import Expression, symbol
from stochcli.model.network import Law, Reaction, Species

LONGEST_STUDIED = 2000  # terms; a longer law is taken as it stands


class Kinetics:
    def __init__(
        self, species: Sequence[Species], formulas: Mapping[str, Expression], varying: Collection[str]
    ) -> None:
        """`formulas` define the functions among the `varying` names."""
        self._species = species
        self._indices = {each.name: index for index, each in enumerate(species)}
        self._formulas = formulas
        self._varying = varying

    def reactions(self, stated: Reaction, *, reversible: bool, counted: bool) -> Iterator[Reaction]:
        """`stated` has the law as its rate. If `counted`, a repeated reactant's power is mass action."""
        if len(stated.rate.terms) > LONGEST_STUDIED:
            yield self._whole(stated, Law.NET_FLUX if reversible else Law.SATURATING)
        elif not reversible:
            product = as_product(stated.rate if counted else self._written_out(stated.rate))
            yield (counted and self._counted(stated, product)) or self._one_way(stated, product)
        elif halves := self._halves(stated, as_product(self._written_out(stated.rate))):
            rules = tuple(f"_reverse_{name}" for name in stated.rules)
            reverse = stated._replace(reactants=stated.products, products=stated.reactants, rules=rules)
            for reaction, half in zip((stated, reverse), halves):
                yield self._one_way(reaction._replace(rate=half.expression()), half)
        else:
            yield self._whole(stated, Law.NET_FLUX)

    def _written_out(self, law: Expression) -> Expression:
        """A law may name a rule that holds the real formula."""
        while used := [self._formulas[name] for name in law.names() if name in self._formulas]:
            if len(law.terms) + sum(len(formula.terms) for formula in used) > LONGEST_STUDIED:
                break
            law = law.substitute(self._formulas)
        return law

    def _halves(self, stated: Reaction, law: Product) -> tuple[Product, Product] | None:
        """The forward and the reverse rate, if the law is their difference, times any common factors."""
        found = []
        for position, factor in enumerate(law.above):
            summands = [each.negated() if law.negative else each for each in factor.summands]
            gains = [each for each in summands if not each.negative]
            losses = [each.negated() for each in summands if each.negative]
            common = law.without([position])._replace(negative=False)
            if (
                gains
                and losses
                and (len(law.above) == 1 or self._runs_back(stated, law, factor, total(losses)))
            ):
                found.append((common.times(total(gains)), common.times(total(losses))))
        return found[0] if len(found) == 1 else None

    def _runs_back(self, stated: Reaction, law: Product, factor: Factor, loss: Product) -> bool:
        """Whether a difference among other factors is that of two directions, unlike (1 - p) or (A - 1)."""
        if not varies(factor.expression, self._varying):
            return not varies(law.expression(), self._varying)
        if (step := self._step(factor)) and Factor(symbol(self._species[step[0]].name)) in law.above:
            return False
        made = {self._species[index].name for index in self._changing(stated.products)}
        return not made or not made.isdisjoint(loss.expression().names())

    def _one_way(self, stated: Reaction, law: Product) -> Reaction:
        """Mass action if the law has a factor for each reactant molecule: A, then A - 1, and so on."""
        steps = {step: position for position, f in enumerate(law.above) if (step := self._step(f))}
        orders: Counter[int] = Counter()
        for index, taken in sorted(steps):
            orders[index] += taken == orders[index]
        needed = Counter(self._changing(stated.reactants))
        if needed - orders:
            return self._whole(stated, Law.SATURATING)

        def rest(order: Counter[int]) -> Expression:
            return law.without(steps[i, taken] for i in order for taken in range(order[i])).expression()

        # The law's other species become catalysts, where that leaves a constant.
        if varies(rest(orders), self._varying):
            orders = needed
        catalysts = tuple((orders - needed).elements())
        return stated._replace(
            reactants=self._changing(stated.reactants) + catalysts,
            products=self._changing(stated.products) + catalysts,
            rate=rest(orders),
            law=Law.FALLING if max(orders.values(), default=0) > 1 else Law.MASS_ACTION,
        )

    def _counted(self, stated: Reaction, law: Product) -> Reaction | None:
        """None if the law has been edited, and no longer has a factor for each reactant."""
        for index in stated.reactants:
            amount = Factor(symbol(self._species[index].name))
            if amount not in law.above:
                return None
            law = law.without([law.above.index(amount)])
        return stated._replace(rate=law.expression())

    def _whole(self, stated: Reaction, law: Law) -> Reaction:
        """`Sat` without constants multiplies its rate by nothing."""
        reactants, products = self._changing(stated.reactants), self._changing(stated.products)
        return stated._replace(reactants=reactants, products=products, law=law)

    def _changing(self, side: tuple[int, ...]) -> tuple[int, ...]:
        """A boundary species is not used up, so that a reaction needs none unless its law says so."""
        return tuple(index for index in side if not self._species[index].fixed)

    def _step(self, factor: Factor) -> tuple[int, int] | None:
        """The species and n, for a factor A - n or A."""
        named: list[int | None] = []
        taken = 0.0
        for summand in factor.summands or [Product((factor,))]:
            first, *others = (expression := summand.expression()).terms
            if (value := expression.literal()) is not None:
                taken -= value
            else:
                named.append(self._indices.get(first) if isinstance(first, str) and not others else None)
        if len(named) == 1 and named[0] is not None and taken >= 0 and taken.is_integer():
            return named[0], int(taken)
        return None

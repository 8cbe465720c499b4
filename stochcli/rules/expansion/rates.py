"""The rate of each reaction, from its rule's law. Parameters stay symbolic throughout."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import reduce

from stochcli.model.definitions import free_volume_name, varies
from stochcli.model.expressions import Expression, apply, number, symbol
from stochcli.model.network import Definition, Law
from stochcli.rules.compartments import Geometry
from stochcli.rules.expansion.species import Complex
from stochcli.rules.fits import PatternIndex
from stochcli.rules.mapping import WHOLE, Transformation
from stochcli.rules.matching import Matcher
from stochcli.rules.model import Model, Rule
from stochcli.rules.observables import Weigher
from stochcli.rules.reactants import Match
from stochcli.rules.symmetry import automorphisms


@dataclass(frozen=True, slots=True, eq=False)
class Rate:
    expression: Expression
    law: Law
    constants: tuple[Expression, ...]
    identity: int  # reactions with the same sides merge if this is the same too
    ordered: bool  # and, as in BioNetGen, only a constant rate lets their species come in any order


class RateDefinitions:
    """What the rates of all rules share: the model's names, and the definitions made for rates."""

    def __init__(self, model: Model, index: PatternIndex, geometry: Geometry) -> None:
        self.model, self.geometry, self.budget = model, geometry, index.budget
        self.weighers = {each.name: Weigher(each, index, model.options) for each in model.observables}
        self.energy_matchers = [
            (Matcher(index, each.pattern), automorphisms(each.pattern)) for each in model.energy_patterns
        ]
        self.energy_counts: dict[Complex, list[float]] = {}
        self.parameters, self.functions = list(model.parameters), list(model.functions)
        self.bodies = {function.name: function.expression for function in model.functions}
        self.functional = {*self.bodies, *self.weighers}
        self.taken = self.functional | {parameter.name for parameter in model.parameters}
        self.functional.add(free_volume_name(self.taken))
        self.counters: dict[str, int] = {}
        self.identities: dict[Hashable, int] = {}

    def new_name(self, stem: str) -> str:
        while True:
            self.counters[stem] = self.counters.get(stem, 0) + 1
            if (name := f"{stem}{self.counters[stem]}") not in self.taken:
                self.taken.add(name)
                return name

    def define(self, stem: str, expression: Expression, line: int, *, function: bool = False) -> Expression:
        definition = Definition(self.new_name(stem), expression, line)
        if function or varies(expression, self.functional):
            self.functions.append(definition)
            self.functional.add(definition.name)
            self.bodies[definition.name] = expression
        else:
            self.parameters.append(definition)
        return symbol(definition.name)

    def rate(self, expression: Expression, rule: Rule, constants: tuple[Expression, ...], own: bool) -> Rate:
        """`own` keeps the rule's reactions apart from those of every other rule."""
        law, name = rule.rate.law, next(expression.names(), "")
        meaning = self.bodies.get(name, expression), law, constants, rule.total_rate, own and rule.name
        identity = self.identities.setdefault(meaning, len(self.identities))
        return Rate(expression, law, constants, identity, law is not Law.MASS_ACTION or name in self.bodies)

    def energy_changes(self, reactants: Sequence[Complex], products: Sequence[Complex]) -> tuple[float, ...]:
        """How many more of each energy pattern the products hold."""
        changes = [0.0] * len(self.energy_matchers)
        self.budget.spend(len(changes))
        for sign, side in ((-1, reactants), (1, products)):
            for species in side:
                if species not in self.energy_counts:
                    self.energy_counts[species] = [
                        matcher.count(species.target) / symmetry for matcher, symmetry in self.energy_matchers
                    ]
                changes = [total + sign * count for total, count in zip(changes, self.energy_counts[species])]
        return tuple(changes)


class RuleRates:
    def __init__(self, change: Transformation, book: RateDefinitions, shared: bool) -> None:
        """`shared` says that the law is the rule's total rate, which no volume scales."""
        self.rule, self.book, self.shared = change.rule, book, shared
        self.law = law = change.rule.rate
        self.local = {
            f"{observable}({tag})": (book.weighers[observable], change.tags[tag])
            for observable, tag in law.local_counts()
        }
        self.by_context: dict[Hashable, Rate] = {}
        self.by_place: dict[Hashable, Rate] = {}
        self.uniform = None if self.local or law.energy_share else self._uniform()

    def _uniform(self) -> Rate:
        """BioNetGen's `_rateLaw` names are kept, since it prints functions under them."""
        expression, book = self.law.rate, self.book
        name = expression.terms[0] if len(expression.terms) == 1 else None
        is_named = isinstance(name, str) and name not in book.weighers
        if not is_named or (self.rule.total_rate and name not in book.bodies):
            line = self.rule.statement.line
            expression = book.define("_rateLaw", expression, line, function=self.rule.total_rate)
        # BioNetGen lists a reaction twice if two rules give it the same named function.
        return book.rate(expression, self.rule, self.law.constants, self.shared or name in book.bodies)

    def of(self, matches: Sequence[Match], products: Sequence[Complex]) -> Rate:
        rate = self.uniform or self._in_context(matches, products)
        geometry = self.book.geometry
        if not geometry.compartments or self.shared:
            return rate
        sources = tuple([match.species.target.compartment for match in matches])
        sinks = () if matches else tuple([species.target.compartment for species in products])
        key = rate, sources, sinks
        if key not in self.by_place:
            unit = self.book.model.options.number_per_quantity
            scaled = geometry.scaled(rate.expression, sources, sinks, unit)
            self.by_place[key] = Rate(scaled, rate.law, rate.constants, rate.identity, rate.ordered)
        return self.by_place[key]

    def _in_context(self, matches: Sequence[Match], products: Sequence[Complex]) -> Rate:
        counts = tuple(
            weigher.weight(matches[p].species.target, None if m == WHOLE else matches[p].molecules[m])
            for weigher, (p, m, _) in self.local.values()
        )
        share = self.law.energy_share
        changes = self.book.energy_changes([match.species for match in matches], products) if share else ()
        if (counts, changes) not in self.by_context:
            values = dict(zip(self.local, map(number, counts)))
            expression = self._arrhenius(share, changes) if share else self.law.rate
            stem, line = f"_{self.rule.name}_local", self.rule.statement.line
            name = self.book.define(stem, expression.substitute(values), line)
            constants = tuple(constant.substitute(values) for constant in self.law.constants)
            self.by_context[counts, changes] = self.book.rate(name, self.rule, constants, True)
        return self.by_context[counts, changes]

    def _arrhenius(self, share: Expression, changes: tuple[float, ...]) -> Expression:
        """exp(-(Ea + share x change in free energy)), with energies in units of RT."""
        terms = [
            pattern.energy if count == 1 else apply("*", number(count), pattern.energy)
            for pattern, count in zip(self.book.model.energy_patterns, changes)
            if count
        ]
        barrier = self.law.rate
        if terms:
            barrier = apply("+", barrier, apply("*", share, reduce(lambda a, b: apply("+", a, b), terms)))
        return apply("exp", apply("negate", barrier))

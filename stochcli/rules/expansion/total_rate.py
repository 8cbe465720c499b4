"""`TotalRate`: a rule's law is the sum of its reactions' propensities, each in proportion to its matches.

Every reaction gets the rate law / (the rule's matches in the whole system), which mass action then
multiplies by its own matches. Groups and functions express this, so that a NET file can hold it.
"""

from collections import Counter, defaultdict
from collections.abc import Mapping

from stochcli.model.expressions import Expression, apply, chained, number, symbol
from stochcli.model.network import Group, Law, Reaction
from stochcli.rules.expansion.rates import RateDefinitions

# Fewer matches than this count as this many. No whole number of molecules is affected, and an ODE's flux
# falls to 0 with its reactant, where it would otherwise become 0/0.
FEWEST_MATCHES = 1e-12


class TotalRates:
    def __init__(self, book: RateDefinitions) -> None:
        self.book = book
        self.groups: dict[tuple[tuple[int, float], ...], Group] = {}

    def share(self, reactions: list[Reaction]) -> list[Reaction]:
        """The reactions of one rule, with rates that add up to the law that each now has."""
        first = reactions[0]
        if not first.reactants:
            return [first._replace(factor=1.0)]
        distinct = [reaction for reaction in reactions if not _repeats(reaction)]
        tuples = {each.reactants: self._tuples(each) for each in reactions if _repeats(each)}
        terms = self._products(distinct)
        terms += [apply("*", number(r.factor), tuples[r.reactants]) for r in reactions if _repeats(r)]
        matches = apply("max", chained("+", terms), number(FEWEST_MATCHES))
        per_match = self.book.define("_totalRate", apply("/", first.rate, matches), first.line)
        # Mass action is x (x - 1) to a stochastic method and x^2 to an ODE, and no one divisor suits both.
        # So a reaction with a repeated reactant gets its whole flux, under the law that multiplies nothing.
        return [
            each._replace(rate=apply("*", per_match, tuples[each.reactants]), law=Law.SATURATING)
            if _repeats(each)
            else each._replace(rate=per_match)
            for each in reactions
        ]

    def _sum(self, weights: Mapping[int, float]) -> Expression:
        members = tuple(sorted(weights.items()))
        if members not in self.groups:
            species, values = zip(*members)
            self.groups[members] = Group(self.book.new_name("_matches"), species, values, internal=True)
            self.book.functional.add(self.groups[members].name)
        return symbol(self.groups[members].name)

    def _products(self, reactions: list[Reaction]) -> list[Expression]:
        """Terms that add up to each reaction's factor times its reactants' amounts; few, if they factor."""
        partners: dict[tuple[int, ...], dict[int, float]] = defaultdict(lambda: defaultdict(float))
        for reaction in reactions:
            partners[reaction.reactants[:-1]][reaction.reactants[-1]] += reaction.factor
        alike: dict[tuple[tuple[int, ...], Expression], dict[int, float]] = defaultdict(dict)
        for others, weights in partners.items():
            if not others:
                return [self._sum(weights)]
            least = min(weights.values())
            last = self._sum({species: weight / least for species, weight in weights.items()})
            alike[others[:-1], last][others[-1]] = least
        return [
            chained("*", [*(self._sum({species: 1.0}) for species in others), self._sum(weights), last])
            for (others, last), weights in alike.items()
        ]

    def _tuples(self, reaction: Reaction) -> Expression:
        """x (x - 1) ... for whole numbers; between them, a continuation that is positive wherever x is."""
        factors = []
        for species, copies in Counter(reaction.reactants).items():
            amount = self._sum({species: 1.0})
            is_whole = apply("==", amount, apply("rint", amount))
            factors.append(amount)
            for taken in range(1, copies):
                fraction = apply("/", apply("abs", amount), number(taken + 1))
                scarce = apply("if", is_whole, number(100 * FEWEST_MATCHES), fraction)
                enough = apply(">=", amount, number(taken + 1))
                factors.append(apply("if", enough, apply("-", amount, number(taken)), scarce))
        return chained("*", factors)


def _repeats(reaction: Reaction) -> bool:
    return len(set(reaction.reactants)) < len(reaction.reactants)

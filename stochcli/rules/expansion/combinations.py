"""Combines the matches of a rule's reactants as species come in, so that each combination is tried once."""

from collections import Counter
from collections.abc import Hashable, Iterator, Sequence
from itertools import product

from stochcli.errors import InputError
from stochcli.rules.expansion.rates import RateDefinitions, RuleRates
from stochcli.rules.expansion.species import Complex, SpeciesList
from stochcli.rules.mapping import Transformation
from stochcli.rules.matching import CandidateIndex
from stochcli.rules.reactants import Match, Reactants
from stochcli.rules.rewriting import Rewriter
from stochcli.rules.symmetry import statistical_divisor


class ActiveRule:
    """A rule with the matches that it has found so far."""

    def __init__(
        self, change: Transformation, species: SpeciesList, book: RateDefinitions, shared: bool
    ) -> None:
        self.rule = change.rule
        self.reactants = Reactants(change, species.index)
        self.rewriter = Rewriter(change, species)
        self.rates = RuleRates(change, book, shared)
        self.divisor = statistical_divisor(change)
        self.matches: list[list[Match]] = [[] for _ in self.rule.reactants]
        self.has_fixed = any(pattern.fixed for pattern in self.rule.reactants + self.rule.products)

    def new_combinations(
        self, species: Sequence[Complex], census: CandidateIndex, first: bool
    ) -> Iterator[tuple[Match, ...]]:
        """Each list of matches, one for every reactant, that holds at least one of the new `species`."""
        if first and not self.matches:
            yield ()
        for position, known in enumerate(self.matches):
            new = self.reactants.matches(position, species, census)
            if new:
                yield from self._combinations(position, new)
                known += new

    def _combinations(self, position: int, matches: list[Match]) -> Iterator[tuple[Match, ...]]:
        """Those of `matches` with the known ones at the other positions, less any that cannot react."""
        lists = [*self.matches[:position], matches, *self.matches[position + 1 :]]
        heads, tails = lists[:-1], lists[-1]
        if not heads:
            yield from zip(tails)
            return
        can_react, budget = self.rewriter.can_react, self.rewriter.budget
        partners: dict[Hashable, list[Match]] = {}
        for head in product(*heads) if tails else ():
            budget.spend(1)
            profile = tuple([_profile(match) for match in head])
            if profile not in partners:
                budget.spend(len(tails) // 2)
                others = [match.species for match in head]
                samples = {_profile(tail): tail.species for tail in tails}
                fitting = {key for key, sample in samples.items() if can_react([*others, sample])}
                partners[profile] = [tail for tail in tails if _profile(tail) in fitting]
            for tail in partners[profile]:
                yield (*head, tail)

    def add_reactive(self, species: Sequence[Complex], census: CandidateIndex, reactive: set[int]) -> None:
        """Add the indices of those of the new `species` that would react, and make none of the reactions."""
        news = [self.reactants.matches(position, species, census) for position in range(len(self.matches))]
        for known, new in zip(self.matches, news):
            known += new
        for position, new in enumerate(news):
            for match in new:
                if match.species.index not in reactive and self._reacts(position, match):
                    reactive.add(match.species.index)

    def _reacts(self, position: int, match: Match) -> bool:
        rewriter = self.rewriter
        for matches in _lazy_product([*self.matches[:position], [match], *self.matches[position + 1 :]]):
            reactants = [each.species for each in matches]
            rewriter.budget.spend(2)
            try:
                products = rewriter.products(matches) if rewriter.can_react(reactants) else None
            except InputError:  # an impossible product is no fault of a network that ends before it
                return True
            if products is not None and Counter(products) != Counter(reactants):
                return True
        return False


def _profile(match: Match) -> Hashable:
    return match.species.target.compartment, match.species.sizes


def _lazy_product(lists: list[list[Match]]) -> Iterator[tuple[Match, ...]]:
    """Like `product`, but without first copying the longest list."""
    longest = max(range(len(lists)), key=lambda position: len(lists[position]))
    for others in product(*lists[:longest], *lists[longest + 1 :]):
        for match in lists[longest]:
            yield (*others[:longest], match, *others[longest:])

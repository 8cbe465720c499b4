"""Finds where a rule applies: the matches of its reactant patterns, one for each distinct event."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from stochcli.rules.expansion.species import Complex
from stochcli.rules.filters import Filters
from stochcli.rules.fits import PatternIndex
from stochcli.rules.mapping import WHOLE, Transformation
from stochcli.rules.matching import CandidateIndex, Matcher


class Match(NamedTuple):
    """One image of a reactant pattern's share of the reaction centre."""

    species: Complex
    molecules: tuple[int, ...]  # for each molecule of the pattern, the real one
    sites: tuple[tuple[int, ...], ...]  # and the real sites
    alternatives: list[tuple[int, ...]]  # every value that `molecules` can have with this centre


class Reactants:
    def __init__(self, change: Transformation, index: PatternIndex) -> None:
        self.rule, self.budget, centre = change.rule, index.budget, change.centre()
        self.centres = [
            [(m, s) for p, m, s in centre if p == pattern and m != WHOLE]
            for pattern in range(len(self.rule.reactants))
        ]
        self.matchers = [Matcher(index, *pair) for pair in zip(self.rule.reactants, self.centres)]
        self.filters = Filters(self.rule, index, of_products=False)

    def matches(self, position: int, pool: Sequence[Complex], census: CandidateIndex) -> list[Match]:
        matcher, centre = self.matchers[position], self.centres[position]
        found: list[Match] = []
        step_of = matcher.step_of
        for species in map(pool.__getitem__, census.candidates(matcher)):
            if self.rule.filters and not self.filters.admit(position, species.target):
                continue
            embeddings = sorted(
                (tuple([molecules[step] for step in step_of]), tuple([fits[step].sites for step in step_of]))
                for molecules, fits in matcher.embeddings(species.target)
            )
            self.budget.spend(len(embeddings) * (3 + len(step_of) // 4))
            by_centre: dict[Hashable, Match] = {}
            for molecules, sites in embeddings[:1] if matcher.pattern.match_once else embeddings:
                image = tuple([(molecules[m], s if s == WHOLE else sites[m][s]) for m, s in centre])
                if image not in by_centre:
                    by_centre[image] = Match(species, molecules, sites, [molecules])
                elif by_centre[image].alternatives[-1] != molecules:
                    by_centre[image].alternatives.append(molecules)
            found += by_centre.values()
        return found

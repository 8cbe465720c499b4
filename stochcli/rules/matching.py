"""Finds the embeddings of patterns in complexes. With the fits known, a search only has to follow bonds."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from typing import NamedTuple

from stochcli.rules.fits import Fit, PatternIndex, Target
from stochcli.rules.model import Pattern


class _Step(NamedTuple):
    demand: int
    entry: tuple[int, int, int] | None  # the bond that leads here: an earlier step, its site, and ours
    closures: tuple[tuple[int, int, int], ...]  # the other bonds to this or earlier steps


class Matcher:
    """A compiled pattern. `pinned` holds the molecules and sites whose images the caller needs."""

    def __init__(self, index: PatternIndex, pattern: Pattern, pinned: Collection[tuple[int, int]] = ()):
        self.pattern, self.budget = pattern, index.budget
        links = defaultdict(list)
        for (first, first_site), (second, second_site) in pattern.bond_ends().values():
            links[first].append((first_site, second, second_site))
            if first != second:
                links[second].append((second_site, first, first_site))
        order = _search_order(pattern, links)
        step_of = {molecule: step for step, molecule in enumerate(order)}
        self.step_of = [step_of[molecule] for molecule in range(len(order))]
        self.steps = []
        for step, molecule in enumerate(order):
            back = sorted((step_of[other], far, site) for site, other, far in links[molecule])
            back = [bond for bond in back if bond[0] <= step]
            entry = back.pop(0) if back and back[0][0] < step else None
            demand = index.number(pattern.molecules[molecule], {site for m, site in pinned if m == molecule})
            self.steps.append(_Step(demand, entry, tuple(back)))

    def embeddings(self, target: Target) -> Iterator[tuple[tuple[int, ...], tuple[Fit, ...]]]:
        """The real molecule and the fit for each step; `step_of` gives the step of a pattern's molecule."""
        bonds, fits, steps = target.graph.bonds, target.fits, self.steps
        if len(steps) > len(fits) or self.pattern.compartment not in ("", target.compartment):
            return
        stack: list[tuple[tuple[int, ...], tuple[Fit, ...]]] = [((), ())]
        while stack:
            molecules, placed = stack.pop()
            if len(molecules) == len(steps):
                yield molecules, placed
                continue
            demand, entry, closures = steps[len(molecules)]
            if entry is None:
                self.budget.spend(1 + len(fits) // 8)
                found = [(m, fit) for m, met in enumerate(fits) if demand in met for fit in met[demand]]
            else:
                self.budget.spend(1 + len(molecules) // 16)
                step, their_site, our_site = entry
                source, door = molecules[step], placed[step].sites[their_site]
                found = [
                    (source + distance, fit)
                    for site, distance, far in bonds[source]
                    if site == door
                    for fit in fits[source + distance].get(demand, ())
                    if fit.sites[our_site] == far
                ]
            for molecule, fit in found:
                if molecule not in molecules:
                    images, all_fits = (*molecules, molecule), (*placed, fit)
                    for step, their_site, our_site in closures:
                        bond = fit.sites[our_site], images[step] - molecule, all_fits[step].sites[their_site]
                        if bond not in bonds[molecule]:
                            break
                    else:
                        stack.append((images, all_fits))

    def occurs(self, target: Target) -> bool:
        return next(self.embeddings(target), None) is not None

    def count(self, target: Target, root: int | None = None) -> int:
        """The number of embeddings; with `root`, of those that put the pattern's first molecule there."""
        total = 0
        for molecules, fits in self.embeddings(target):
            if root is None or molecules[self.step_of[0]] == root:
                if self.pattern.match_once:
                    return 1
                ways = 1
                for fit in fits:
                    ways *= fit.ways
                total += ways
        return total


class CandidateIndex:
    """Which of some complexes meet each demand, so that a pattern is tried only where it stands a chance."""

    def __init__(self, targets: Iterable[Target]) -> None:
        self.holders: dict[int, list[int]] = defaultdict(list)
        for position, target in enumerate(targets):
            for demand in set().union(*{id(fits): fits for fits in target.fits}.values()):
                self.holders[demand].append(position)

    def candidates(self, matcher: Matcher) -> list[int]:
        """Their positions, in order."""
        shortest, *others = sorted((self.holders.get(step.demand, []) for step in matcher.steps), key=len)
        return sorted(set(shortest).intersection(*others)) if shortest and others else shortest


def _search_order(pattern: Pattern, links: dict[int, list[tuple[int, int, int]]]) -> list[int]:
    """Along bonds, from the molecule that is described most closely."""
    order: dict[int, None] = {}
    for start in sorted(range(len(pattern.molecules)), key=lambda m: -len(pattern.molecules[m].sites)):
        queue = [start]
        for molecule in queue:
            if molecule not in order:
                order[molecule] = None
                queue += [other for _, other, _ in links[molecule]]
    return list(order)

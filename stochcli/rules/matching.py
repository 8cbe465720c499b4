"""Finds the embeddings of patterns in complexes.

What a pattern asks of one molecule is a `_Demand`. Whether and how a molecule meets it depends on its shape
alone, so it is worked out once per shape. A search then only has to follow bonds.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Iterator
from typing import NamedTuple

from stochcli.rules.graph import Graph
from stochcli.rules.labels import Shape, shapes_of
from stochcli.rules.limits import Budget
from stochcli.rules.model import ANY_STATE, Molecule, Pattern

UNPINNED = -1


class Fit(NamedTuple):
    """A way to lay a pattern's molecule on a real one."""

    sites: tuple[int, ...]  # for each site of the pattern, the real one; or UNPINNED
    ways: int  # to place the unpinned sites


class _SiteDemand(NamedTuple):
    name: str
    state: str
    least_bonds: int
    exact: bool
    pinned: bool  # it matters which real site this is


class _Demand(NamedTuple):
    name: str
    compartment: str
    sites: tuple[_SiteDemand, ...]


class Target(NamedTuple):
    """A complex, made ready to be searched."""

    graph: Graph
    compartment: str
    fits: list[dict[int, list[Fit]]]  # by molecule and demand


class _Step(NamedTuple):
    demand: int
    entry: tuple[int, int, int] | None  # the bond that leads here: an earlier step, its site, and ours
    closures: tuple[tuple[int, int, int], ...]  # the other bonds to this or earlier steps


class PatternIndex:
    """The demands of all of a model's patterns. Make every `Matcher` before the first `Target`."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.numbers: dict[_Demand, int] = {}
        self.by_clue: dict[tuple[str, ...], list[tuple[_Demand, int]]] = defaultdict(list)
        self.by_shape: dict[Shape, dict[int, list[Fit]]] = {}
        self.by_choices: dict[Hashable, list[Fit]] = {}  # shapes share these, which saves most of the memory

    def number(self, demand: _Demand) -> int:
        """Each demand is filed under one thing that a molecule must have: the one with the fewest so far."""
        if demand not in self.numbers:
            clues: list[tuple[str, ...]] = [(demand.name, s.name, s.state) for s in demand.sites if s.state]
            if demand.compartment or not clues:
                clues.append((demand.name, demand.compartment))
            clue = min(clues, key=lambda clue: len(self.by_clue.get(clue, ())))
            self.by_clue[clue].append((demand, len(self.numbers)))
            self.numbers[demand] = len(self.numbers)
        return self.numbers[demand]

    def target(self, graph: Graph, compartment: str) -> Target:
        known = self.by_shape
        fits = [known[shape] if shape in known else self._study(shape) for shape in shapes_of(graph)]
        return Target(graph, compartment, fits)

    def _study(self, shape: Shape) -> dict[int, list[Fit]]:
        kind = shape.kind
        clues: list[tuple[str, ...]] = [(kind.name, ""), (kind.name, kind.compartment)]
        sites = defaultdict(list)
        for site, (name, state) in enumerate(zip(kind.sites, kind.states)):
            sites[name].append((site, state, shape.degrees[site]))
            clues.append((kind.name, name, state))
        fits = self.by_shape[shape] = {}
        self.budget.spend(2 * len(kind.sites))
        for clue in dict.fromkeys(clues):
            for demand, number in self.by_clue.get(clue, ()):
                self.budget.spend(2 + len(demand.sites))
                if demand.compartment in ("", kind.compartment) and (found := self._fits(demand, sites)):
                    fits[number] = found
        return fits

    def _fits(self, demand: _Demand, sites: dict[str, list[tuple[int, str, int]]]) -> list[Fit]:
        choices = []
        for name, state, least, exact, _ in demand.sites:
            allowed = [
                site
                for site, real_state, degree in sites[name]
                if (degree == least if exact else degree >= least) and (not state or state == real_state)
            ]
            if not allowed:
                return []
            choices.append(tuple(allowed))
        key = demand, *choices
        if key not in self.by_choices:
            self.by_choices[key] = self._placings(demand, choices)
        return self.by_choices[key]

    def _placings(self, demand: _Demand, choices: list[tuple[int, ...]]) -> list[Fit]:
        self.budget.spend(sum(map(len, choices)))
        placings: list[tuple[int, ...]] = [()]
        for wanted, allowed in zip(demand.sites, choices):
            if wanted.pinned:
                self.budget.spend(len(placings) * len(allowed))
                placings = [(*placed, site) for placed in placings for site in allowed if site not in placed]
            else:
                placings = [(*placed, UNPINNED) for placed in placings]
        loose = [allowed for wanted, allowed in zip(demand.sites, choices) if not wanted.pinned]
        return [Fit(placed, ways) for placed in placings if (ways := _ways(loose, placed))]


def _ways(choices: list[tuple[int, ...]], taken: Collection[int]) -> int:
    """In how many ways each list can give a site of its own. Sites in the same lists are counted together."""
    if not choices:
        return 1
    lists_of = defaultdict(list)
    for index, allowed in enumerate(choices):
        for site in allowed:
            if site not in taken:
                lists_of[site].append(index)
    pools = Counter(map(tuple, lists_of.values()))
    ways = {tuple(pools.values()): 1}  # by the number left in each pool
    for index in range(len(choices)):
        after: dict[tuple[int, ...], int] = defaultdict(int)
        for left, count in ways.items():
            for pool, lists in enumerate(pools):
                if left[pool] and index in lists:
                    after[(*left[:pool], left[pool] - 1, *left[pool + 1 :])] += count * left[pool]
        ways = after
    return sum(ways.values())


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
            demand = _demand(pattern.molecules[molecule], {site for m, site in pinned if m == molecule})
            self.steps.append(_Step(index.number(demand), entry, tuple(back)))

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


class Census:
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


def _demand(molecule: Molecule, pinned: Collection[int]) -> _Demand:
    sites = [
        _SiteDemand(
            site.name,
            "" if site.state == ANY_STATE else site.state,
            len(site.bonds) + (site.wildcard == "+"),
            not site.wildcard,
            bool(site.bonds) or index in pinned,
        )
        for index, site in enumerate(molecule.sites)
    ]
    return _Demand(molecule.name, molecule.compartment, tuple(sites))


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

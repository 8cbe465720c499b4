"""Which molecules of a model's patterns fit which real ones, and how.

What a pattern asks of one molecule is a `_Demand`. Whether and how a molecule meets it depends on its shape
alone, so it is worked out once per shape.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Hashable
from typing import NamedTuple

from stochcli.rules.expansion.limits import Budget
from stochcli.rules.graph import Graph, Shape, shapes_of
from stochcli.rules.model import ANY_STATE, Molecule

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


class PatternIndex:
    """The demands of all of a model's patterns. Make every `Matcher` before the first `Target`."""

    def __init__(self, budget: Budget) -> None:
        self.budget = budget
        self.numbers: dict[_Demand, int] = {}
        self.by_clue: dict[tuple[str, ...], list[tuple[_Demand, int]]] = defaultdict(list)
        self.by_shape: dict[Shape, dict[int, list[Fit]]] = {}
        self.by_choices: dict[Hashable, list[Fit]] = {}  # shapes share these, which saves most of the memory

    def number(self, molecule: Molecule, pinned: Collection[int]) -> int:
        """That of a pattern molecule's demand. `pinned` holds the sites whose images the caller needs.

        Each demand is filed under one thing that a molecule must have: the one with the fewest so far.
        """
        demand = _demand(molecule, pinned)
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

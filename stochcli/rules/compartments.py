"""Where a complex is, which complexes can meet, and how the sizes of compartments enter a rate."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

from stochcli.model.expressions import Expression, apply, chained
from stochcli.rules.graph import Graph
from stochcli.rules.model import Compartment


class Geometry:
    """How a model's compartments nest. Without compartments, everything is in the one place called ""."""

    def __init__(self, compartments: Mapping[str, Compartment]) -> None:
        self.compartments = compartments
        self.surfaces = {name for name, compartment in compartments.items() if compartment.dimension == 2}
        self._within: dict[str, list[str]] = defaultdict(list)
        for name, compartment in compartments.items():
            self._within[compartment.outside].append(name)

    def outside(self, name: str) -> str:
        return self.compartments[name].outside if name else ""

    def inside(self, surface: str) -> str:
        return self._within.get(surface, [""])[0]

    def touching(self, name: str) -> set[str]:
        return {name, self.outside(name), *self._within.get(name, ())}

    def touch(self, first: str, second: str) -> bool:
        return first in (second, self.outside(second)) or second == self.outside(first)

    def location(self, places: Iterable[str]) -> str | None:
        """Where a complex with molecules in these places is; None if none can span them."""
        distinct = set(places) - {""}
        if len(distinct) < 2:
            return min(distinct, default="")
        surfaces = distinct & self.surfaces
        if len(surfaces) != 1:
            return None
        (surface,) = surfaces
        return surface if all(self.touch(surface, place) for place in distinct) else None

    def bonds_fit(self, graph: Graph) -> bool:
        """Whether no bond reaches across a surface."""
        return not self.compartments or all(
            self.touch(kind.compartment, graph.kinds[molecule + distance].compartment)
            for molecule, kind in enumerate(graph.kinds)
            for _, distance, _ in graph.bonds[molecule]
        )

    def can_meet(self, places: Iterable[str]) -> bool:
        """Whether reactants share a volume, a surface, or a surface and a volume that it bounds."""
        distinct = set(places)
        return len(distinct) < 2 or (len(distinct) == 2 and self.location(distinct) is not None)

    def transport(self, source: str, target: str) -> dict[str, str] | None:
        """Where each part of a complex goes when the whole of it moves; None if it cannot."""
        if source not in self.surfaces or target not in self.surfaces:
            return None if {source, target} & self.surfaces else {source: target}
        outer, inner = self.outside(source), self.inside(source)
        new_outer, new_inner = self.outside(target), self.inside(target)
        if outer and outer == new_outer:
            return {source: target, outer: new_outer, inner: new_inner}
        if (outer and outer == new_inner) or (inner and inner == new_outer):  # as in endocytosis
            return {source: target, outer: new_inner, inner: new_outer}
        return None

    def scaled(
        self, rate: Expression, reactants: Sequence[str], products: Sequence[str], unit: Expression | None
    ) -> Expression:
        """The rate for amounts, from the rate for concentrations. `unit` is the number per quantity."""
        if not self.compartments:
            return rate
        if not reactants:
            return apply("*", rate, self.compartments[products[0]].size) if len(set(products)) == 1 else rate
        _, *others = sorted(reactants, key=lambda place: place not in self.surfaces)
        sizes = [self.compartments[place].size for place in others]
        divisors = [apply("*", unit, size) if unit else size for size in sizes]
        return chained("/", [rate, *divisors])

"""The symmetries of patterns and rules, counted without listing them."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Hashable, Iterable, Sequence
from typing import Any

from stochcli.rules.canonical import Neighbours, canonical_form, image_count
from stochcli.rules.mapping import Place, Transformation, bonds_of, molecules_of, sites_of
from stochcli.rules.model import ANY_STATE, Pattern, Rule


class _ColouredGraph:
    """Molecules and sites as the vertices of a coloured graph."""

    def __init__(self, side: Sequence[Pattern], exact: bool) -> None:
        self.exact = exact
        self.marks: dict[Place, list[Any]] = defaultdict(list)
        self.edges: list[tuple[Place, str, Place]] = []
        self.draw(side, "reactant", {})

    def draw(self, side: Sequence[Pattern], role: str, places: dict[Place, Place]) -> None:
        """Lay one side of a rule over what is there, with `places` saying where each part goes."""
        for place, molecule in molecules_of(side).items():
            self.marks[places.get(place, place)] += [role, molecule.name, molecule.compartment]
        for place, site in sites_of(side).items():
            place = places.get(place, place)
            state = site.state.strip(ANY_STATE) if self.exact else site.state
            wildcard = site.wildcard if self.exact else bool(site.wildcard)
            self.marks[place] += [role, site.name, state, wildcard]
            self.edges.append((place.owner, "site", place))
        for ends in bonds_of(side):
            first, second = (places.get(end, end) for end in ends)
            self.edges += [(first, role, second), (second, role, first)]

    def enclose(self, whole: Place, molecules: Iterable[Place], mark: str) -> None:
        self.marks[whole].append(mark)
        self.edges += [(whole, "holds", molecule) for molecule in molecules]

    def graph(self) -> tuple[list[str], Neighbours]:
        """The colours and neighbours. Parallel edges become one, or they would be searched as a ring."""
        labels: dict[tuple[Place, Place], list[tuple[str, bool]]] = defaultdict(list)
        for first, label, second in self.edges:
            labels[first, second].append((label, True))
            labels[second, first].append((label, False))
        vertices = {place: vertex for vertex, place in enumerate(self.marks)}
        neighbours: list[list[tuple[Hashable, int]]] = [[] for _ in vertices]
        for (near, far), seen in labels.items():
            neighbours[vertices[near]].append((tuple(sorted(seen)), vertices[far]))
        return list(map(repr, self.marks.values())), neighbours

    def form(self) -> Hashable:
        return canonical_form(*self.graph())

    def images(self, places: Collection[Place]) -> int:
        """Into how many different lists the symmetries turn `places`."""
        vertices = [vertex for vertex, place in enumerate(self.marks) if place in places]
        return image_count(*self.graph(), vertices)


def automorphisms(pattern: Pattern) -> int:
    graph = _ColouredGraph([pattern], exact=True)
    return graph.images(graph.marks)


def symmetry_divisor(change: Transformation, *, exact: bool = False) -> int:
    """How many ordered lists of matches describe one and the same event.

    Published rate constants were fitted under BioNetGen's count, which this follows. It takes each side as
    one graph, so it overlooks how molecules are grouped into patterns, those patterns' compartments and
    filters, and which wildcard a site has; and none of its symmetries moves a new molecule. `exact` has none
    of these flaws, and tells where they matter.
    """
    rule, centre = change.rule, change.centre()
    molecules = [molecule for pattern in rule.reactants for molecule in pattern.molecules]
    names = [(molecule.name, "") for molecule in molecules]
    names += [(molecule.name, site.name) for molecule in molecules for site in molecule.sites]
    if len(set(names)) == len(names):
        return 1  # nothing is there twice, as in most rules
    graph = _ColouredGraph(rule.reactants, exact)
    graph.draw(rule.products, "product", change.origins)
    graph.edges += [(source, "copies", site) for site, source in change.copies.items()]
    receivers = {site.owner for site in change.copies}
    for place in change.origins.values():
        if not exact and place.pattern == len(rule.reactants) and place.owner not in receivers:
            graph.marks[place].append(place)

    context: Counter[Hashable] = Counter()
    for p, pattern in enumerate(rule.reactants):
        marks = _conditions(rule, p) if exact else ""
        if exact or Place(p) in centre:
            graph.enclose(Place(p), (Place(p, m) for m in range(len(pattern.molecules))), marks)
        if all(place.pattern != p for place in centre) and len(rule.reactants) > 1:
            context[_ColouredGraph([pattern], exact).form(), marks] += 1
    return graph.images(centre) * math.prod(map(math.factorial, context.values()))


def _conditions(rule: Rule, position: int) -> str:
    """What a rule asks of a reactant as a whole."""
    filters = [
        (test.include, sorted(repr(_ColouredGraph([each], exact=True).form()) for each in test.patterns))
        for test in rule.filters
        if (test.of_products, test.position) == (False, position)
    ]
    return repr((rule.reactants[position].compartment, sorted(filters)))

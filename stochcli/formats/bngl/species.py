"""Finds a network's species from their names alone: by any spelling of one, or by a pattern."""

import re
from collections.abc import Iterable

from stochcli.errors import InputError
from stochcli.formats.bngl.grammar import bond_faults, lone_statement, parse_pattern
from stochcli.model.network import Network
from stochcli.rules.expansion.limits import Budget, OverBudget
from stochcli.rules.graph import Graph, graph_of
from stochcli.rules.labels import canonical_graph
from stochcli.rules.model import Pattern


def find_species(network: Network, spelling: str) -> int | None:
    """The index of the species, whatever the order of its molecules and components, and its bond labels."""
    names = [species.name for species in network.species]
    if spelling in names:
        return names.index(spelling)
    graph, words = _graph(spelling), _words(spelling)
    alike = (index for index, name in enumerate(names if graph else ()) if _words(name) == words)
    return next((index for index in alike if _graph(names[index]) == graph), None)


def listed_names(network: Network, names: Iterable[str], *, observed: bool = False) -> tuple[str, ...]:
    """The names, with each species under the network's own. Other names, unknown ones too, stay as they are.

    A parameter or a function hides a species of its name; so does an observable, if they are `observed`.
    """
    hiding = {each.name for each in network.parameters + network.functions + network.groups * observed}
    listed: dict[str, str] = {}
    for name in names:
        index = None if name in hiding else find_species(network, name)
        own = name if index is None else network.species[index].name
        if listed.setdefault(own, name) != name:
            raise InputError(f"'{listed[own]}' and '{name}' are the same species. Give it once.")
    return tuple(listed)


def _graph(spelling: str) -> Graph | None:
    pattern = _pattern(spelling)
    if pattern is None or any(site.wildcard for molecule in pattern.molecules for site in molecule.sites):
        return None
    return canonical_graph(graph_of(pattern))


def _words(spelling: str) -> Iterable[str]:
    """The names of the molecules, components and states, which all spellings share."""
    return sorted(word for word in re.findall(r"[!@%]?\w+", spelling) if word[0] not in "!@%")


def matching_species(network: Network, text: str) -> list[str]:
    """The species that a pattern matches, as in an observable. Text that is no pattern matches nothing."""
    from stochcli.rules.matching import Matcher, PatternIndex  # which a run of a NET file seldom needs

    pattern = _pattern(text)
    if pattern is None or pattern.quantifier or not pattern.molecules:
        return []
    index = PatternIndex(Budget())
    matcher, found = Matcher(index, pattern), []
    for name in (species.name for species in network.species):
        if all(molecule.name in name for molecule in pattern.molecules) and (own := _pattern(name)):
            try:
                found += [name] * matcher.occurs(index.target(graph_of(own), own.compartment))
            except OverBudget:
                raise InputError(f"the pattern {text} is too costly to match. Simplify it.") from None
    return found


def _pattern(text: str) -> Pattern | None:
    try:
        pattern = parse_pattern(text.strip(), lone_statement(text, ""))
    except InputError:
        return None
    return None if any(bond_faults(pattern)) else pattern

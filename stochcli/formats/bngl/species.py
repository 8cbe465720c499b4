"""Finds a network's species from any spelling of it."""

import re
from collections.abc import Iterable

from stochcli.errors import InputError
from stochcli.formats.bngl.grammar import lone_statement, parse_pattern
from stochcli.formats.bngl.molecule_types import bond_faults
from stochcli.model.network import Network
from stochcli.rules.graph import Graph, graph_of
from stochcli.rules.labels import canonical_graph


def find_species(network: Network, spelling: str) -> int | None:
    """The index of the species, whatever the order of its molecules and components, and its bond labels."""
    names = [species.name for species in network.species]
    if spelling in names:
        return names.index(spelling)
    graph, words = _graph(spelling), _words(spelling)
    alike = (index for index, name in enumerate(names if graph else ()) if _words(name) == words)
    return next((index for index in alike if _graph(names[index]) == graph), None)


def listed_name(network: Network, name: str) -> str:
    """The network's own name for a species. A parameter's name, or an unknown one, comes back as it is."""
    if any(name == definition.name for definition in network.parameters + network.functions):
        return name
    index = find_species(network, name)
    return name if index is None else network.species[index].name


def _graph(spelling: str) -> Graph | None:
    try:
        pattern = parse_pattern(spelling.strip(), lone_statement(spelling, ""))
    except InputError:
        return None
    sites = [site for molecule in pattern.molecules for site in molecule.sites]
    if any(bond_faults(pattern)) or any(site.wildcard for site in sites):
        return None
    return canonical_graph(graph_of(pattern))


def _words(spelling: str) -> Iterable[str]:
    """The names of the molecules, components and states, which all spellings share."""
    return sorted(word for word in re.findall(r"[!@%]?\w+", spelling) if word[0] not in "!@%")

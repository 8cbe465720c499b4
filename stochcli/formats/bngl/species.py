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


def listed_names(network: Network, names: Iterable[str], *, observed: bool = False) -> tuple[str, ...]:
    """With each species under the network's own name. Other names, unknown ones too, stay as they are.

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

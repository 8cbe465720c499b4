"""Finds the species of a network that a pattern matches, from their names alone."""

from stochcli.errors import InputError
from stochcli.formats.bngl.grammar import lone_statement, parse_pattern
from stochcli.formats.bngl.molecule_types import bond_faults
from stochcli.model.network import Network
from stochcli.rules.expansion.limits import Budget, OverBudget
from stochcli.rules.fits import PatternIndex
from stochcli.rules.graph import graph_of
from stochcli.rules.matching import Matcher
from stochcli.rules.model import Pattern


def matching_species(network: Network, text: str) -> list[str]:
    """As for an observable. Text that is no pattern matches nothing."""
    pattern = _pattern(text.strip())
    if pattern is None:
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
        pattern = parse_pattern(text, lone_statement(text, ""))
    except InputError:
        return None
    return None if pattern.quantifier or not pattern.molecules or any(bond_faults(pattern)) else pattern

"""The sums of species that no reaction changes."""

import math
from collections import Counter
from fractions import Fraction

from stochcli.model.network import Network

Weights = dict[int, int]  # by species
_Combination = dict[int, int | Fraction]


def net_changes(network: Network) -> list[Weights]:
    """The distinct columns of the stoichiometric matrix."""
    fixed = {index for index, species in enumerate(network.species) if species.fixed}
    changes = []
    for reactants, products in dict.fromkeys((r.reactants, r.products) for r in network.reactions):
        change = Counter(products)
        change.subtract(reactants)
        changes.append(
            {species: count for species, count in change.items() if count and species not in fixed}
        )
    return changes


def conservation_laws(changes: list[Weights]) -> list[Weights]:
    """A basis of the left null space, in whole numbers, over the species that change.

    Each reaction ties the weight of one species to those of species before it. A generated network lists
    a complex after its parts, so the ties stay short, and the cost follows the number of reactions.
    """
    tied: dict[int, _Combination] = {}
    for change in changes:
        if balance := _in_free_species(change, tied):
            last = max(balance)
            own = balance.pop(last)
            tied[last] = {s: -w * own if abs(own) == 1 else Fraction(-w, own) for s, w in balance.items()}

    laws: dict[int, _Combination] = {}
    for species in sorted({species for change in changes for species in change}):
        for free, weight in _in_free_species({species: 1}, tied).items():
            laws.setdefault(free, {})[species] = weight
    multiples = ((law, math.lcm(*(weight.denominator for weight in law.values()))) for law in laws.values())
    return [{species: int(weight * times) for species, weight in law.items()} for law, times in multiples]


def _in_free_species(weights: Weights, tied: dict[int, _Combination]) -> _Combination:
    """A sum of species in terms of the free ones. It shortens the ties that it follows."""
    waiting = [species for species in weights if species in tied]
    while waiting:
        tie = tied[waiting[-1]]
        if stale := [s for s in tie if s in tied and any(other in tied for other in tied[s])]:
            waiting += stale
        else:
            tied[waiting.pop()] = _substitute(tie, tied)
    return _substitute(dict(weights), tied)


def _substitute(combination: _Combination, tied: dict[int, _Combination]) -> _Combination:
    result: _Combination = {}
    for species, weight in combination.items():
        for other, share in tied.get(species, {species: 1}).items():
            result[other] = result.get(other, 0) + weight * share
    return {species: weight for species, weight in result.items() if weight}

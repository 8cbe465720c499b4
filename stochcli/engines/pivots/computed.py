"""Which rates the pivot engine must compute again after each reaction.

A reaction is computed if it has a formula, or if a pivot and a partner cannot stand for its reactants. It
follows its inputs: the groups and species that its formula reads and, in the second case, its reactants.
"""

import numpy as np

from stochcli.model.program import Code
from stochcli.model.table import NO_FORMULA, Flags, Indices, Integers, Structure, gathered, grouped, owners

_MOST_PAIRS = 5_000_000


class TooManyPairs(Exception):
    """So many rates follow each reaction that the slot table will do better."""


def followers_of_reactions(structure: Structure, simple: Flags) -> tuple[Indices, Indices]:
    """For each reaction, the computed ones with an input that it changes, in order of formula."""
    group_count = len(structure.group_start) - 1
    input_count = group_count + structure.species_count  # the groups, then the species
    computed = np.flatnonzero((structure.rate_formula != NO_FORMULA) | ~simple)
    computed = computed[np.argsort(structure.rate_formula[computed], kind="stable")]

    reads = structure.code <= Code.SPECIES
    read = structure.first[reads] + group_count * (structure.code[reads] == Code.SPECIES)
    by_formula = grouped(owners(structure.formula_start)[reads], read, len(structure.formula_start) - 1)
    functional = np.flatnonzero(structure.rate_formula[computed] != NO_FORMULA)
    formula_owner, formula_input = _pairs(*by_formula, structure.rate_formula[computed[functional]])
    whole = np.flatnonzero(~simple[computed])
    reactant_owner, reactant = _pairs(structure.reactant_start, structure.reactant_species, computed[whole])
    by_input = grouped(
        np.r_[formula_input, reactant + group_count],
        np.r_[functional[formula_owner], whole[reactant_owner]],
        input_count,
    )

    reaction, changed = _changed_inputs(structure, np.diff(by_input[0]) > 0)
    pair, follower = _pairs(*by_input, changed)
    start, followers = grouped(reaction[pair], follower, structure.reaction_count)
    return start, computed[followers].astype(np.uint32)


def _changed_inputs(structure: Structure, wanted: Flags) -> tuple[Integers, Integers]:
    """Pairs of a reaction and an input. A reaction that leaves a group's sum as it was does not change it."""
    every_species = np.arange(structure.species_count)
    inputs = np.r_[owners(structure.group_start), every_species + len(structure.group_start) - 1]
    species = np.r_[structure.group_species, every_species]
    weights = np.r_[structure.group_weight, np.ones(structure.species_count)]
    members = np.flatnonzero(wanted[inputs])
    change, member = _pairs(
        *grouped(species[members], members, structure.species_count), structure.change_species
    )
    reaction = owners(structure.change_start)[change].astype(np.int64)
    keys, pair = np.unique(reaction << 32 | inputs[member], return_inverse=True)
    keys = keys[np.bincount(pair, weights[member] * structure.change_amount[change], len(keys)) != 0]
    return keys >> 32, keys & 2**32 - 1


def _pairs(start: Indices, items: Indices, rows: Integers | Indices) -> tuple[Indices, Indices]:
    """Each item of the given rows of a ragged list, beside its row's place among them."""
    if np.diff(start)[rows].sum() > _MOST_PAIRS:
        raise TooManyPairs
    new_start, found = gathered(start, items, rows)
    return owners(new_start), found

"""The dependency graph of the leaping methods: which rates read which species, and what changes those."""

import numpy as np

from stochcli.engines.rates.dependencies import read_by_rate_formulas, readers_of_species, timed_reactions
from stochcli.jit.struct import Struct, constant
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import NO_FORMULA, Flags, Floats, Indices, Integers, grouped, looked_up, owners


class DependencyGraph(Struct):
    functional: Indices  # the reactions that have a formula
    timed: Indices  # those of them that read the clock
    reader_start: Indices  # by species: the reactions whose rates follow it
    readers: Indices
    changer_start: Indices  # by species: the reactions that change it, and by how much
    changers: Indices
    changer_amount: Integers
    input_start: Indices  # by reaction: the species that its rate follows, fixed ones left out
    input_species: Indices
    input_order: Integers  # in the mass-action factor
    input_change: Integers  # by the reaction itself
    change_order: Integers  # by change of a reaction without a formula: its order in the species, if consumed
    species_order: Floats  # the highest order of a reaction that follows it; 0 where nothing does
    in_formula: Flags  # by species: a rate's formula reads it
    largest_change: int


def make_graph(compiled: CompiledNetwork) -> DependencyGraph:
    structure = compiled.structure
    reader_start, readers = readers_of_species(structure)
    followed = ~structure.fixed[owners(reader_start)]
    inputs = grouped(readers[followed], owners(reader_start)[followed], structure.reaction_count)
    reactants = structure.reactant_start, structure.reactant_species
    changes = structure.change_start, structure.change_species
    changer_start, changers = grouped(changes[1], owners(changes[0]), structure.species_count)

    input_order = looked_up(inputs, reactants, structure.reactant_order)
    plain = structure.rate_formula == NO_FORMULA
    consumes = plain[owners(changes[0])] & (structure.change_amount < 0)
    in_formula = read_by_rate_formulas(structure)
    species_order = in_formula.astype(np.float64)
    reaction_order = np.bincount(owners(inputs[0]), input_order, structure.reaction_count)
    np.maximum.at(species_order, inputs[1], np.maximum(reaction_order, 1)[owners(inputs[0])])

    arrays = {
        "functional": np.flatnonzero(~plain).astype(np.uint32),
        "timed": timed_reactions(structure),
        "reader_start": reader_start,
        "readers": readers,
        "changer_start": changer_start,
        "changers": changers,
        "changer_amount": structure.change_amount[np.argsort(changes[1], kind="stable")],
        "input_start": inputs[0],
        "input_species": inputs[1],
        "input_order": input_order,
        "input_change": looked_up(inputs, changes, structure.change_amount),
        "change_order": looked_up(changes, reactants, structure.reactant_order) * consumes,
        "species_order": species_order,
        "in_formula": in_formula,
    }
    return DependencyGraph(
        **{name: constant(array) for name, array in arrays.items()},
        largest_change=np.abs(structure.change_amount).max(initial=1),
    )

"""A reaction's rate at real-valued amounts, and its derivatives.

The flux is the limit of the propensity for large counts: powers take the place of falling factorials, and
nothing stops at 0.
"""

import math

import numpy as np

from stochcli.engines.core.table import Table, row
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rates.gradients import add_gradient
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import NO_FORMULA, Floats, Indices, gathered, grouped, owners


class Slopes(Struct):
    """The derivatives of each reaction's flux by the species that it follows, as a ragged list."""

    start: Indices  # by reaction
    species: Indices
    values: Floats
    through_formulas: int  # if not, a formula counts as a constant
    gradient: Floats  # scratch, by species
    adjoints: Floats  # scratch, by register


def make_slopes(compiled: CompiledNetwork, *, through_formulas: bool = True) -> Slopes:
    structure = compiled.structure
    followed = (structure.reactant_order > 0) & ~structure.fixed[structure.reactant_species]
    reactions, species = owners(structure.reactant_start)[followed], structure.reactant_species[followed]
    functional = np.flatnonzero(structure.rate_formula != NO_FORMULA).astype(np.uint32)
    if through_formulas and len(functional):
        formulas = structure.rate_formula[functional]
        start, read = gathered(structure.read_start, structure.read_species, formulas)
        reactions = np.concatenate([reactions, functional[owners(start)]])
        species = np.concatenate([species, read])
    start, species = grouped(reactions, species, structure.reaction_count)
    return Slopes(
        start=constant(start),
        species=constant(species),
        values=np.zeros(len(species)),
        through_formulas=through_formulas,
        gradient=np.zeros(structure.species_count),
        adjoints=np.zeros(len(compiled.program.literals)),
    )


@helper
def mass_action_flux(table: Table, reaction: int, amounts: Floats) -> float:
    """The flux but for the reaction's formula."""
    value: float = table.rate[reaction]
    for position in row(table.reactant_start, reaction):
        amount, order = amounts[table.reactant_species[position]], table.reactant_order[position]
        value *= amount if order == 1 else _whole_power(amount, order)
    return value


@helper
def flux(table: Table, reaction: int, amounts: Floats, time: float) -> float:
    """A reaction's rate at real amounts. It is 0 without a reactant, whatever the formula gives."""
    value = mass_action_flux(table, reaction, amounts)
    formula = table.rate_formula[reaction]
    if formula != NO_FORMULA and value != 0:
        value *= evaluate(table, formula, amounts, time)
    return value


@routine
def update_slopes(table: Table, slopes: Slopes, reaction: int, amounts: Floats, time: float) -> None:
    """Work out one reaction's row. A derivative that does not exist there is given as 0."""
    gradient, formula = slopes.gradient, table.rate_formula[reaction]
    for entry in row(slopes.start, reaction):
        gradient[slopes.species[entry]] = 0.0
    coefficient = table.rate[reaction]
    if formula != NO_FORMULA:
        coefficient *= evaluate(table, formula, amounts, time)
        if slopes.through_formulas:
            weight = mass_action_flux(table, reaction, amounts)
            add_gradient(table, formula, weight, slopes.adjoints, gradient)
    for varied in row(table.reactant_start, reaction):
        if table.reactant_order[varied] > 0:
            slope = coefficient * table.reactant_order[varied]
            for position in row(table.reactant_start, reaction):
                order = table.reactant_order[position] - (position == varied)
                slope *= _whole_power(amounts[table.reactant_species[position]], order)
            gradient[table.reactant_species[varied]] += slope
    for entry in row(slopes.start, reaction):
        slope = gradient[slopes.species[entry]]
        slopes.values[entry] = slope if math.isfinite(slope) else 0.0


@helper
def _whole_power(base: float, exponent: int) -> float:
    value = 1.0
    while exponent > 0:
        if exponent & 1:
            value *= base
        base, exponent = base * base, exponent >> 1
    return value

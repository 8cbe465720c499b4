"""The one definition of a propensity, and its jump under partial scaling (Lin, Feng and Hlavacek 2019).

The *flux* is its limit for large counts: powers take the place of falling factorials, and nothing stops at 0.
"""

from typing import Any

from numpy.typing import NDArray

from stochcli.engines.core.table import Table, row
from stochcli.engines.core.trajectory import Trajectory, checked_rate
from stochcli.engines.rates.formulas import evaluate
from stochcli.jit.markers import helper
from stochcli.jit.primitives import multiply_high, wrapping_add
from stochcli.model.table import NO_FORMULA, Floats, Integers


@helper
def mass_action(table: Table, reaction: int, counts: NDArray[Any]) -> float:
    """The propensity but for the reaction's formula. It never falls as a count rises."""
    value: float = table.rate[reaction]
    for position in row(table.reactant_start, reaction):
        count = counts[table.reactant_species[position]]
        if count < table.reactant_copies[position]:
            return 0.0
        for taken in range(table.reactant_order[position]):
            value *= count - taken
    return value


@helper
def rate_at(table: Table, reaction: int, amounts: NDArray[Any], time: float) -> float:
    """The propensity at any amounts and time, unchecked: it may be negative or NaN."""
    return _times_formula(table, reaction, mass_action(table, reaction, amounts), amounts, time)


@helper
def _times_formula(table: Table, reaction: int, value: float, amounts: NDArray[Any], time: float) -> float:
    """A mass-action value times the reaction's formula, if it has one. A value of 0 stays 0."""
    formula = table.rate_formula[reaction]
    if formula != NO_FORMULA and value != 0:
        value *= evaluate(table, formula, amounts, time)
    return value


@helper
def propensity(path: Trajectory, reaction: int) -> float:
    """The propensity at the path's counts and time. A negative or non-finite one fails the path."""
    return checked_rate(path, reaction, rate_at(path.table, reaction, path.counts, path.time))


@helper
def is_timed(table: Table, reaction: int) -> bool:
    formula = table.rate_formula[reaction]
    return bool(formula != NO_FORMULA and table.reads_time[formula])


@helper
def mass_action_flux(table: Table, reaction: int, amounts: Floats) -> float:
    """The flux but for the reaction's formula."""
    value: float = table.rate[reaction]
    for position in row(table.reactant_start, reaction):
        amount, order = amounts[table.reactant_species[position]], table.reactant_order[position]
        value *= amount if order == 1 else whole_power(amount, order)
    return value


@helper
def flux(table: Table, reaction: int, amounts: Floats, time: float) -> float:
    """A reaction's rate at real amounts. It is 0 without a reactant, whatever the formula gives."""
    return _times_formula(table, reaction, mass_action_flux(table, reaction, amounts), amounts, time)


@helper
def whole_power(base: float, exponent: int) -> float:
    value = 1.0
    while exponent > 0:
        if exponent & 1:
            value *= base
        base, exponent = base * base, exponent >> 1
    return value


def reciprocal_of(poplevel: int) -> int:
    """Just over 2^63 / poplevel, as a word: `jump_at` divides by multiplying with it."""
    return wrapping_add(2**63 // poplevel, 1)


@helper
def jump_at(smallest: int, reciprocal: int, largest_jump: int) -> int:
    """1 / lambda of Eq. 9: max(1, floor(smallest / poplevel)), exactly while smallest x poplevel < 2^63."""
    return max(1, min(multiply_high(smallest << 1, reciprocal), largest_jump))


@helper
def smallest_population(table: Table, reaction: int, counts: Integers) -> int:
    """N_min of Eq. 9: over reactants and products, fixed ones too; 0 for a reaction that has neither."""
    smallest = -1
    for position in row(table.reactant_start, reaction):
        count = counts[table.reactant_species[position]]
        smallest = count if smallest < 0 else min(smallest, count)
    for position in row(table.product_start, reaction):
        count = counts[table.product_species[position]]
        smallest = count if smallest < 0 else min(smallest, count)
    return max(smallest, 0)

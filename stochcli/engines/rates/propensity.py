"""The one definition of a reaction's propensity."""

from typing import Any

from numpy.typing import NDArray

from stochcli.engines.core.table import Table, row
from stochcli.engines.core.trajectory import Trajectory, checked_rate
from stochcli.engines.rates.formulas import evaluate
from stochcli.jit.markers import helper
from stochcli.model.table import NO_FORMULA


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
    value = mass_action(table, reaction, amounts)
    formula = table.rate_formula[reaction]
    if formula != NO_FORMULA and value != 0:
        value *= evaluate(table, formula, amounts, time)
    return value


@helper
def propensity(path: Trajectory, reaction: int) -> float:
    """At the path's counts and time. A value that is negative or not finite fails the path, and gives 0."""
    return checked_rate(path, reaction, rate_at(path.table, reaction, path.counts, path.time))


@helper
def is_timed(table: Table, reaction: int) -> bool:
    formula = table.rate_formula[reaction]
    return bool(formula != NO_FORMULA and table.reads_time[formula])

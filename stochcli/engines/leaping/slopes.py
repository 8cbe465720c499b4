"""Rates at real amounts and at other times, and their derivatives."""

import math
from typing import Any

from numpy.typing import NDArray

from stochcli.engines.core.table import Table, row
from stochcli.engines.leaping.state import Leaper
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rates.gradients import add_gradient
from stochcli.engines.rates.propensity import mass_action
from stochcli.jit.markers import helper, routine
from stochcli.model.table import NO_FORMULA


@helper
def rate_at(table: Table, reaction: int, amounts: NDArray[Any], time: float) -> float:
    """A propensity that is only tried out, and so fails nothing if it is negative or NaN."""
    value = mass_action(table, reaction, amounts)
    formula = table.rate_formula[reaction]
    return value * evaluate(table, formula, amounts, time) if formula != NO_FORMULA and value != 0 else value


@helper
def take_amounts(engine: Leaper) -> None:
    for species in range(len(engine.amounts)):
        engine.amounts[species] = engine.path.counts[species]


@routine
def find_slopes(engine: Leaper, reaction: int) -> None:
    """Set a reaction's `slopes`, at the engine's `amounts`. One that is not finite counts as 0."""
    table, links, amounts, now = engine.path.table, engine.links, engine.amounts, engine.path.time
    rate, formula = rate_at(table, reaction, amounts, now), table.rate_formula[reaction]
    for position in row(links.input_start, reaction):
        species, slope = links.input_species[position], 0.0
        for taken in range(links.input_order[position]):
            slope += rate / (amounts[species] - taken)
        engine.gradient[species] = slope
    if formula != NO_FORMULA:  # which `rate_at` has just evaluated, unless the weight is 0
        add_gradient(table, formula, mass_action(table, reaction, amounts), engine.adjoints, engine.gradient)
    for position in row(links.input_start, reaction):
        slope = engine.gradient[links.input_species[position]]
        engine.slopes[position] = slope if math.isfinite(slope) else 0.0

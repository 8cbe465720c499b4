"""Rates that are differences of nearly equal terms, whose round-off no relative tolerance can follow.

The bound is a running error analysis: each intermediate value, times the rate's derivative by it.
"""

import math

from stochcli.engines.core.table import Table, fill, row
from stochcli.engines.ode.jacobian import Jacobian, update_jacobian
from stochcli.engines.ode.rate_equations import Equations
from stochcli.engines.ode.tolerances import Tolerances, derive
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rates.gradients import add_gradient
from stochcli.engines.rates.propensity import mass_action_flux
from stochcli.jit.markers import helper, routine
from stochcli.model.table import NO_FORMULA, Floats

_ROUND_OFF = 1e-15  # of the terms, with room to spare
_SWEEPS = 3
_MOST_GAIN = 100
_CANCELLED = 1e-3  # of the terms: a sum that is less has lost digits


@routine
def allow_for_round_off(equations: Equations) -> None:
    """Let each species err by what the round-off of its rates adds up to, while it remembers that."""
    table, jacobian, tolerances = equations.switches.held, equations.jacobian, equations.tolerances
    amounts, terms, sums = equations.amounts, equations.probe, equations.response
    fill(terms, 0.0)
    fill(sums, 0.0)
    for reaction in range(table.reaction_count):
        value, size = _flux_and_terms(table, jacobian, reaction, amounts, equations.time)
        for position in row(table.change_start, reaction):
            sums[table.change_species[position]] += table.change_amount[position] * value
            terms[table.change_species[position]] += abs(table.change_amount[position]) * size
    noise, is_noisy = tolerances.noise, False
    for species in range(len(amounts)):
        if not abs(sums[species]) < _CANCELLED * terms[species] < math.inf:
            terms[species] = 0.0
        is_noisy |= terms[species] > 0
        noise[species] = 0.0
    if is_noisy:
        update_jacobian(table, jacobian, amounts, equations.time)
        _spread(jacobian, terms, tolerances)
    for species in range(len(amounts)):
        derive(tolerances, species)


@helper
def _spread(jacobian: Jacobian, terms: Floats, tolerances: Tolerances) -> None:
    """From the rates to the amounts, and on to the amounts that follow those, though not without bound."""
    noise, most = tolerances.noise, 0.0
    for rank in range(len(noise)):
        species = jacobian.species[rank]
        noise[species] = _ROUND_OFF * terms[species] * _memory(jacobian, tolerances, rank)
        most = max(most, noise[species])
    most = min(_MOST_GAIN * most, _MOST_GAIN * _ROUND_OFF * tolerances.largest)
    for _ in range(_SWEEPS):
        for rank in range(len(noise)):
            species, memory = jacobian.species[rank], _memory(jacobian, tolerances, rank)
            for entry in row(jacobian.start, rank):
                rate = abs(jacobian.values[entry]) * noise[jacobian.species[jacobian.column[entry]]]
                noise[species] = max(noise[species], min(rate * memory, most))


@helper
def _memory(jacobian: Jacobian, tolerances: Tolerances, rank: int) -> float:
    """A species' lifetime, or the time between probes."""
    return 1 / (abs(float(jacobian.values[jacobian.diagonal[rank]])) + 1 / tolerances.between_probes)


@helper
def _flux_and_terms(
    table: Table, jacobian: Jacobian, reaction: int, amounts: Floats, time: float
) -> tuple[float, float]:
    weight, formula = mass_action_flux(table, reaction, amounts), table.rate_formula[reaction]
    if formula == NO_FORMULA or weight == 0:
        return weight, abs(weight)
    value, size = weight * evaluate(table, formula, amounts, time), 0.0
    add_gradient(table, formula, weight, jacobian.adjoints, jacobian.gradient)
    for position in row(table.formula_start, formula):
        term = abs(jacobian.adjoints[table.target[position]] * table.registers[table.target[position]])
        if term < math.inf:
            size = max(size, term)
    return value, size

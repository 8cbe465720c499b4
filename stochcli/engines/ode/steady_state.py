"""Finds the first output time from which no amount changes.

Small rates of change alone prove nothing: an event may be pending, a rate may switch, or a trace may still
grow. So the solution goes on to the end of the run, which at rest takes few steps, and must stay put.
At the end, the rates of change must be too small to move an amount in as long a time again.
"""

import math

import numpy as np

from stochcli.engines.ode.rate_equations import Equations, sum_fluxes
from stochcli.engines.ode.tolerances import Tolerances
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct
from stochcli.model.table import Floats

NOT_YET = math.inf
_DRIFT = 1e-4  # of each amount
_GONE = 1e-9  # of the most that a species has had
_SOLVER_DRIFT = 200  # relative tolerances


class SteadyState(Struct):
    sought: int
    slow: float  # BioNetGen's limit on the norm of dx/dt, over the number of species
    start: float  # of the run
    since: float  # as far as the solution has come, or NOT_YET
    restless: int  # the species that was furthest from rest at the end

    # By species.
    amounts: Floats  # at `since`
    lowest: Floats  # from then on
    highest: Floats


def make_steady_state(species: int, slow: float, *, sought: bool) -> SteadyState:
    arrays = {name: np.zeros(species * sought) for name in ("amounts", "lowest", "highest")}
    return SteadyState(sought=sought, slow=slow, **arrays)


@helper
def widen_ranges(steady: SteadyState, amounts: Floats) -> None:
    for species in range(len(steady.lowest)):
        steady.lowest[species] = min(steady.lowest[species], amounts[species])
        steady.highest[species] = max(steady.highest[species], amounts[species])


@routine
def check_steady(
    steady: SteadyState, equations: Equations, amounts: Floats, slopes: Floats, is_last: bool
) -> None:
    """At an output time. The slopes are the solver's own, which stiffness does not magnify."""
    tolerances = equations.tolerances
    for species in range(len(amounts)):
        spread = steady.highest[species] - steady.lowest[species]
        if spread > _allowed(tolerances, species, _DRIFT * amounts[species]):
            steady.since = NOT_YET
    worst, is_solver_error = 0.0, is_last
    for species in range(len(amounts) if is_last else 0):
        drift, amount = abs(slopes[species]) * (equations.time - steady.start), amounts[species]
        excess = drift / _allowed(tolerances, species, _DRIFT * amount)
        if excess > worst:
            worst, steady.restless = excess, species
        is_solver_error &= drift <= _allowed(tolerances, species, _SOLVER_DRIFT * tolerances.rtol * amount)
    if worst > 1:
        steady.since = NOT_YET
    # Among large amounts, the solver's error alone keeps dx/dt above any absolute limit.
    elif steady.since == NOT_YET and (is_solver_error or _is_slow(steady, equations)):
        steady.since = equations.time
        for species in range(len(amounts)):
            steady.amounts[species] = steady.lowest[species] = steady.highest[species] = amounts[species]


@helper
def _allowed(tolerances: Tolerances, species: int, change: float) -> float:
    error: float = 10 * tolerances.absolute[species]
    if not tolerances.scaled:
        error = min(error, max(1e-5 * tolerances.largest, 1e-300))
    return abs(change) + float(_GONE * tolerances.peak[species]) + error


@helper
def _is_slow(steady: SteadyState, equations: Equations) -> bool:
    change, squares = equations.change, 0.0
    sum_fluxes(equations, equations.amounts, equations.time, change)
    for species in range(len(change)):
        squares += (change[species] / steady.slow) ** 2
    return not equations.failure and math.sqrt(squares) < len(change)

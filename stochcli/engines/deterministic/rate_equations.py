"""dx/dt = sum over reactions of (change x flux), and all else that is compiled for CVODE."""

import math

import numpy as np

from stochcli.engines.deterministic.cvode import Callbacks, address_of
from stochcli.engines.deterministic.jacobian import (
    Jacobian,
    copy_to_dense,
    factorise,
    make_jacobian,
    solve,
    update_jacobian,
)
from stochcli.engines.deterministic.lookout import Lookout, look_ahead, make_lookout, set_timers
from stochcli.engines.interface import Failure
from stochcli.engines.jit.markers import callback, helper, kernel, routine
from stochcli.engines.jit.primitives import call, floats_at, set_c_int, unlikely
from stochcli.engines.jit.struct import Address, Struct, constant
from stochcli.engines.parts.flux import flux
from stochcli.engines.parts.formulas import evaluate
from stochcli.engines.parts.table import Table, make_table, row
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.program import Code
from stochcli.model.table import NO_FORMULA, Floats, Indices

_TRY_A_SHORTER_STEP = 1
_UNDERSHOOT = 1000  # in units of atol: how far below 0 a solver's error may take an amount


class Equations(Struct):
    table: Table
    jacobian: Jacobian
    lookout: Lookout
    vector_data: Address  # N_VGetArrayPointer
    matrix_data: Address  # SUNDenseMatrix_Data
    atol: float
    conditions: Indices  # the formulas of the stop condition and the triggers
    tests: Indices  # the registers of their comparisons, and of each whole

    time: float
    amounts: Floats
    change: Floats  # dx/dt
    lifted: Floats  # scratch
    failure: int  # of the last evaluation
    reaction: int


class Rows(Struct):
    """Amounts at output times, and room for their observables."""

    table: Table
    times: Floats
    amounts: Floats
    observables: Floats
    scratch: Floats


def make_equations(compiled: CompiledNetwork, atol: float) -> Equations:
    structure = compiled.structure
    tests = [
        step.target
        for steps in (compiled.program.formulas[formula] for formula in compiled.conditions)
        for step in steps
        if Code.LESS <= step.code <= Code.UNEQUAL or step is steps[-1]
    ]
    return Equations(
        table=make_table(compiled),
        jacobian=make_jacobian(compiled),
        lookout=make_lookout(compiled),
        vector_data=address_of("N_VGetArrayPointer"),
        matrix_data=address_of("SUNDenseMatrix_Data"),
        atol=atol,
        conditions=constant(np.array(compiled.conditions, np.uint32)),
        tests=constant(np.array(tests, np.uint32)),
        **{name: np.zeros(structure.species_count) for name in ("amounts", "change", "lifted")},
    )


def callbacks(equations: Equations) -> Callbacks:
    functions = derivatives, dense_jacobian, prepare_preconditioner, apply_preconditioner, roots
    return Callbacks(equations.address, *(function.address for function in functions))


@kernel
def differentiate(equations: Equations) -> int:
    """Fill `change` at the struct's own time and amounts. Returns a `Failure`."""
    _sum_fluxes(equations, equations.amounts, equations.time, equations.change)
    return equations.failure


@kernel
def must_stop(equations: Equations) -> int:
    table = equations.table
    if len(equations.conditions):
        set_timers(equations.lookout, equations.amounts, equations.time)
    if table.stop_formula == NO_FORMULA:
        return 0
    return 1 if abs(evaluate(table, table.stop_formula, equations.amounts, equations.time)) > 0 else 0


@kernel
def find_horizon(equations: Equations) -> int:
    return look_ahead(equations.table, equations.lookout, equations.amounts)


@kernel
def observe(rows: Rows) -> int:
    table, amounts = rows.table, rows.scratch
    columns = len(table.output_formula)
    for index in range(len(rows.times)):
        for species in range(len(amounts)):
            amounts[species] = rows.amounts[index * len(amounts) + species]
        for column in range(columns):
            value = evaluate(table, table.output_formula[column], amounts, rows.times[index])
            rows.observables[index * columns + column] = value
    return 0


@callback
def derivatives(time: float, state: Address, change: Address, equations: Equations) -> int:
    _sum_fluxes(equations, _amounts_at(equations, state, time), time, _vector(equations, change))
    return _TRY_A_SHORTER_STEP if equations.failure else 0


@callback
def dense_jacobian(
    time: float,
    state: Address,
    _change: Address,
    matrix: Address,
    equations: Equations,
    _first_scratch: Address,
    _second_scratch: Address,
    _third_scratch: Address,
) -> int:
    size = equations.table.species_count
    update_jacobian(equations.table, equations.jacobian, _vector(equations, state), time)
    copy_to_dense(equations.jacobian, floats_at(call(equations.matrix_data, matrix), size * size))
    return 0


@callback
def prepare_preconditioner(
    time: float,
    state: Address,
    _change: Address,
    may_reuse: int,
    renewed: Address,
    gamma: float,
    equations: Equations,
) -> int:
    if not may_reuse:
        update_jacobian(equations.table, equations.jacobian, _vector(equations, state), time)
    set_c_int(renewed, 0 if may_reuse else 1)
    factorise(equations.jacobian, gamma)
    return 0


@callback
def apply_preconditioner(
    _time: float,
    _state: Address,
    _change: Address,
    right: Address,
    solution: Address,
    _gamma: float,
    _tolerance: float,
    _side: int,
    equations: Equations,
) -> int:
    solve(equations.jacobian, _vector(equations, right), _vector(equations, solution))
    return 0


@callback
def roots(time: float, state: Address, signs: Address, equations: Equations) -> int:
    """Each comparison has its own, so that one step cannot pass both ends of a narrow range unseen."""
    table, tests = equations.table, equations.tests
    amounts = _amounts_at(equations, state, time)
    for index in range(len(equations.conditions)):
        evaluate(table, equations.conditions[index], amounts, time)
    values = floats_at(signs, len(tests))
    for index in range(len(tests)):
        values[index] = 1.0 if abs(table.registers[tests[index]]) > 0 else -1.0
    return 0


@helper
def _vector(equations: Equations, vector: Address) -> Floats:
    return floats_at(call(equations.vector_data, vector), equations.table.species_count)


@helper
def _amounts_at(equations: Equations, state: Address, time: float) -> Floats:
    """The solver's amounts, with the timers exactly where the lookout takes them to be."""
    amounts = _vector(equations, state)
    if len(equations.lookout.timers) == 0:
        return amounts
    for species in range(len(amounts)):
        equations.lifted[species] = amounts[species]
    set_timers(equations.lookout, equations.lifted, time)
    return equations.lifted


@routine
def _sum_fluxes(equations: Equations, amounts: Floats, time: float, change: Floats) -> None:
    table = equations.table
    equations.failure = Failure.NONE
    for species in range(len(change)):
        change[species] = 0.0
    for reaction in range(table.reaction_count):
        value = flux(table, reaction, amounts, time)
        if unlikely(not math.isfinite(value)):
            value = _flux_without_undershoot(equations, reaction, amounts, time)
            if not math.isfinite(value):
                equations.failure = Failure.UNDEFINED_RATE if math.isnan(value) else Failure.INFINITE_RATE
                equations.reaction = reaction
                return
        for position in row(table.change_start, reaction):
            change[table.change_species[position]] += table.change_amount[position] * value


@routine
def _flux_without_undershoot(equations: Equations, reaction: int, amounts: Floats, time: float) -> float:
    """An amount that tends to 0 strays below it by the solver's error, where its root or power is NaN."""
    for species in range(len(amounts)):
        strayed = -_UNDERSHOOT * equations.atol < amounts[species] < 0
        equations.lifted[species] = 0.0 if strayed else amounts[species]
    return flux(equations.table, reaction, equations.lifted, time)

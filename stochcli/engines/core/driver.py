"""The kernel that takes any engine through a batch: seeding, output times, stop conditions and failures."""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.core.conditions import false_until, holds
from stochcli.engines.core.explosion import Growth, begin_growth, look_for_explosion
from stochcli.engines.core.origin import advance_engine, set_time, start_engine
from stochcli.engines.core.trajectory import NO_REACTION, AdvanceStatus, Trajectory
from stochcli.engines.interface import ENDING, Failure, Status
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rng.stream import seed_stream
from stochcli.jit.markers import helper, kernel
from stochcli.jit.primitives import call
from stochcli.jit.struct import Address, Struct
from stochcli.model.table import NO_FORMULA, Floats, Integers


class Output(Struct):
    """Room for the rows and endings of one block. An array that is not wanted is empty."""

    capacity: int
    rows: int
    observables: Floats
    amounts: Floats
    diagnostics: Floats
    ended: int
    endings: Annotated[NDArray[np.void], ENDING]
    final_amounts: Floats
    final_observables: Floats
    steps: int


class Driver(Struct):
    path: Trajectory
    engine: Address
    stepper: Address  # what the next two take: the engine, or the conductor that leads it through a protocol
    start_engine: Address
    advance_engine: Address
    diagnose_engine: Address  # 0 where the path's diagnostics never change
    output: Output
    growth: Growth
    times: Floats
    start_time: float

    seed: int
    stage: int
    point: int
    first_replicate: int
    replicate_step: int
    replicate_count: int
    initial: Integers
    initial_step: int  # from one replicate's counts to the next one's; 0 where they share them

    position: int  # in the batch
    under_way: int  # whether the replicate at that position has begun
    row: int
    status: int


@kernel
def drive(driver: Driver) -> int:
    """Work until the batch is complete, the output is full or the path's budget is spent."""
    path, output = driver.path, driver.output
    while driver.position < driver.replicate_count:
        if path.budget <= 0 or output.rows == output.capacity or output.ended == len(output.endings):
            break
        if not driver.under_way:
            _begin(driver)
        time, steps_before = driver.times[driver.row], path.steps
        ready = _advance_to(driver, time)
        output.steps += path.steps - steps_before
        if not ready:
            break
        _record(driver, time)
        driver.row += 1
        if driver.row == len(driver.times):
            _end(driver)
    return 0


@helper
def _begin(driver: Driver) -> None:
    path, stop = driver.path, driver.path.table.stop_formula
    replicate = driver.first_replicate + driver.position * driver.replicate_step
    seed_stream(path.stream, (driver.seed, driver.stage, driver.point, replicate))
    for species in range(path.table.species_count):
        path.counts[species] = driver.initial[driver.position * driver.initial_step + species]
    set_time(path, driver.start_time)
    path.steps = 0
    path.failure, path.reaction, path.remarks, path.exact_engine = 0, NO_REACTION, 0, 0
    path.budget -= 10 + path.table.species_count // 16
    begin_growth(driver.growth, path)
    driver.under_way, driver.status = 1, Status.PENDING
    if driver.stepper != driver.engine:
        # A conductor's first advance returns at once, with the events of the first instant done.
        call(driver.start_engine, driver.stepper)
    elif stop != NO_FORMULA and holds(path, stop):
        driver.status = Status.STOPPED
    else:
        start_engine(path, driver.start_engine, driver.engine)


@helper
def _advance_to(driver: Driver, time: float) -> bool:
    """True once the path is at that time or has ended; false if it paused first."""
    path, stop = driver.path, driver.path.table.stop_formula
    while driver.status == Status.PENDING:
        clock_can_stop = stop != NO_FORMULA and path.table.reads_time[stop]
        path.target = false_until(path, stop, time) if clock_can_stop else time
        outcome = _advance_engine(driver)
        if outcome == AdvanceStatus.PAUSED:
            return False
        if outcome == AdvanceStatus.FAILED or path.failure == Failure.UNDECIDED_CONDITION:
            driver.status = Status.FAILED
        elif stop != NO_FORMULA and holds(path, stop):
            driver.status = Status.STOPPED
        elif outcome == AdvanceStatus.REACHED and path.target == time:
            break
        elif path.budget <= 0:
            return False
    return True


@helper
def _advance_engine(driver: Driver) -> int:
    """A look at the growth falls at the same point of a path, however the budgets have cut that up."""
    path, growth = driver.path, driver.growth
    while True:
        # The engine gets some work done, whatever the search for its target has cost.
        budget, granted = path.budget, max(min(path.budget, growth.until_look), 1)
        path.budget = granted
        if driver.stepper != driver.engine:
            outcome = call(driver.advance_engine, driver.stepper)
        else:
            outcome = advance_engine(path, driver.start_engine, driver.advance_engine, driver.engine)
        growth.until_look -= granted - path.budget
        path.budget += budget - granted
        if growth.until_look > 0 or path.failure:
            return outcome
        end = driver.times[len(driver.times) - 1]
        look_for_explosion(growth, path, driver.initial, driver.position * driver.initial_step, end)
        if path.failure:
            return AdvanceStatus.FAILED
        if outcome != AdvanceStatus.PAUSED or path.budget <= 0:
            return outcome


@helper
def _record(driver: Driver, time: float) -> None:
    path, table, output = driver.path, driver.path.table, driver.output
    known = driver.status != Status.FAILED and time <= path.time
    _observe(path, time, output.observables, output.rows, known)
    if len(output.amounts):
        _copy_amounts(path, output.amounts, output.rows, known)
    if len(output.diagnostics):
        _copy_diagnostics(driver)
    output.rows += 1
    path.budget -= 1 + len(table.output_formula) + table.species_count // 16


@helper
def _observe(path: Trajectory, time: float, rows: Floats, row: int, known: bool) -> None:
    table, width = path.table, len(path.table.output_formula)
    for column in range(width):
        value = evaluate(table, table.output_formula[column], path.counts, time) if known else math.nan
        rows[row * width + column] = value


@helper
def _copy_amounts(path: Trajectory, rows: Floats, row: int, known: bool) -> None:
    width, unit = path.table.species_count, path.table.unit if known else math.nan
    for species in range(width):
        rows[row * width + species] = path.counts[species] * unit


@helper
def _copy_diagnostics(driver: Driver) -> None:
    values, output, known = driver.path.diagnostics, driver.output, driver.status == Status.PENDING
    if known and driver.diagnose_engine:
        call(driver.diagnose_engine, driver.engine)
    for reaction in range(len(values)):
        output.diagnostics[output.rows * len(values) + reaction] = values[reaction] if known else math.nan


@helper
def _end(driver: Driver) -> None:
    path, output = driver.path, driver.output
    failed = driver.status == Status.FAILED
    ending = output.endings[output.ended]
    ending["status"] = Status.DONE if driver.status == Status.PENDING else driver.status
    ending["failure"] = path.failure if failed else 0
    ending["failed_reaction"] = path.reaction if failed else NO_REACTION
    ending["steps"] = path.steps
    ending["end_time"] = path.time
    ending["remarks"], ending["engine"] = path.remarks, path.exact_engine
    # No reaction consumes such a species, so one that was ever populated still is.
    ending["beyond_network"] = False
    for position in range(len(path.table.unexpanded)):
        if path.counts[path.table.unexpanded[position]] > 0:
            ending["beyond_network"] = True
    if len(output.final_amounts):
        _copy_amounts(path, output.final_amounts, output.ended, not failed)
    if len(output.final_observables):
        _observe(path, path.time, output.final_observables, output.ended, not failed)
    output.ended += 1
    driver.position += 1
    driver.under_way, driver.row = 0, 0

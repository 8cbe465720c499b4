"""Takes the solver's steps, and looks into each for a crossing and for signs of too loose a tolerance."""

import math
from enum import IntEnum

import numpy as np

from stochcli.engines.ode.breakpoints import just_after, look_ahead, read_timer
from stochcli.engines.ode.cvode import Handles
from stochcli.engines.ode.jacobian import multiplies, update_jacobian
from stochcli.engines.ode.rate_equations import (
    TRACE,
    Equations,
    clock,
    find_signed,
    residue,
    sum_fluxes,
)
from stochcli.engines.ode.round_off import allow_for_round_off
from stochcli.engines.ode.rows import Rows, fill_slot
from stochcli.engines.ode.steady_state import NOT_YET, SteadyState, look, widen_ranges
from stochcli.engines.ode.switches import (
    any_at_threshold,
    cannot_flip,
    cross,
    end_touch,
    has_drawn_level,
    has_flipped,
    hold,
    note_distance,
    note_margins,
)
from stochcli.engines.ode.tolerances import (
    correct_estimates,
    deepen,
    estimate_scales,
    follow,
    has_returned,
    take_on,
    tighten,
    tighten_all,
    tolerance,
)
from stochcli.engines.rates.formulas import evaluate
from stochcli.jit.markers import helper, kernel, routine
from stochcli.jit.primitives import call_solver, unlikely
from stochcli.jit.struct import Struct
from stochcli.model.table import NO_FORMULA, Floats

_ONE_STEP = 2
_STEPS_PER_PROBE = 100  # at most
_MOST_HALVINGS = 60
_MOST_DOUBTS = 100  # cells of one step that interval arithmetic cannot clear
_NEAR = 1000  # tolerances, between an amount and a threshold
_SHORTEST_STEP = 1e-11  # beside the solver's time; below that, the time has too few digits left
_EQUAL_SPAN = 1e-10  # beside the solver's time; sides that stay equal for longer have not crossed
_ROUND_OFF = 1e-12  # beside the largest amount of a species


class Halt(IntEnum):
    """Why `stride` returned."""

    AT_GOAL = 0
    OUT_OF_STEPS = 1
    AT_CROSSING = 2  # of a condition's comparison
    MUST_RESTART = 3  # a rate has switched, or the steps need a new origin
    TOO_LOOSE = 4  # tolerances have been tightened, and the solution must begin again
    NEGATIVE = 5  # the amount of `culprit` is, and its tolerance gets no tighter
    FAILED = 6


class Stepper(Struct):
    """The equations' `amounts` belong to their `time`, plus `residue`."""

    equations: Equations
    solver: Handles
    rows: Rows
    steady: SteadyState
    most_steps: int  # in one call
    steps_left: int
    unprobed_steps: int
    is_at_front: int  # nothing has touched the amounts since the solver's last step
    end: float  # of the run
    residue: float
    culprit: int

    # In the solver's time.
    front: float  # where its last step ended
    seen: float  # how far the steps have been looked into
    goal: float
    # On the clock.
    horizon: float  # up to which the rates are smooth in time
    limit: float  # of the steps
    goal_time: float
    before_goal: float

    # By species.
    slopes: Floats
    shown: Floats  # the amounts, without what error leaves below 0
    floors: Floats
    ceilings: Floats


def make_stepper(
    equations: Equations, solver: Handles, slopes: Floats, rows: Rows, steady: SteadyState
) -> Stepper:
    arrays = {name: np.zeros(len(slopes)) for name in ("shown", "floors", "ceilings")}
    parts = {"equations": equations, "solver": solver, "rows": rows, "steady": steady}
    return Stepper(end=rows.times[-1], slopes=slopes, **parts, **arrays)


@kernel
def set_out(stepper: Stepper) -> int:
    """Make the present state the solver's first. Returns a `Failure`."""
    equations = stepper.equations
    tolerances, amounts, time = equations.tolerances, equations.amounts, equations.time
    equations.origin, equations.lag, equations.refusals = time, stepper.residue, 0
    stepper.front = stepper.seen = 0.0
    take_on(tolerances, amounts)
    estimate_scales(tolerances, equations.table, (time, stepper.end), equations.probe, equations.response)
    equations.stays_positive = _is_mass_action(equations)
    hold(equations.switches, amounts, time)
    stepper.unprobed_steps = 0
    if equations.tolerances.scaled and not equations.stays_positive:
        allow_for_round_off(equations)
    sum_fluxes(equations, amounts, time, equations.change)
    for species in range(len(amounts)):
        stepper.slopes[species] = equations.change[species]
    widen_ranges(stepper.steady, amounts)
    _wind_timers(stepper)
    _show(stepper)
    return equations.failure


@kernel
def stride(stepper: Stepper) -> int:
    """Go a bounded number of steps, and record the rows that come before the horizon. Returns a `Halt`."""
    equations, rows = stepper.equations, stepper.rows
    last_row = min(rows.row + rows.per_call, len(rows.times)) - 1
    stepper.steps_left = stepper.most_steps
    while True:
        _aim(stepper, rows.times[rows.row])
        halt = _take_steps(stepper)
        if halt == Halt.AT_GOAL and stepper.steady.sought:
            _interpolate(stepper, stepper.seen, 1)
        if halt <= Halt.MUST_RESTART:
            _lift(equations)
        _show(stepper)
        if halt != Halt.AT_GOAL or rows.row == last_row or rows.times[rows.row] >= stepper.horizon:
            return halt
        if correct_estimates(equations.tolerances, equations.table):
            return Halt.TOO_LOOSE
        _record(stepper)


@kernel
def record(stepper: Stepper) -> int:
    """The present state is the next row."""
    _record(stepper)
    return 0


@kernel
def record_end(stepper: Stepper) -> int:
    """Fill the next slot, but make no row of it, with the steady state or else the present one."""
    steady, table = stepper.steady, stepper.equations.table
    if steady.since == NOT_YET:
        fill_slot(stepper.rows, table, stepper.shown, stepper.equations.time)
    else:
        fill_slot(stepper.rows, table, steady.amounts, steady.since)
    return 0


@kernel
def is_too_loose(stepper: Stepper) -> int:
    return 1 if correct_estimates(stepper.equations.tolerances, stepper.equations.table) else 0


@kernel
def hop(stepper: Stepper) -> int:
    """Move the clock on to `goal_time`, across an instant. The solver makes up for it after its restart."""
    equations = stepper.equations
    note_margins(equations.switches, equations.amounts, equations.time)
    stepper.residue -= stepper.goal_time - equations.time
    equations.time = stepper.goal_time
    _set_timers(stepper, 0.0)
    cross(equations.switches, equations.amounts, equations.time)
    _show(stepper)
    return 0


@kernel
def leave_threshold(stepper: Stepper) -> int:
    end_touch(stepper.equations.switches)
    return 0


@kernel
def must_stop(equations: Equations) -> int:
    table = equations.table
    if table.stop_formula == NO_FORMULA:
        return 0
    return 1 if abs(evaluate(table, table.stop_formula, equations.amounts, equations.time)) > 0 else 0


@kernel
def find_horizon(equations: Equations) -> int:
    return look_ahead(equations.table, equations.lookout, equations.amounts)


@routine
def _record(stepper: Stepper) -> None:
    equations, rows = stepper.equations, stepper.rows
    time = rows.times[rows.row]
    if stepper.steady.sought and time > stepper.steady.start:
        look(stepper.steady, equations, stepper.shown, stepper.slopes, time == stepper.end)
    fill_slot(rows, equations.table, stepper.shown, time)
    rows.row, rows.slot = rows.row + 1, rows.slot + 1


@helper
def _aim(stepper: Stepper, target: float) -> None:
    equations = stepper.equations
    stepper.goal_time = target if target <= stepper.horizon else stepper.limit
    stepper.goal = (stepper.goal_time - equations.origin) - equations.lag
    stepper.before_goal = -just_after(-min(target, stepper.limit))


@helper
def _take_steps(stepper: Stepper) -> int:
    equations, solver = stepper.equations, stepper.solver
    while True:
        if min(stepper.front, stepper.goal) > stepper.seen:
            halt = _look_into_step(stepper, min(stepper.front, stepper.goal))
            if halt != Halt.AT_GOAL:
                return halt
        if stepper.goal - stepper.front <= 1e-14 * stepper.front:
            _move_to(stepper, stepper.goal)
            return Halt.AT_GOAL
        if stepper.steps_left == 0:
            return Halt.OUT_OF_STEPS
        stepper.steps_left, stepper.unprobed_steps = stepper.steps_left - 1, stepper.unprobed_steps + 1
        flag = call_solver(
            solver.step, solver.memory, stepper.goal, solver.state, solver.reached_at, _ONE_STEP
        )
        stepper.is_at_front = flag >= 0
        if flag < 0:
            _move_to(stepper, stepper.seen)
            return Halt.FAILED
        length, stepper.front = solver.reached[0] - stepper.front, solver.reached[0]
        if length < _SHORTEST_STEP * stepper.front and flag == 0 and equations.refusals == 0:
            halt = _look_into_step(stepper, min(stepper.front, stepper.goal))
            return Halt.MUST_RESTART if halt == Halt.AT_GOAL else halt


@routine
def _look_into_step(stepper: Stepper, until: float) -> int:
    """Move on to that time, or to a crossing before it. AT_GOAL if there is nothing to report."""
    equations, switches = stepper.equations, stepper.equations.switches
    before, after = _first_crossing(stepper, until) if switches.searches else (until, math.inf)
    if after < math.inf:
        after = _past_equality(stepper, before, after, until)
    stepper.seen = min(after, until)
    _move_to(stepper, stepper.seen)
    halt = _follow_amounts(stepper)
    if halt != Halt.AT_GOAL:
        return halt
    if after < math.inf:
        _move_and_lift(stepper, before)
        note_margins(switches, equations.amounts, equations.time)
        _move_and_lift(stepper, after)
        switched = cross(switches, equations.amounts, equations.time)
        return Halt.MUST_RESTART if switched else Halt.AT_CROSSING
    if any_at_threshold(switches):
        for species in range(len(stepper.floors)):
            amount = equations.amounts[species]
            error = _NEAR * tolerance(equations.tolerances, species, amount)
            stepper.floors[species], stepper.ceilings[species] = amount - error, amount + error
        if note_distance(switches, stepper.floors, stepper.ceilings, equations.time):
            return Halt.MUST_RESTART
    return Halt.AT_GOAL


@helper
def _first_crossing(stepper: Stepper, until: float) -> tuple[float, float]:
    """The two instants around it; the second is infinite if there is none.

    The step is crossed in cells, each short enough for interval arithmetic to rule out a flip and its return.
    """
    now, width, doubts = stepper.seen, until - stepper.seen, 0
    before, after = until, math.inf
    while now < before:
        end = min(now + width, before)
        if _flips_at(stepper, end):
            before, after = _narrowed(stepper, now, end)
            width, doubts = before - now, doubts + 1
        elif doubts > _MOST_DOUBTS:
            now, width = end, math.inf
        elif now < now + (end - now) / 2 < end and not _is_clear(stepper, now, end):
            width, doubts = (end - now) / 2, doubts + 1
        else:
            now, width = end, max(2 * (end - now), width)
    return before, after


@helper
def _narrowed(stepper: Stepper, before: float, after: float) -> tuple[float, float]:
    for _ in range(_MOST_HALVINGS):
        middle = before + (after - before) / 2
        if not before < middle < after:
            break
        if _flips_at(stepper, middle):
            after = middle
        else:
            before = middle
    return before, after


@helper
def _past_equality(stepper: Stepper, before: float, after: float, until: float) -> float:
    """A crossing ends clear of the threshold, so that round-off can neither undo it nor leave a draw."""
    equations, later = stepper.equations, after
    while later <= until and later - after <= _EQUAL_SPAN * after:
        _move_and_lift(stepper, later)
        if not has_drawn_level(equations.switches, equations.amounts, equations.time):
            return later if has_flipped(equations.switches, equations.amounts, equations.time) else after
        later += later - before
    return after


@routine
def _flips_at(stepper: Stepper, elapsed: float) -> bool:
    _move_and_lift(stepper, elapsed)
    return has_flipped(stepper.equations.switches, stepper.equations.amounts, stepper.equations.time)


@routine
def _is_clear(stepper: Stepper, now: float, end: float) -> bool:
    """The amounts must be those at `end`. A cubic lies within the hull of its Bézier points."""
    equations, floors, ceilings = stepper.equations, stepper.floors, stepper.ceilings
    last = equations.time
    for species in range(len(floors)):
        floors[species] = ceilings[species] = equations.amounts[species]
    _widen_box(stepper, end, (now - end) / 3)
    _move_and_lift(stepper, now)
    _widen_box(stepper, now, (end - now) / 3)
    return cannot_flip(equations.switches, floors, ceilings, (equations.time, last))


@helper
def _widen_box(stepper: Stepper, elapsed: float, reach: float) -> None:
    _interpolate(stepper, elapsed, 1)
    for species in range(len(stepper.floors)):
        amount = stepper.equations.amounts[species]
        ahead = amount + reach * stepper.slopes[species]
        if not stepper.equations.tolerances.signed[species]:
            ahead = max(ahead, min(amount, TRACE))
        stepper.floors[species] = min(stepper.floors[species], amount, ahead)
        stepper.ceilings[species] = max(stepper.ceilings[species], amount, ahead)


@helper
def _follow_amounts(stepper: Stepper) -> int:
    equations, tolerances = stepper.equations, stepper.equations.tolerances
    is_due = equations.time >= tolerances.next_probe or stepper.unprobed_steps > _STEPS_PER_PROBE
    if is_due and tolerances.scaled:
        tolerances.next_probe, stepper.unprobed_steps = equations.time + tolerances.between_probes, 0
        if not equations.stays_positive:
            allow_for_round_off(equations)
    probes = False
    for species in range(len(equations.amounts)):
        amount = equations.amounts[species]
        if unlikely(amount < -tolerances.undershoot[species] / 2 and not tolerances.signed[species]):
            find_signed(equations, equations.amounts, equations.time)
            if not tolerances.signed[species]:
                stepper.culprit = species
                return (
                    Halt.TOO_LOOSE
                    if tighten(tolerances, species) or tighten_all(tolerances)
                    else Halt.NEGATIVE
                )
        if unlikely(tolerances.sunk[species]):
            probes |= is_due or has_returned(tolerances, species, amount)
        follow(tolerances, species, amount)
    widen_ranges(stepper.steady, equations.amounts)
    return Halt.TOO_LOOSE if probes and _error_could_grow(stepper) else Halt.AT_GOAL


@routine
def _error_could_grow(stepper: Stepper) -> bool:
    """Whether species that have all but died out would now multiply, and their error with them.

    If so, all that have sunk are tightened, as they may multiply together.
    """
    equations, tolerances = stepper.equations, stepper.equations.tolerances
    amounts, sunk, left = equations.amounts, tolerances.sunk, stepper.end - equations.time
    for species in range(len(amounts)):
        equations.probe[species] = (
            max(amounts[species], tolerances.absolute[species]) if sunk[species] else amounts[species]
        )
    update_jacobian(equations.switches.held, equations.jacobian, equations.probe, equations.time)
    grows = left > 0 and multiplies(equations.jacobian, sunk, 1 / left)
    for species in range(len(amounts)):
        if grows and sunk[species]:
            deepen(tolerances, species)
        sunk[species] &= not has_returned(tolerances, species, amounts[species])
    return grows


@helper
def _interpolate(stepper: Stepper, elapsed: float, derivative: int) -> None:
    """Before the first step, the amounts and the slopes are the right ones already."""
    solver = stepper.solver
    is_there = stepper.is_at_front and derivative == 0 and elapsed >= stepper.front
    stepper.is_at_front = 0
    if stepper.front > 0 and not is_there:
        vector = solver.slopes if derivative else solver.state
        call_solver(solver.interpolate, solver.memory, min(elapsed, stepper.front), derivative, vector, 0)


@routine
def _move_to(stepper: Stepper, elapsed: float) -> None:
    """The clock shows the goal's time only at the goal."""
    equations = stepper.equations
    _interpolate(stepper, elapsed, 0)
    if elapsed >= stepper.goal:
        equations.time = min(stepper.goal_time, equations.latest)
        stepper.residue = stepper.goal_time - equations.time
        _set_timers(stepper, 0.0)
    else:
        equations.time = max(min(clock(equations, elapsed), stepper.before_goal), equations.origin)
        stepper.residue = residue(equations, elapsed, equations.time)
        _set_timers(stepper, stepper.residue if equations.origin < equations.time < equations.latest else 0.0)


@helper
def _move_and_lift(stepper: Stepper, elapsed: float) -> None:
    _move_to(stepper, elapsed)
    _lift(stepper.equations)


@routine
def _lift(equations: Equations) -> None:
    """What only error has taken below 0 is a trace above it, and meets no condition such as A <= 0."""
    amounts, signed, examined = equations.amounts, equations.tolerances.signed, False
    for species in range(len(amounts)):
        if amounts[species] < 0 and not signed[species]:
            if not examined:
                find_signed(equations, amounts, equations.time)
                examined = True
            if not signed[species]:
                amounts[species] = TRACE


@helper
def _show(stepper: Stepper) -> None:
    equations = stepper.equations
    for species in range(len(stepper.shown)):
        amount = equations.amounts[species]
        round_off = _ROUND_OFF * equations.tolerances.peak[species]
        stepper.shown[species] = 0.0 if -round_off <= amount <= TRACE else amount


@helper
def _set_timers(stepper: Stepper, rest: float) -> None:
    equations, lookout = stepper.equations, stepper.equations.lookout
    for index in range(len(lookout.timers)):
        equations.amounts[lookout.timers[index]] = read_timer(lookout, index, equations.time, rest)


@helper
def _wind_timers(stepper: Stepper) -> None:
    """They count on from their old epoch, and so gather no round-off, unless an event has changed one."""
    equations, lookout, changed = stepper.equations, stepper.equations.lookout, False
    for index in range(len(lookout.timers)):
        amount, pace = equations.amounts[lookout.timers[index]], equations.change[lookout.timers[index]]
        rounded, exact = (
            read_timer(lookout, index, equations.time, 0.0),
            read_timer(lookout, index, equations.time, stepper.residue),
        )
        changed |= pace != lookout.pace[index] or (amount != rounded and amount != exact)
    if changed:
        lookout.epoch = equations.time
        for index in range(len(lookout.timers)):
            lookout.pace[index] = equations.change[lookout.timers[index]]
            lookout.origin[index] = equations.amounts[lookout.timers[index]]


@helper
def _is_mass_action(equations: Equations) -> bool:
    table = equations.table
    for reaction in range(table.reaction_count):
        if table.rate_formula[reaction] != NO_FORMULA or table.rate[reaction] < 0:
            return False
    for position in range(len(table.reactant_order)):
        if table.reactant_order[position] == 0:
            return False
    for species in range(table.species_count):
        if equations.tolerances.signed[species]:
            return False
    return True

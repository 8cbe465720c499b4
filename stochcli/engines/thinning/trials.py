"""The loop of the thinning engine. `scaled` is a constant that compiles partial scaling in or out."""

import math

from stochcli.engines.interface import Failure
from stochcli.engines.jit.markers import helper, routine
from stochcli.engines.jit.primitives import (
    multiply_high,
    shift_right,
    unlikely,
    wrapping_add,
    wrapping_multiply,
)
from stochcli.engines.parts.horizon import pass_horizon, reset_horizon
from stochcli.engines.parts.path import Outcome, fail, fire
from stochcli.engines.parts.propensity import is_timed, propensity
from stochcli.engines.parts.relay import YIELDED
from stochcli.engines.parts.scaling import jump_at, smallest_population
from stochcli.engines.parts.stream import set_state, state_of, step, uniform, unit_interval
from stochcli.engines.parts.table import row
from stochcli.engines.thinning.boxes import centre_box, outside_box
from stochcli.engines.thinning.bulk import (
    close_window,
    drop_plan,
    hide_counts,
    position_at,
    settle,
    show_counts,
    true_count,
)
from stochcli.engines.thinning.slots import LEVELS, follow, rebuild, renew
from stochcli.engines.thinning.state import PLACEHOLDER_COUNT, Thinning
from stochcli.model.table import NO_FORMULA

_LOWEST_CLOCK = 1e-280  # reached after about 640 trials
_TRIALS_PER_WINDING = 640

# What ends a run of trials, other than a reaction that needs attention.
_CLOCK_RAN_OUT = -1
_GAVE_UP = -2  # too many rejections, or a failure


@helper
def start_thinning(engine: Thinning) -> None:
    engine.ceilings[engine.path.table.species_count] = PLACEHOLDER_COUNT
    engine.yielding = engine.bulk.skipped = engine.bulk.patience = 0
    drop_plan(engine)
    reset_horizon(engine.path, len(engine.timed) > 0)
    rebuild(engine)
    _restart_clock(engine)


@helper
def advance_thinning(engine: Thinning, scaled: bool) -> int:
    path, bulk = engine.path, engine.bulk
    hide_counts(engine)
    while True:
        if unlikely(path.failure != 0):
            return Outcome.FAILED
        if unlikely(engine.yielding != 0):
            return YIELDED
        if path.budget <= 0:
            return Outcome.PAUSED
        boundary = min(path.horizon, bulk.closes)
        stop = min(path.target, boundary)
        limit = math.exp(-(stop - engine.epoch) * (engine.slot_count * engine.quantum))
        if engine.clock >= max(limit, _LOWEST_CLOCK):
            reaction = _run_trials(engine, max(limit, _LOWEST_CLOCK), scaled)
            if reaction != _CLOCK_RAN_OUT:
                _attend(engine, reaction)
                if reaction >= 0 and path.watched[reaction] and path.failure != Failure.COUNT_OVERFLOW:
                    path.reaction = path.reaction if path.failure else reaction
                    return Outcome.FIRED
                continue
        if engine.clock >= limit:
            path.time = engine.epoch = _time_of(engine, engine.clock)
            engine.clock = 1.0
            path.budget -= _TRIALS_PER_WINDING
        elif stop < boundary:
            path.time = stop
            show_counts(engine)
            return Outcome.REACHED
        else:
            _pass_boundary(engine)


@helper
def _time_of(engine: Thinning, clock: float) -> float:
    return engine.epoch - math.log(clock) / (engine.slot_count * engine.quantum)


@helper
def _restart_clock(engine: Thinning) -> None:
    engine.epoch, engine.clock = engine.path.time, uniform(engine.path.stream)


@helper
def _resume(engine: Thinning) -> None:
    """After a change to the bounds."""
    if engine.outgrown and not engine.path.failure:
        engine.yielding = engine.path.budget < engine.yield_below
        if engine.yielding:
            settle(engine)
        else:
            rebuild(engine)
    _restart_clock(engine)


@helper
def _run_trials(engine: Thinning, limit: float, scaled: bool) -> int:
    """Make trials until the clock is under the limit or one needs attention; the clock stays at that one.

    One word makes a trial: of word x slots, the high half picks the slot and the low half is the level. So
    every chance is right to 2^-64, however far apart the rates are.
    """
    path, counts, slot_count = engine.path, engine.path.counts, engine.slot_count
    poplevel, largest_jump = engine.poplevel, engine.largest_jump
    state, clock, fired = state_of(path.stream), engine.clock, 0
    ending = _CLOCK_RAN_OUT
    while clock >= limit:
        word, state = step(state)
        reaction = engine.slots[multiply_high(word, slot_count)]
        level = float(shift_right(wrapping_multiply(word, slot_count), 1))
        record = engine.records[reaction]
        first, second = counts[record["first"]], counts[record["second"]]
        threshold = record["scale"] * first * (second - record["repeat"])
        if scaled:
            smallest = min(counts[record["species0"]], counts[record["species1"]])
            smallest = min(smallest, min(counts[record["species2"]], counts[record["species3"]]))
            jump = jump_at(min(smallest, min(first, second)), poplevel, largest_jump)
            accepted = level * jump < threshold
        else:
            jump, accepted = 1, level + record["sure"] < threshold

        if unlikely(not accepted):
            jump = _decide(engine, reaction, level, clock) if record["doubtful"] else 0
            if jump <= 0:
                engine.rejections_left -= 1
                if unlikely(jump < 0 or engine.rejections_left < 0):
                    ending = _GAVE_UP
                    break
                word, state = step(state)
                clock *= unit_interval(word)
                continue
            if not scaled:
                jump = 1

        fired += 1
        outside = _change(engine, record["species0"], record["change0"] * jump)
        outside |= _change(engine, record["species1"], record["change1"] * jump)
        outside |= _change(engine, record["species2"], record["change2"] * jump)
        if unlikely(record["wide"]):
            outside |= _change(engine, record["species3"], record["change3"] * jump)
            if record["special"]:
                fire(path, reaction, jump)
                outside = True
        if unlikely(outside):
            ending = reaction
            break
        word, state = step(state)
        clock *= unit_interval(word)

    set_state(path.stream, state)
    engine.clock = clock
    path.steps += fired
    return ending


@helper
def _change(engine: Thinning, species: int, amount: int) -> bool:
    count = engine.path.counts[species] = wrapping_add(engine.path.counts[species], amount)
    return outside_box(engine, species, count)


@routine
def _decide(engine: Thinning, reaction: int, level: float, clock: float) -> int:
    """Settle a trial from the true propensity: the jump if it fires, 0 if not, and -1 if the path fails."""
    path, table, bulk, counts = engine.path, engine.path.table, engine.bulk, engine.path.counts
    record = engine.records[reaction]
    if bulk.size and engine.simple[reaction] and table.rate_formula[reaction] == NO_FORMULA:
        first, second, level = record["first"], record["second"], level + record["sure"]
        at_most = counts[first] + bulk.slack[first], counts[second] + bulk.slack[second]
        if level >= record["scale"] * at_most[0] * (at_most[1] - record["repeat"]):
            return 0
        position = position_at(bulk, _time_of(engine, clock))
        first, second = true_count(engine, first, position), true_count(engine, second, position)
        return int(level < record["scale"] * first * (second - record["repeat"]))

    if bulk.size or is_timed(table, reaction):
        path.time = _time_of(engine, clock)
    rate = _true_propensity(engine, reaction) if bulk.size else propensity(path, reaction)
    if path.failure:
        return -1
    jump = 1
    if engine.poplevel:
        jump = jump_at(smallest_population(table, reaction, counts), engine.poplevel, engine.largest_jump)
    return (
        jump
        if level / LEVELS * (engine.owned[reaction] * engine.quantum) < rate / jump - bulk.rate[reaction]
        else 0
    )


@helper
def _true_propensity(engine: Thinning, reaction: int) -> float:
    counts, position = engine.path.counts, position_at(engine.bulk, engine.path.time)
    for place in row(engine.input_start, reaction):
        species = engine.inputs[place]
        engine.saved_counts[species] = counts[species]
        counts[species] = true_count(engine, species, position)
    rate = propensity(engine.path, reaction)
    for place in row(engine.input_start, reaction):
        counts[engine.inputs[place]] = engine.saved_counts[engine.inputs[place]]
    return rate


@routine
def _attend(engine: Thinning, reaction: int) -> None:
    """After the trial at which the clock stands: mend the boxes that its reaction broke, or rebuild."""
    path, table = engine.path, engine.path.table
    path.time = _time_of(engine, engine.clock)
    path.budget -= 4 + int((path.time - engine.epoch) * (engine.slot_count * engine.quantum))
    engine.outgrown = reaction == _GAVE_UP
    if not engine.outgrown:
        # Every box is mended before any bound, since a bound may rest on several of them.
        broken = 0
        for change in row(table.change_start, reaction):
            species = table.change_species[change]
            if outside_box(engine, species, path.counts[species]):
                if engine.bulk.pinned[species]:
                    engine.outgrown = 1
                elif path.counts[species] < 0:
                    fail(path, Failure.COUNT_OVERFLOW, reaction)
                else:
                    centre_box(engine, species)
                    engine.saved_counts[broken] = species
                    broken += 1
        for position in range(broken):
            if not engine.outgrown and not path.failure:
                follow(engine, engine.saved_counts[position])
    _resume(engine)


@routine
def _pass_boundary(engine: Thinning) -> None:
    """Move to the end of the bulk's window or to the horizon, whichever is first."""
    path = engine.path
    if engine.bulk.closes <= path.horizon:
        path.time = engine.bulk.closes
        close_window(engine)
        if not engine.outgrown:
            return
    else:
        pass_horizon(path)
        for position in range(len(engine.timed)):
            renew(engine, engine.timed[position])
    _resume(engine)

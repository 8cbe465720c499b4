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
from stochcli.engines.parts.path import Outcome, fail, fire, should_yield
from stochcli.engines.parts.scaling import jump_at
from stochcli.engines.parts.stream import next_word, set_state, state_of, step, uniform, unit_interval
from stochcli.engines.parts.table import row
from stochcli.engines.thinning.boxes import mend_box, outside_box, smallest_in_record
from stochcli.engines.thinning.bulk import (
    close_window,
    drop_plan,
    hide_counts,
    settle,
    show_counts,
)
from stochcli.engines.thinning.doubts import decide, time_of
from stochcli.engines.thinning.records import Width
from stochcli.engines.thinning.slots import follow, rebuild, renew
from stochcli.engines.thinning.state import Thinning

_LOWEST_CLOCK = 1e-280  # reached after about 640 trials
_TRIALS_PER_WINDING = 640
_TRIAL_WORK = 0.6
_MOST_TRIALS = 700.0  # expected, before a stop that may be taken as out of reach

# What ends a run of trials, other than a reaction that needs attention.
_CLOCK_RAN_OUT = -1
_GAVE_UP = -2  # too many rejections, or a failure


@helper
def start_thinning(engine: Thinning) -> None:
    engine.word = next_word(engine.path.stream)
    engine.bulk.skipped = engine.bulk.patience = 0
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
        if unlikely(path.yielding != 0):
            return Outcome.YIELDED
        if path.budget <= 0:
            return Outcome.PAUSED
        boundary = min(path.horizon, bulk.closes)
        stop = min(path.target, boundary)
        limit = math.exp(-min((stop - engine.epoch) * (engine.slot_count * engine.quantum), _MOST_TRIALS))
        if engine.clock >= max(limit, _LOWEST_CLOCK):
            reaction = _run_trials(engine, max(limit, _LOWEST_CLOCK), scaled)
            if reaction != _CLOCK_RAN_OUT:
                _attend(engine, reaction)
                if reaction >= 0 and path.watched[reaction] and path.failure != Failure.COUNT_OVERFLOW:
                    path.reaction = path.reaction if path.failure else reaction
                    return Outcome.FIRED
                continue
        if engine.clock >= limit:
            path.time = engine.epoch = time_of(engine, engine.clock)
            engine.clock = 1.0
            path.budget -= int(_TRIAL_WORK * _TRIALS_PER_WINDING)
        elif stop < boundary:
            path.time = stop
            show_counts(engine)
            return Outcome.REACHED
        else:
            _pass_boundary(engine)


@helper
def _restart_clock(engine: Thinning) -> None:
    engine.epoch, engine.clock = engine.path.time, uniform(engine.path.stream)


@helper
def _resume(engine: Thinning) -> None:
    """After a change to the bounds."""
    if engine.outgrown and not engine.path.failure:
        engine.path.yielding = should_yield(engine.path)
        if engine.path.yielding:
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
    reciprocal, largest_jump = engine.reciprocal, engine.largest_jump
    state, clock, fired, word = state_of(path.stream), engine.clock, 0, engine.word
    upcoming = engine.slots[multiply_high(word, slot_count)]
    ending = _CLOCK_RAN_OUT
    while clock >= limit:
        reaction, level = upcoming, float(shift_right(wrapping_multiply(word, slot_count), 1))
        # Looking the next slot up now keeps it out of the time that a mispredicted test costs.
        word, state = step(state)
        upcoming = engine.slots[multiply_high(word, slot_count)]

        record = engine.records[reaction]
        threshold = record["scale"] * counts[record["first"]] * (counts[record["second"]] - record["repeat"])
        jump = jump_at(smallest_in_record(record, counts), reciprocal, largest_jump) if scaled else 1
        if unlikely(not (level * jump if scaled else level + record["sure"]) < threshold):
            jump = decide(engine, reaction, level, clock) if record["doubtful"] else 0
            if jump <= 0:
                engine.rejections_left -= 1
                path.budget -= 1
                if unlikely(jump < 0 or engine.rejections_left < 0):
                    ending = _GAVE_UP
                    break
                tick, state = step(state)
                clock *= unit_interval(tick)
                continue
            jump = jump if scaled else 1

        fired += 1
        outside = _change(engine, record["species0"], record["change0"] * jump)
        outside |= _change(engine, record["species1"], record["change1"] * jump)
        outside |= _change(engine, record["species2"], record["change2"] * jump)
        if unlikely(record["width"] != Width.NARROW):
            outside |= _change(engine, record["species3"], record["change3"] * jump)
            if record["width"] == Width.SPECIAL:
                fire(path, reaction, jump)
                outside = True
        if unlikely(outside):
            ending = reaction
            break
        tick, state = step(state)
        clock *= unit_interval(tick)

    set_state(path.stream, state)
    engine.clock, engine.word = clock, word
    path.steps += fired
    return ending


@helper
def _change(engine: Thinning, species: int, amount: int) -> bool:
    count = engine.path.counts[species] = wrapping_add(engine.path.counts[species], amount)
    return outside_box(engine, species, count)


@routine
def _attend(engine: Thinning, reaction: int) -> None:
    """After the trial at which the clock stands: mend the boxes that its reaction broke, or rebuild."""
    path, table = engine.path, engine.path.table
    path.time = time_of(engine, engine.clock)
    path.budget -= 3 + int(_TRIAL_WORK * (path.time - engine.epoch) * (engine.slot_count * engine.quantum))
    engine.outgrown = reaction == _GAVE_UP
    if not engine.outgrown:
        # Every box is mended before any bound, since a bound may rest on several of them.
        broken = 0
        for change in row(table.change_start, reaction):
            species = table.change_species[change]
            if outside_box(engine, species, path.counts[species]):
                if path.counts[species] < 0:
                    fail(path, Failure.COUNT_OVERFLOW, reaction)
                elif engine.bulk.pinned[species]:
                    engine.outgrown = 1
                else:
                    mend_box(engine, species)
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
        if path.time >= engine.bulk.expires:
            engine.outgrown, path.window = 1, path.window / 2
        else:
            path.horizon = min(path.horizon, engine.bulk.expires)
            for position in range(len(engine.timed)):
                renew(engine, engine.timed[position])
    _resume(engine)

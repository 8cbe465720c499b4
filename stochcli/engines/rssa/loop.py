"""The trials that a record's test settles, which are nearly all.

One word makes a trial: of word x slots, the high half picks the slot and the low half is the level. So every
chance is right to 2^-64, however far apart the rates are. A rejection takes no branch, and makes its changes
0 times. It then costs no more than an event, and boxes can be wide.
"""

from enum import IntEnum

import numpy as np

from stochcli.engines.rssa.fluctuation_intervals import outside_box
from stochcli.engines.rssa.records import INLINE_CHANGES
from stochcli.engines.rssa.state import JUMP_BITS, Thinning
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import (
    multiply_high,
    opaque,
    shift_right,
    unlikely,
    unsigned_above,
    wrapping_add,
    wrapping_multiply,
    wrapping_subtract,
)


class Stop(IntEnum):
    """Why the loop stopped."""

    END = 0
    DOUBT = 1  # of the last trial
    OUTSIDE = 2  # the last trial took a count out of its box


@helper
def reaction_of(engine: Thinning, word: int) -> int:
    return int(engine.slots[multiply_high(word, engine.slot_count)])


@helper
def level_of(word: int, slot_count: int) -> float:
    return float(shift_right(wrapping_multiply(word, slot_count), 1))


@helper
def run_clear_trials(engine: Thinning, end: int, scaled: bool) -> int:
    """Each shape of the loop is a routine, so that it has all the registers to itself."""
    if engine.width == INLINE_CHANGES:
        return _wide_scaled(engine, end) if scaled else _wide(engine, end)
    return _narrow_scaled(engine, end) if scaled else _narrow(engine, end)


@routine
def _narrow(engine: Thinning, end: int) -> int:
    return _run(engine, end, INLINE_CHANGES - 1, False)


@routine
def _wide(engine: Thinning, end: int) -> int:
    return _run(engine, end, INLINE_CHANGES, False)


@routine
def _narrow_scaled(engine: Thinning, end: int) -> int:
    return _run(engine, end, INLINE_CHANGES - 1, True)


@routine
def _wide_scaled(engine: Thinning, end: int) -> int:
    return _run(engine, end, INLINE_CHANGES, True)


@helper
def _run(engine: Thinning, end: int, width: int, scaled: bool) -> int:
    counts, words, slot_count = engine.path.counts, engine.draws.words, engine.slot_count
    taken, fired, reciprocal = engine.draws.taken, 0, engine.reciprocal << 1
    upcoming = reaction_of(engine, words[taken])  # looked up a trial ahead, so that none waits for it
    while taken < end:
        record, level = engine.records[upcoming], level_of(words[taken], slot_count)
        taken += 1
        upcoming = engine.slots[multiply_high(words[taken], slot_count)]
        first, second = counts[record["tested"]], counts[record["second"]] - record["repeat"]
        if scaled:
            jump = multiply_high(_smallest(engine, record, width), reciprocal)
            jump += unsigned_above(1, opaque(jump))  # `jump_at`, but a `max` would be compiled to a branch
            needed = wrapping_multiply(int(record["step"] * level), jump)
            second <<= record["bits"] & 63
        else:
            jump, needed = 1, int(record["base"] + record["step"] * level)
        shortfall = wrapping_subtract(needed, wrapping_multiply(first, second))
        if unlikely(unsigned_above(record["doubt"], shortfall)) or unlikely(jump >= 1 << JUMP_BITS):
            return _stop(engine, Stop.DOUBT, taken, fired)
        fires = shortfall >> 63  # all ones, or 0
        fired -= fires
        if unlikely(change_all(engine, record, width, jump, fires)):
            return _stop(engine, Stop.OUTSIDE, taken, fired)
    return _stop(engine, Stop.END, taken, fired)


@helper
def _stop(engine: Thinning, reason: int, taken: int, fired: int) -> int:
    engine.draws.taken = taken
    engine.rejections_left += fired
    engine.path.steps += fired
    return reason


@helper
def _smallest(engine: Thinning, record: np.void, width: int) -> int:
    counts = engine.path.counts
    last = counts[record["species2"]]
    if width == INLINE_CHANGES:
        last = min(last, counts[record["species3"]])
    return int(min(min(counts[record["species0"]], counts[record["species1"]]), last))


@helper
def change_all(engine: Thinning, record: np.void, width: int, jump: int, mask: int) -> bool:
    """Whether a count has left its box."""
    outside = _change(engine, record["species0"], record["change0"] * jump & mask)
    outside |= _change(engine, record["species1"], record["change1"] * jump & mask)
    outside |= _change(engine, record["species2"], record["change2"] * jump & mask)
    if width == INLINE_CHANGES:
        outside |= _change(engine, record["species3"], record["change3"] * jump & mask)
    return outside


@helper
def _change(engine: Thinning, species: int, amount: int) -> bool:
    count = engine.path.counts[species] = wrapping_add(engine.path.counts[species], amount)
    return outside_box(engine, species, count)

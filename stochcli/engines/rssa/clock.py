"""When the trials come: as a Poisson process of rate 1, in a time that runs at the slot table's rate.

A block of trials takes a gamma time. Where each falls within it is worked out only if something asks, from
the block's key, so asking changes nothing: independent exponentials, scaled to that sum.
"""

from stochcli.engines.rng.distributions import gamma
from stochcli.engines.rng.vectorised import BLOCK, draw_waits, draw_words
from stochcli.engines.rssa.state import Rssa
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import LANES, lanes_at_most, unlikely


@helper
def begin_block(engine: Rssa) -> None:
    """Draw a block of trials that starts at the path's time."""
    draw_words(engine.draws, engine.path.stream)
    engine.block_length, engine.has_arrivals = gamma(engine.path.stream, float(BLOCK)), 0
    engine.anchor_time, engine.anchor_arrival = engine.path.time, 0.0


@routine
def _space_trials(engine: Rssa) -> None:
    """Turn the waits into arrivals."""
    draw_waits(engine.draws)
    arrivals, length, total = engine.draws.waits, engine.block_length, 0.0
    for index in range(BLOCK):
        total += arrivals[index]
        arrivals[index] = total
    for index in range(BLOCK):
        arrivals[index] = min(arrivals[index] * (length / total), length)
    arrivals[BLOCK - 1], engine.has_arrivals = length, 1


@helper
def _last_arrival(engine: Rssa) -> float:
    if engine.draws.taken == BLOCK:
        return engine.block_length
    if not engine.has_arrivals:
        _space_trials(engine)
    return float(engine.draws.waits[engine.draws.taken - 1])


@helper
def _arrival_at(engine: Rssa, time: float) -> float:
    return engine.anchor_arrival + (time - engine.anchor_time) * (engine.slot_count * engine.slot_rate)


@helper
def time_of_trial(engine: Rssa) -> float:
    """The time of the last trial, or the anchor's if that is later."""
    elapsed = _last_arrival(engine) - engine.anchor_arrival
    return (
        engine.anchor_time + elapsed / (engine.slot_count * engine.slot_rate)
        if elapsed > 0
        else engine.anchor_time
    )


@helper
def trials_until(engine: Rssa, time: float) -> int:
    """The number of the block's trials that come by a time."""
    limit, end = _arrival_at(engine, time), engine.draws.taken
    if unlikely(engine.slot_count == 0):
        return end
    if engine.block_length <= limit:
        return BLOCK
    if not engine.has_arrivals:
        _space_trials(engine)
    more = LANES
    while more == LANES:
        more = lanes_at_most(engine.draws.waits, end, limit)
        end += more
    return end


@helper
def stop_at_trial(engine: Rssa) -> None:
    """Move the path to the last trial. The table's rate may then change."""
    engine.path.time = engine.anchor_time = time_of_trial(engine)
    engine.anchor_arrival = max(_last_arrival(engine), engine.anchor_arrival)


@helper
def stop_at(engine: Rssa, time: float) -> None:
    """Move the path to a time before the next trial. The table's rate may then change."""
    engine.anchor_arrival = _arrival_at(engine, time)
    engine.path.time = engine.anchor_time = time

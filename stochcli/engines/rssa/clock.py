"""When the trials come: as a Poisson process of rate 1, in a time that runs at the slot table's rate.

A block of trials takes a gamma time. Where each falls within it is worked out only if something asks, from
the block's key, so asking changes nothing: independent exponentials, scaled to that sum.
"""

from stochcli.engines.rng.distributions import gamma
from stochcli.engines.rng.vectorised import BLOCK, draw_waits, draw_words
from stochcli.engines.rssa.state import Thinning
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import LANES, lanes_at_most, unlikely


@helper
def begin_block(engine: Thinning) -> None:
    """At the path's time."""
    draw_words(engine.draws, engine.path.stream)
    engine.block_length, engine.spaced = gamma(engine.path.stream, float(BLOCK)), 0
    engine.epoch, engine.origin = engine.path.time, 0.0


@routine
def _space_trials(engine: Thinning) -> None:
    """Turn the waits into arrivals."""
    draw_waits(engine.draws)
    arrivals, length, total = engine.draws.waits, engine.block_length, 0.0
    for index in range(BLOCK):
        total += arrivals[index]
        arrivals[index] = total
    for index in range(BLOCK):
        arrivals[index] = min(arrivals[index] * (length / total), length)
    arrivals[BLOCK - 1], engine.spaced = length, 1


@helper
def _last_arrival(engine: Thinning) -> float:
    if engine.draws.taken == BLOCK:
        return engine.block_length
    if not engine.spaced:
        _space_trials(engine)
    return float(engine.draws.waits[engine.draws.taken - 1])


@helper
def _arrival_at(engine: Thinning, time: float) -> float:
    return engine.origin + (time - engine.epoch) * (engine.slot_count * engine.quantum)


@helper
def time_of_trial(engine: Thinning) -> float:
    """Of the last one, or the epoch if that is later."""
    elapsed = _last_arrival(engine) - engine.origin
    return engine.epoch + elapsed / (engine.slot_count * engine.quantum) if elapsed > 0 else engine.epoch


@helper
def trials_until(engine: Thinning, time: float) -> int:
    """How many of the block's come by then."""
    limit, end = _arrival_at(engine, time), engine.draws.taken
    if unlikely(engine.slot_count == 0):
        return end
    if engine.block_length <= limit:
        return BLOCK
    if not engine.spaced:
        _space_trials(engine)
    more = LANES
    while more == LANES:
        more = lanes_at_most(engine.draws.waits, end, limit)
        end += more
    return end


@helper
def stop_at_trial(engine: Thinning) -> None:
    """Move the path to the last trial. The table's rate may then change."""
    engine.path.time = engine.epoch = time_of_trial(engine)
    engine.origin = max(_last_arrival(engine), engine.origin)


@helper
def stop_at(engine: Thinning, time: float) -> None:
    """Likewise, to a time before the next trial."""
    engine.origin = _arrival_at(engine, time)
    engine.path.time = engine.epoch = time

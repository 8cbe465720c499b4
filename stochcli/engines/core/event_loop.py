"""The loop of every method that fires one event at a time. A method supplies its four steps."""

import math
from collections.abc import Callable
from typing import TypeVar

from stochcli.engines.core.trajectory import (
    NO_REACTION,
    AdvanceStatus,
    Engine,
    Trajectory,
    fail,
    fire,
    should_yield,
)
from stochcli.engines.interface import Failure
from stochcli.engines.rates.time_dependent import accepts, pass_horizon, reset_horizon
from stochcli.engines.rng.stream import exponential
from stochcli.jit.markers import helper
from stochcli.jit.primitives import unlikely
from stochcli.model.table import Indices

_MOST_WEAR = 2.0**22  # which keeps the relative error of a running sum under 1e-9


class EventEngine(Engine):
    timed: Indices  # the reactions whose rates read the clock
    due: float  # when the next event is proposed; NaN until that is drawn


E = TypeVar("E", bound=EventEngine)


@helper
def start_events(engine: EventEngine) -> None:
    """Call this before computing any intensity."""
    reset_horizon(engine.path, len(engine.timed) > 0)
    engine.due = math.nan


@helper
def next_arrival(path: Trajectory, total: float) -> float:
    """When a Poisson process of the given rate next fires."""
    if unlikely(total == math.inf):
        fail(path, Failure.INFINITE_RATE, NO_REACTION)
    return path.time + exponential(path.stream) / total if total > 0 else math.inf


@helper
def is_worn(value: float, wear: float) -> bool:
    """Whether a running sum of terms that are not negative must be added up again, as after a steep fall.

    A sum that is updated by differences keeps rounding errors on the scale of its largest past value, so it
    can hide a slow reaction, or keep a dead system firing. Its *wear* is the sum of the values that it has
    had since it was last added up from its terms. The error is at most 2^-52 of that.
    """
    return unlikely(not wear <= _MOST_WEAR * value)


@helper
def run_events(
    engine: E,
    schedule: Callable[[E], float],
    choose: Callable[[E], tuple[int, float]],
    update: Callable[[E, int, bool], None],
    renew: Callable[[E], None],
) -> int:
    """Advance a path event by event. An event that falls past the target is kept for the next call.

    schedule: the time of the next proposal.
    choose:   its reaction, and that reaction's `intensity`; or NO_REACTION, to schedule afresh.
    update:   follow a proposal of that reaction, which fired or (being timed) did not.
    renew:    compute the intensities of the timed reactions again.

    The steps take what they cost, beyond a few operations, from the path's budget.
    """
    path = engine.path
    while True:
        if math.isnan(engine.due):
            if unlikely(should_yield(path) and not path.failure):
                return AdvanceStatus.YIELDED
            engine.due = schedule(engine)
        if unlikely(path.failure != 0):
            return AdvanceStatus.FAILED
        if min(engine.due, path.horizon) > path.target:
            path.time = path.target
            return AdvanceStatus.REACHED
        if unlikely(path.budget <= 0):
            return AdvanceStatus.PAUSED
        path.budget -= 4
        due, engine.due = engine.due, math.nan
        if unlikely(due >= path.horizon):
            pass_horizon(path)
            renew(engine)
            continue

        path.time = due
        reaction, proposed_at = choose(engine)
        if reaction == NO_REACTION:
            continue
        fired = accepts(path, reaction, proposed_at)
        if fired:
            fire(path, reaction, 1)
            path.steps += 1
        if unlikely(path.failure != 0):
            return AdvanceStatus.FAILED
        update(engine, reaction, fired)
        if unlikely(fired and path.watched[reaction]):
            if not path.failure:
                path.reaction = reaction
            return AdvanceStatus.FIRED

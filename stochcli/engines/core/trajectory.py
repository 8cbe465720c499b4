"""One trajectory under way, and the terms on which an engine advances it."""

import math
from enum import IntEnum

from stochcli.engines.core.table import Table, row
from stochcli.engines.interface import Failure
from stochcli.engines.rng.stream import Stream
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import unlikely, wrapping_add
from stochcli.jit.struct import Struct
from stochcli.model.table import Flags, Floats, Integers

NO_REACTION = -1


class AdvanceStatus(IntEnum):
    """Why an engine's `advance` returned."""

    REACHED = 0  # `time` is `target`, and `counts` holds the amounts then
    PAUSED = 1  # the budget is spent; `time` is good for showing progress, and `counts` for nothing
    FIRED = 2  # the watched `reaction` fired at `time`, or a leap with watched reactions ended then
    FAILED = 3  # at `time`; see `failure` and `reaction`
    YIELDED = 4  # to another engine, at `time` and with true counts; only where the path is `relayed`


class Trajectory(Struct):
    table: Table
    stream: Stream
    counts: Integers
    time: float
    steps: int  # events fired, or leaps taken
    target: float  # the time to advance to
    budget: int  # the work left before a pause, which must never change the path; 1 is about 10 ns
    watched: Flags  # by reaction
    reaction: int
    failure: int
    remarks: int  # `Remark` bits
    diagnostics: Floats  # by reaction, as the method's `diagnose` kernel leaves them; empty unless wanted
    # `ssa` relays a path among engines. One yields at its first good moment with the budget under this.
    relayed: int
    yield_below: int
    yielding: int
    exact_engine: int
    # An engine's times count from the origin. See `origin.py`.
    origin: float
    elapsed: float
    wants_new_origin: int
    # Bounds on rates that read the clock hold until the horizon. See `horizon.py`.
    horizon: float
    window: float
    blind_windows: int


class Engine(Struct):
    """A method's own state. Its two kernels take a subclass of this.

    `start` sets up from the path's counts, time and table, and keeps nothing from before: the driver calls it
    for each replicate, and whenever it has changed one of them. `advance` returns an `AdvanceStatus`, and
    the next call goes on as if it had not returned.
    """

    path: Trajectory

    def between_blocks(self) -> None:
        """A chance for work in Python that speeds the kernels up. It must not change any path."""


@helper
def should_yield(path: Trajectory) -> bool:
    return path.relayed != 0 and path.budget < path.yield_below


@routine
def fail(path: Trajectory, failure: int, reaction: int) -> None:
    if not path.failure:
        path.failure, path.reaction = failure, reaction


@helper
def checked_rate(path: Trajectory, reaction: int, value: float) -> float:
    """The value if it can be a propensity; if not, the path fails and this gives 0."""
    if unlikely(not 0 <= value < math.inf):
        undefined = Failure.UNDEFINED_RATE if math.isnan(value) else Failure.INFINITE_RATE
        fail(path, Failure.NEGATIVE_RATE if value < 0 else undefined, reaction)
        return 0.0
    return value


@helper
def fire(path: Trajectory, reaction: int, times: int) -> None:
    """Apply a reaction whose reactants are there that many times over. This counts no step."""
    table, counts = path.table, path.counts
    for position in row(table.change_start, reaction):
        species = table.change_species[position]
        counts[species] = wrapping_add(counts[species], times * table.change_amount[position])
        if unlikely(counts[species] < 0):
            fail(path, Failure.COUNT_OVERFLOW, reaction)

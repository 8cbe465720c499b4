"""The molecules that wait for delayed reactions (Gibson and Bruck 2000; Anderson 2007).

Each delayed reaction has a clock of its own, which runs at its rate. A new molecule draws, for each delayed
reaction of its species, the reading at which it is due: a gamma variate ahead. So a change of rate in
mid-wait has the very effect that it has on the explicit chain of steps. A fixed delay's clock is the time.

A species' molecules form a binary heap. Each is its earliest time, and then those readings.
"""

import math
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.core.trajectory import NO_REACTION, Trajectory, checked_rate, fail
from stochcli.engines.interface import Failure
from stochcli.engines.protocol.event_queue import nth_time
from stochcli.engines.rng.distributions import gamma
from stochcli.engines.rng.stream import random_index, uniform
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.protocol.schedule import DELAY, FINEST_WAIT, NONE, Schedule
from stochcli.model.table import Floats

_MOST_WAITING = 20_000_000

# A heap's delays run from `first` for `width` - 1; `room` is in molecules, and `offset` in numbers.
HEAP = np.dtype([(name, np.int64) for name in ("species", "first", "width", "offset", "size", "room")])
# At time t it reads `reading` + `rate` x (t - `since`).
CLOCK = np.dtype([(name, np.float64) for name in ("reading", "since", "rate")])


class Waiting(Struct):
    delays: Annotated[NDArray[np.void], DELAY]
    clocks: Annotated[NDArray[np.void], CLOCK]  # by delay
    heaps: Annotated[NDArray[np.void], HEAP]
    molecules: Floats
    cramped: int  # Python must call `make_room` before the path can go on


def make_waiting(schedule: Schedule) -> Waiting:
    species, first, count = np.unique(schedule.delays["species"], return_index=True, return_counts=True)
    heaps = np.zeros(len(species), HEAP)
    heaps["species"], heaps["first"], heaps["width"] = species, first, count + 1
    clocks = np.zeros(len(schedule.delays), CLOCK)
    return Waiting(delays=constant(schedule.delays), clocks=clocks, heaps=heaps, molecules=np.zeros(0))


def make_room(waiting: Waiting, path: Trajectory) -> None:
    """For the present counts, and half as many again."""
    heaps = waiting.heaps
    counts = path.counts[heaps["species"]]
    heaps["room"] = np.maximum(heaps["room"], counts + counts // 2 + 64)
    ends = np.cumsum(heaps["room"] * heaps["width"])
    offsets, molecules = np.r_[0, ends[:-1]], np.zeros(ends[-1])
    for old, new, length in zip(heaps["offset"], offsets, heaps["size"] * heaps["width"]):
        molecules[new : new + length] = waiting.molecules[old : old + length]
    heaps["offset"] = offsets
    waiting.molecules, waiting.cramped = molecules, 0


@helper
def clear_waiting(waiting: Waiting) -> None:
    waiting.cramped = 0
    for index in range(len(waiting.heaps)):
        waiting.heaps[index]["size"] = 0
    for delay in range(len(waiting.delays)):
        clock = waiting.clocks[delay]
        clock["reading"], clock["since"] = 0.0, 0.0
        clock["rate"] = 1.0 if waiting.delays[delay]["steps"] == NONE else 0.0


@routine
def follow_rates(waiting: Waiting, path: Trajectory, end: float) -> None:
    """Set each clock to its reaction's present rate. `end` is that of the run."""
    finest = FINEST_WAIT * max(abs(path.time), abs(end))
    for index in range(len(waiting.heaps)):
        heap, changed = waiting.heaps[index], False
        for position in range(heap["first"], heap["first"] + heap["width"] - 1):
            delay, clock = waiting.delays[position], waiting.clocks[position]
            if delay["rate"] != NONE:
                rate = delay["factor"] * path.table.registers[delay["rate"]]
                if checked_rate(path, delay["reaction"], rate) != clock["rate"] and not path.failure:
                    clock["reading"] += clock["rate"] * (path.time - clock["since"])
                    clock["since"], clock["rate"], changed = path.time, rate, True
                    if path.table.registers[delay["steps"]] < finest * rate:
                        fail(path, Failure.WAIT_TOO_SHORT, delay["reaction"])
        for node in range(heap["size"] if changed else 0):
            _set_earliest(waiting, index, node)
            _sift_up(waiting, index, node)


@routine
def match_counts(waiting: Waiting, path: Trajectory) -> None:
    """Start a wait for each molecule that has come. Those that have gone are picked at random.

    This sets `cramped`, and leaves the rest undone, if a heap lacks room.
    """
    total = 0
    for index in range(len(waiting.heaps)):
        heap = waiting.heaps[index]
        count = path.counts[heap["species"]]
        total += min(count, _MOST_WAITING + 1)
        if total > _MOST_WAITING:
            fail(path, Failure.TOO_MANY_WAITING, waiting.delays[heap["first"]]["reaction"])
            return
        if count > heap["room"]:
            waiting.cramped = 1
    for index in range(0 if waiting.cramped else len(waiting.heaps)):
        heap = waiting.heaps[index]
        count = path.counts[heap["species"]]
        path.budget -= 1 + 5 * abs(count - heap["size"])
        while heap["size"] > count:
            _remove(waiting, index, random_index(path.stream, heap["size"]))
        while heap["size"] < count:
            _admit(waiting, index, path)


@helper
def next_completion(waiting: Waiting) -> float:
    earliest = math.inf
    for index in range(len(waiting.heaps)):
        if waiting.heaps[index]["size"]:
            earliest = min(earliest, waiting.molecules[waiting.heaps[index]["offset"]])
    return earliest


@routine
def take_completed(waiting: Waiting, path: Trajectory) -> int:
    """End the wait of one molecule that is due, and give its reaction; or NO_REACTION."""
    for index in range(len(waiting.heaps)):
        heap = waiting.heaps[index]
        if heap["size"] and waiting.molecules[heap["offset"]] <= path.time:
            reaction = _first_due(waiting, index, path)
            _remove(waiting, index, 0)
            return reaction
    return NO_REACTION


@helper
def _first_due(waiting: Waiting, index: int, path: Trajectory) -> int:
    """Of fixed delays that end together, each has a chance in proportion to its reaction's multiplicity."""
    heap = waiting.heaps[index]
    reaction, weight = NO_REACTION, 0.0
    for column in range(1, heap["width"]):
        if _due(waiting, index, 0, column) == waiting.molecules[heap["offset"]]:
            delay = waiting.delays[heap["first"] + column - 1]
            weight += delay["factor"]
            if reaction == NO_REACTION or uniform(path.stream) * weight < delay["factor"]:
                reaction = delay["reaction"]
    return reaction


@helper
def _admit(waiting: Waiting, index: int, path: Trajectory) -> None:
    heap, registers = waiting.heaps[index], path.table.registers
    node = heap["size"]
    heap["size"] += 1
    for column in range(1, heap["width"]):
        delay, clock = waiting.delays[heap["first"] + column - 1], waiting.clocks[heap["first"] + column - 1]
        if delay["steps"] == NONE:
            reading = nth_time(path.time, registers[delay["time"]], 1)
        else:
            now = clock["reading"] + clock["rate"] * (path.time - clock["since"])
            reading = now + gamma(path.stream, registers[delay["steps"]])
        waiting.molecules[_place(waiting, index, node) + column] = reading
    _set_earliest(waiting, index, node)
    _sift_up(waiting, index, node)


@helper
def _place(waiting: Waiting, index: int, node: int) -> int:
    return int(waiting.heaps[index]["offset"] + node * waiting.heaps[index]["width"])


@helper
def _earliest(waiting: Waiting, index: int, node: int) -> float:
    return float(waiting.molecules[_place(waiting, index, node)])


@helper
def _due(waiting: Waiting, index: int, node: int, column: int) -> float:
    clock = waiting.clocks[waiting.heaps[index]["first"] + column - 1]
    ahead = waiting.molecules[_place(waiting, index, node) + column] - clock["reading"]
    return float(clock["since"] + ahead / clock["rate"]) if clock["rate"] > 0 else math.inf


@routine
def _set_earliest(waiting: Waiting, index: int, node: int) -> None:
    earliest = math.inf
    for column in range(1, waiting.heaps[index]["width"]):
        earliest = min(earliest, _due(waiting, index, node, column))
    waiting.molecules[_place(waiting, index, node)] = earliest


@routine
def _remove(waiting: Waiting, index: int, node: int) -> None:
    heap = waiting.heaps[index]
    heap["size"] -= 1
    if node == heap["size"]:
        return
    _swap(waiting, index, node, heap["size"])
    _sift_up(waiting, index, node)
    while 2 * node + 1 < heap["size"]:
        child = 2 * node + 1
        if child + 1 < heap["size"] and _earliest(waiting, index, child + 1) < _earliest(
            waiting, index, child
        ):
            child += 1
        if not _earliest(waiting, index, child) < _earliest(waiting, index, node):
            break
        _swap(waiting, index, node, child)
        node = child


@routine
def _sift_up(waiting: Waiting, index: int, node: int) -> None:
    while node > 0 and _earliest(waiting, index, node) < _earliest(waiting, index, (node - 1) >> 1):
        _swap(waiting, index, node, (node - 1) >> 1)
        node = (node - 1) >> 1


@helper
def _swap(waiting: Waiting, index: int, one: int, other: int) -> None:
    molecules, here, there = waiting.molecules, _place(waiting, index, one), _place(waiting, index, other)
    for column in range(waiting.heaps[index]["width"]):
        molecules[here + column], molecules[there + column] = (
            molecules[there + column],
            molecules[here + column],
        )

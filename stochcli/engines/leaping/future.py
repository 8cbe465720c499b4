"""What has been drawn of each reaction's events and is yet to happen (Anderson 2008).

A reaction fires at the points of a Poisson process of rate 1, through which it moves at the speed a_j. To
draw again after a failed leap would favour quiet stretches of that process, so nothing drawn is dropped:

- A clock is the distance to the next point. It carries over from step to step, whatever a_j and the class
  do, which is Eq. 5 of Harris and Clancy (2006), and minus the residual of Salis et al. (2006).
- A mark says how many more points lie within some distance beyond the clock's. A shorter leap takes a
  binomial share of them.
"""

import math

import numpy as np

from stochcli.engines.rng.distributions import binomial
from stochcli.engines.rng.stream import Stream, exponential
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct
from stochcli.model.table import Floats, Integers

_MOST_MARKS = 16  # for one reaction; past that, its two farthest stretches are joined


class Future(Struct):
    clocks: Floats  # by reaction; 0 until it is drawn
    marks: Integers  # by reaction: how many it has
    distances: Floats  # by (mark, reaction), nearest first
    points: Integers


def make_future(reactions: int) -> Future:
    return Future(
        clocks=np.zeros(reactions),
        marks=np.zeros(reactions, np.int64),
        distances=np.zeros((_MOST_MARKS + 1) * reactions),
        points=np.zeros((_MOST_MARKS + 1) * reactions, np.int64),
    )


@helper
def forget(future: Future) -> None:
    for reaction in range(len(future.clocks)):
        future.clocks[reaction], future.marks[reaction] = 0.0, 0


@helper
def clock_of(future: Future, stream: Stream, reaction: int) -> float:
    if future.clocks[reaction] == 0:
        marked = future.marks[reaction] > 0
        future.clocks[reaction] = (
            _take_first_point(future, stream, reaction) if marked else exponential(stream)
        )
    clock: float = future.clocks[reaction]
    return clock


@helper
def undrawn(future: Future, reaction: int, distance: float) -> float:
    """How far a distance reaches beyond all that is drawn."""
    beyond: float = distance - future.clocks[reaction]
    if future.marks[reaction]:
        beyond -= future.distances[_slot(future, reaction, future.marks[reaction] - 1)]
    return beyond


@helper
def extend(future: Future, reaction: int, distance: float, points: int) -> int:
    """Take on the points of the `undrawn` part of a distance. Gives the points within the whole of it."""
    marks, clock = future.marks[reaction], future.clocks[reaction]
    if marks:
        points += future.points[_slot(future, reaction, marks - 1)]
    _insert(future, reaction, marks, distance - clock, points)
    return points + (1 if clock > 0 else 0)


@routine
def recall(future: Future, stream: Stream, reaction: int, distance: float) -> int:
    """The points within a distance that has no `undrawn` part."""
    clock = future.clocks[reaction]
    if distance < clock:
        return 0
    distance -= clock
    near, points = 0.0, 0
    for mark in range(future.marks[reaction]):
        slot = _slot(future, reaction, mark)
        far = future.distances[slot]
        if far > distance:
            points += binomial(stream, future.points[slot] - points, (distance - near) / (far - near))
            _insert(future, reaction, mark, distance, points)
            break
        near, points = far, future.points[slot]
    return points + (1 if clock > 0 else 0)


@helper
def move_on(future: Future, reaction: int, distance: float, points: int) -> None:
    """Use up a distance, and the points that lie within it."""
    clock = future.clocks[reaction]
    if clock > 0 and points == 0:
        future.clocks[reaction] = max(clock - distance, 0.0)
        return
    future.clocks[reaction] = 0.0
    if future.marks[reaction]:
        _shift(future, reaction, distance - clock, points - (1 if clock > 0 else 0))


@helper
def _slot(future: Future, reaction: int, mark: int) -> int:
    return mark * len(future.clocks) + reaction


@helper
def _insert(future: Future, reaction: int, mark: int, distance: float, points: int) -> None:
    for moved in range(future.marks[reaction], mark, -1):
        _copy(future, reaction, moved - 1, moved)
    slot = _slot(future, reaction, mark)
    future.distances[slot], future.points[slot] = distance, points
    if future.marks[reaction] < _MOST_MARKS:
        future.marks[reaction] += 1
    else:
        _copy(future, reaction, _MOST_MARKS, _MOST_MARKS - 1)


@helper
def _copy(future: Future, reaction: int, mark: int, place: int) -> None:
    out_of, into = _slot(future, reaction, mark), _slot(future, reaction, place)
    future.distances[into], future.points[into] = future.distances[out_of], future.points[out_of]


@helper
def _shift(future: Future, reaction: int, distance: float, points: int) -> None:
    kept = 0
    for mark in range(future.marks[reaction]):
        slot = _slot(future, reaction, mark)
        if future.distances[slot] > distance:
            into = _slot(future, reaction, kept)
            future.distances[into] = future.distances[slot] - distance
            future.points[into] = future.points[slot] - points
            kept += 1
    future.marks[reaction] = kept


@routine
def _take_first_point(future: Future, stream: Stream, reaction: int) -> float:
    """The distance to the first point, which the marks give up to the clock."""
    near = 0.0
    for mark in range(future.marks[reaction]):
        slot = _slot(future, reaction, mark)
        far, points = future.distances[slot], future.points[slot]
        if points > 0:  # the least of that many uniform numbers
            first: float = near - (far - near) * math.expm1(-exponential(stream) / points)
            _shift(future, reaction, first, 1)
            return first
        near = far
    future.marks[reaction] = 0
    return near + exponential(stream)

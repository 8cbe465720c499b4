"""Each reaction's unit-rate Poisson process (Anderson 2008): the points that are drawn and yet to come.

A reaction fires at the points of its process, through which it moves at the speed a_j. To draw again after a
failed leap would favour quiet stretches of the process, so nothing drawn is dropped:

- A residual is the distance to the next point. It carries over from step to step, whatever a_j and the class
  do, which is Eq. 5 of Harris and Clancy (2006). The residual of Salis et al. (2006) has the other sign.
- A mark says how many more points lie within some distance beyond the residual. A shorter leap takes a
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


class PoissonProcesses(Struct):
    residuals: Floats  # by reaction; 0 until it is drawn
    marks: Integers  # by reaction: how many it has
    distances: Floats  # by (mark, reaction), nearest first
    points: Integers


def make_processes(reactions: int) -> PoissonProcesses:
    return PoissonProcesses(
        residuals=np.zeros(reactions),
        marks=np.zeros(reactions, np.int64),
        distances=np.zeros((_MOST_MARKS + 1) * reactions),
        points=np.zeros((_MOST_MARKS + 1) * reactions, np.int64),
    )


@helper
def reset_processes(processes: PoissonProcesses) -> None:
    for reaction in range(len(processes.residuals)):
        processes.residuals[reaction], processes.marks[reaction] = 0.0, 0


@helper
def residual_of(processes: PoissonProcesses, stream: Stream, reaction: int) -> float:
    if processes.residuals[reaction] == 0:
        marked = processes.marks[reaction] > 0
        processes.residuals[reaction] = (
            _take_first_point(processes, stream, reaction) if marked else exponential(stream)
        )
    residual: float = processes.residuals[reaction]
    return residual


@helper
def undrawn(processes: PoissonProcesses, reaction: int, distance: float) -> float:
    """How far a distance reaches beyond all that is drawn."""
    beyond: float = distance - processes.residuals[reaction]
    if processes.marks[reaction]:
        beyond -= processes.distances[_slot(processes, reaction, processes.marks[reaction] - 1)]
    return beyond


@helper
def extend(processes: PoissonProcesses, reaction: int, distance: float, points: int) -> int:
    """Take on the points of the `undrawn` part of a distance. Gives the points within the whole of it."""
    marks, residual = processes.marks[reaction], processes.residuals[reaction]
    if marks:
        points += processes.points[_slot(processes, reaction, marks - 1)]
    _insert(processes, reaction, marks, distance - residual, points)
    return points + (1 if residual > 0 else 0)


@routine
def points_within(processes: PoissonProcesses, stream: Stream, reaction: int, distance: float) -> int:
    """The points within a distance that has no `undrawn` part."""
    residual = processes.residuals[reaction]
    if distance < residual:
        return 0
    distance -= residual
    near, points = 0.0, 0
    for mark in range(processes.marks[reaction]):
        slot = _slot(processes, reaction, mark)
        far = processes.distances[slot]
        if far > distance:
            points += binomial(stream, processes.points[slot] - points, (distance - near) / (far - near))
            _insert(processes, reaction, mark, distance, points)
            break
        near, points = far, processes.points[slot]
    return points + (1 if residual > 0 else 0)


@helper
def consume(processes: PoissonProcesses, reaction: int, distance: float, points: int) -> None:
    """Use up a distance, and the points that lie within it."""
    residual = processes.residuals[reaction]
    if residual > 0 and points == 0:
        processes.residuals[reaction] = max(residual - distance, 0.0)
        return
    processes.residuals[reaction] = 0.0
    if processes.marks[reaction]:
        _shift(processes, reaction, distance - residual, points - (1 if residual > 0 else 0))


@helper
def _slot(processes: PoissonProcesses, reaction: int, mark: int) -> int:
    return mark * len(processes.residuals) + reaction


@helper
def _insert(processes: PoissonProcesses, reaction: int, mark: int, distance: float, points: int) -> None:
    for moved in range(processes.marks[reaction], mark, -1):
        _copy(processes, reaction, moved - 1, moved)
    slot = _slot(processes, reaction, mark)
    processes.distances[slot], processes.points[slot] = distance, points
    if processes.marks[reaction] < _MOST_MARKS:
        processes.marks[reaction] += 1
    else:
        _copy(processes, reaction, _MOST_MARKS, _MOST_MARKS - 1)


@helper
def _copy(processes: PoissonProcesses, reaction: int, mark: int, place: int) -> None:
    out_of, into = _slot(processes, reaction, mark), _slot(processes, reaction, place)
    processes.distances[into], processes.points[into] = processes.distances[out_of], processes.points[out_of]


@helper
def _shift(processes: PoissonProcesses, reaction: int, distance: float, points: int) -> None:
    kept = 0
    for mark in range(processes.marks[reaction]):
        slot = _slot(processes, reaction, mark)
        if processes.distances[slot] > distance:
            into = _slot(processes, reaction, kept)
            processes.distances[into] = processes.distances[slot] - distance
            processes.points[into] = processes.points[slot] - points
            kept += 1
    processes.marks[reaction] = kept


@routine
def _take_first_point(processes: PoissonProcesses, stream: Stream, reaction: int) -> float:
    """The distance to the first point, which the marks give up to the residual."""
    near = 0.0
    for mark in range(processes.marks[reaction]):
        slot = _slot(processes, reaction, mark)
        far, points = processes.distances[slot], processes.points[slot]
        if points > 0:  # the least of that many uniform numbers
            first: float = near - (far - near) * math.expm1(-exponential(stream) / points)
            _shift(processes, reaction, first, 1)
            return first
        near = far
    processes.marks[reaction] = 0
    return near + exponential(stream)

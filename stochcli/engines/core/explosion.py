"""Tells an exploding population from one that is only large, or that grows and levels off.

Exact simulation of exponential growth slows down as fast as the count rises, and so never gets as far as an
overflow. The driver therefore has the counts looked at, each time an engine has done a set amount of work.
The work is counted and never timed, so a seed's verdict is the same on every machine.
"""

import math

from stochcli.engines.core.trajectory import Trajectory, fail
from stochcli.engines.interface import Failure, Sampling
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct
from stochcli.model.table import Integers

PATIENCE = 1_300_000_000  # work: some seconds, and enough for any method to fire 1e8 simple events
_MOST_STEPS = 10**12  # which ends the patience too, as events in bulk count for little work
_LEAST_GAIN = 10**7  # molecules; a large network can use the patience up in an ordinary transient
_LOOKS = 1024  # while the patience lasts
_STEADY_DOUBLINGS = 3
_SLOWING = 1.1  # a doubling that takes this much longer than the one before is not steady
_LEAST_RISE = 1.2  # from which a doubling's pace is judged
_LEAST_PROSPECT = math.log(1000)  # of the growth that is still to come at that pace


class Growth(Struct):
    """The *gain* is the most that any count is above its initial value."""

    patience: int  # 0 for no limit
    looks: int
    until_look: int  # work
    # When the gain last doubled:
    time: float
    gain: float
    pace: float  # the time for a growth by the factor e, in that doubling
    steady: int  # the doublings in a row that have not been slower than the one before


def make_growth(sampling: Sampling, patience: int) -> Growth:
    return Growth(patience=0 if sampling.allow_growth else patience)


@helper
def begin_growth(growth: Growth, path: Trajectory) -> None:
    growth.looks, growth.steady = 0, 0
    growth.time, growth.gain, growth.pace = path.time, 1.0, 0.0
    _await_look(growth)


@helper
def _await_look(growth: Growth) -> None:
    growth.until_look = growth.patience // _LOOKS + 1 if growth.patience else 2**62


@routine
def look_for_explosion(growth: Growth, path: Trajectory, initial: Integers, offset: int, end: float) -> None:
    """Fails the path if it explodes. Its initial counts begin at `offset`, and its run ends at `end`.

    A paused engine's counts and time may lag a little, which does no harm here.
    """
    growth.looks += 1
    _await_look(growth)
    leader, gain = 0, 0
    for species in range(path.table.species_count):
        if path.counts[species] - initial[offset + species] > gain:
            leader, gain = species, path.counts[species] - initial[offset + species]
    path.budget -= path.table.species_count // 8
    if gain < _LEAST_RISE * growth.gain:
        return
    pace = (path.time - growth.time) / math.log(gain / growth.gain)
    steady = growth.steady + 1 if pace <= _SLOWING * growth.pace else 0
    if gain >= 2 * growth.gain:
        growth.time, growth.gain, growth.pace, growth.steady = path.time, gain, pace, steady
    costly = gain >= _LEAST_GAIN and (growth.looks >= _LOOKS or path.steps >= _MOST_STEPS)
    if costly and steady >= _STEADY_DOUBLINGS and end - path.time > _LEAST_PROSPECT * pace:
        fail(path, Failure.EXPLOSION, leader)

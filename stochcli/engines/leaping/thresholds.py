"""Keeps leaps from passing over a threshold that a protocol or a stop condition must see.

Interval arithmetic finds intervals around the counts in which no condition changes, and a leap is kept well
inside them. So leaps shrink as a threshold nears, until the last firings come one by one, at exact times.
A reaction that changes a species with a delay always fires one by one, since each molecule has its own wait.
"""

import math

import numpy as np

from stochcli.engines.core.table import copy, row
from stochcli.engines.core.trajectory import Trajectory
from stochcli.engines.leaping.dependency_graph import DependencyGraph
from stochcli.engines.rates.dependencies import reactions_changing, species_read
from stochcli.engines.rates.intervals import enclose
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Flags, Floats, Indices

_LEAST_FIRINGS = 20  # a reaction that could reach an interval's end in fewer is exact
_DEVIATIONS = 10.0  # of a leap, to the edge; its drift may go halfway


class ThresholdGuard(Struct):
    conditions: Indices  # formulas
    species: Indices  # those that they read
    feeds_delay: Flags  # by reaction
    exact: Flags  # by reaction: it must not leap in the coming step
    longest: float  # the coming step's limit
    share: float  # an interval reaches this share of each count to either side
    lower: Floats
    upper: Floats


def make_guard(compiled: CompiledNetwork) -> ThresholdGuard:
    structure = compiled.structure
    return ThresholdGuard(
        conditions=constant(np.array(compiled.conditions, np.uint32)),
        species=constant(species_read(structure, compiled.conditions)),
        feeds_delay=constant(reactions_changing(structure, compiled.waiting_species)),
        exact=np.zeros(structure.reaction_count, np.bool_),
        longest=math.inf,
        **{name: np.zeros(structure.species_count) for name in ("lower", "upper")},
    )


@routine
def update_guard(guard: ThresholdGuard, path: Trajectory, graph: DependencyGraph, rates: Floats) -> None:
    """Set `exact` and `longest` for the present counts."""
    copy(guard.exact, guard.feeds_delay)
    for species in range(len(guard.lower)):
        guard.lower[species] = guard.upper[species] = path.counts[species]
    guard.share, guard.longest = min(2 * guard.share, 0.5), math.inf
    while _set_intervals(guard, path) >= _LEAST_FIRINGS and not _no_condition_changes(guard, path):
        guard.share /= 2
    for position in range(len(guard.species)):
        species = guard.species[position]
        room, drift, variance = guard.upper[species] - path.counts[species], 0.0, 0.0
        for change in row(graph.changer_start, species):
            reaction, amount = graph.changers[change], graph.changer_amount[change]
            if room < _LEAST_FIRINGS * abs(amount):
                guard.exact[reaction] = True
            elif not guard.exact[reaction]:
                drift += amount * rates[reaction]
                variance += amount * amount * rates[reaction]
        if variance > 0:
            guard.longest = min(guard.longest, room / 2 / abs(drift), (room / _DEVIATIONS) ** 2 / variance)


@helper
def _set_intervals(guard: ThresholdGuard, path: Trajectory) -> float:
    """Centre the intervals on the counts, and give the largest half-width."""
    longest = 0.0
    for position in range(len(guard.species)):
        species = guard.species[position]
        count = path.counts[species]
        room = np.floor(guard.share * count)
        guard.lower[species], guard.upper[species] = count - room, count + room
        longest = max(longest, room)
    return longest


@helper
def _no_condition_changes(guard: ThresholdGuard, path: Trajectory) -> bool:
    for position in range(len(guard.conditions)):
        path.budget -= 6
        now = path.time, path.time
        low, high = enclose(path.table, guard.conditions[position], guard.lower, guard.upper, now)
        if not (low > 0 or high < 0 or low == high):
            return False
    return True

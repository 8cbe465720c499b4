"""Keeps leaps from passing over what a protocol or a stop condition must see.

Interval arithmetic finds a box around the counts in which no condition changes, and a leap is kept well
inside it. So leaps shrink as a threshold nears, until the last firings come one by one, at their exact times.
A reaction that changes a species with a delay always fires one by one, since each molecule has its own wait.
"""

import math

import numpy as np

from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import Trajectory
from stochcli.engines.leaping.links import Links
from stochcli.engines.rates.dependencies import reactions_changing, species_read
from stochcli.engines.rates.intervals import enclose
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Flags, Floats, Indices

_LEAST_FIRINGS = 20  # a reaction that could reach the box's edge in fewer is exact
_DEVIATIONS = 10.0  # of a leap, to the edge; its drift may go halfway


class Watch(Struct):
    conditions: Indices  # formulas
    species: Indices  # those that they read
    feeds_delay: Flags  # by reaction
    exact: Flags  # by reaction: it must not leap in the coming step
    longest: float  # the coming step's limit
    share: float  # the box reaches this share of each count to either side
    floors: Floats
    ceilings: Floats


def make_watch(compiled: CompiledNetwork) -> Watch:
    structure = compiled.structure
    return Watch(
        conditions=constant(np.array(compiled.conditions, np.uint32)),
        species=constant(species_read(structure, compiled.conditions)),
        feeds_delay=constant(reactions_changing(structure, compiled.waiting_species)),
        exact=np.zeros(structure.reaction_count, np.bool_),
        longest=math.inf,
        **{name: np.zeros(structure.species_count) for name in ("floors", "ceilings")},
    )


@routine
def look_out(watch: Watch, path: Trajectory, links: Links, rates: Floats) -> None:
    """Set `exact` and `longest` for the present counts."""
    for reaction in range(len(rates)):
        watch.exact[reaction] = watch.feeds_delay[reaction]
    for species in range(len(watch.floors)):
        watch.floors[species] = watch.ceilings[species] = path.counts[species]
    watch.share, watch.longest = min(2 * watch.share, 0.5), math.inf
    while _set_box(watch, path) >= _LEAST_FIRINGS and not _is_calm(watch, path):
        watch.share /= 2
    for position in range(len(watch.species)):
        species = watch.species[position]
        reach, drift, spread = watch.ceilings[species] - path.counts[species], 0.0, 0.0
        for change in row(links.changer_start, species):
            reaction, amount = links.changers[change], links.changer_amount[change]
            if reach < _LEAST_FIRINGS * abs(amount):
                watch.exact[reaction] = True
            elif not watch.exact[reaction]:
                drift += amount * rates[reaction]
                spread += amount * amount * rates[reaction]
        if spread > 0:
            watch.longest = min(watch.longest, reach / 2 / abs(drift), (reach / _DEVIATIONS) ** 2 / spread)


@helper
def _set_box(watch: Watch, path: Trajectory) -> float:
    """Gives its longest reach."""
    longest = 0.0
    for position in range(len(watch.species)):
        species = watch.species[position]
        count = path.counts[species]
        reach = np.floor(watch.share * count)
        watch.floors[species], watch.ceilings[species] = count - reach, count + reach
        longest = max(longest, reach)
    return longest


@helper
def _is_calm(watch: Watch, path: Trajectory) -> bool:
    for position in range(len(watch.conditions)):
        path.budget -= 6
        now = path.time, path.time
        low, high = enclose(path.table, watch.conditions[position], watch.floors, watch.ceilings, now)
        if not (low > 0 or high < 0 or low == high):
            return False
    return True

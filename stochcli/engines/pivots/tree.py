"""Running sums for a large network: a tree over the pivots, and under each a list of its reactions.

A node holds, for each child, the sum of the children before it. The root comes first, then each level.
"""

from stochcli.engines.jit.markers import helper
from stochcli.engines.jit.primitives import LANES, add_to_lanes, first_lane_above, lanes_at_most, unlikely
from stochcli.engines.pivots.state import LANE_BITS, Pivots, molecules


@helper
def find_in_tree(engine: Pivots, levels: int, level: float, share: float) -> tuple[int, float]:
    """A position, and a level that is above 0 and uniform up to its weight. `share` is a second uniform."""
    pivot, start = 0, 0
    for depth in range(levels):
        pivot <<= LANE_BITS
        pivot += lanes_at_most(engine.sums, start + pivot, level) - 1
        level -= engine.sums[start + pivot]
        start += LANES << LANE_BITS * depth

    running, position = engine.running_weights, engine.group_start[pivot]
    level = share * engine.pivot_weights[pivot]
    lane = first_lane_above(running, position, level)
    while unlikely(lane == LANES):
        position += LANES
        level -= running[position - 1]
        lane = first_lane_above(running, position, level)
    return position + lane, running[position + lane] - level


@helper
def add_at_depth(engine: Pivots, levels: int, depth: int, pivot: int, amount: float) -> None:
    start = ((LANES << LANE_BITS * depth) - LANES) // (LANES - 1)
    child = pivot >> LANE_BITS * (levels - 1 - depth)
    add_to_lanes(engine.sums, start + (child & -LANES) if depth else 0, (child & LANES - 1) + 1, amount)


@helper
def add_to_tree(engine: Pivots, levels: int, pivot: int, amount: float) -> None:
    for depth in range(levels):
        add_at_depth(engine, levels, depth, pivot, amount)


@helper
def reweigh_in_tree(engine: Pivots, pivot: int, position: int, change: float) -> None:
    """The running weights start afresh every LANES of a pivot's reactions, which keeps this short."""
    list_end = position + LANES - (position - engine.group_start[pivot]) % LANES
    for later in range(position, min(list_end, engine.group_start[pivot + 1])):
        engine.running_weights[later] += change
    if molecules(engine, pivot):
        add_to_tree(engine, engine.levels, pivot, change * molecules(engine, pivot))

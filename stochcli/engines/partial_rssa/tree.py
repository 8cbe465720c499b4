"""Running sums for a large network: a tree over the pivots, and under each a list of its reactions.

A node holds, for each child, the sum of the children before it. The root comes first, then each level.

Each pivot has the reaction of its next trial drawn ahead, and draws again once that is used or a weight has
changed. Nothing has looked at such a draw, so it is fair; and no trial waits for the search of a list.
"""

from stochcli.engines.partial_rssa.state import LANE_BITS, Pivots
from stochcli.engines.rng.stream import uniform
from stochcli.engines.rssa.records import INLINE_CHANGES
from stochcli.jit.markers import helper
from stochcli.jit.primitives import (
    LANES,
    add_to_lanes,
    first_lane_above,
    lanes_at_most,
    prefetch,
    unlikely,
)


@helper
def uses_tree(engine: Pivots) -> bool:
    return engine.vectors == 0 and engine.is_hot == 0


@helper
def find_in_tree(engine: Pivots, levels: int, level: float, share: float) -> tuple[int, float]:
    """A position, and a level that is above 0 and uniform up to its weight. `share` is a second uniform."""
    pivot, start = 0, 0
    for depth in range(levels):
        pivot <<= LANE_BITS
        pivot += lanes_at_most(engine.sums, start + pivot, level) - 1
        level -= engine.sums[start + pivot]
        start += LANES << LANE_BITS * depth
    found = engine.pivots[pivot]["chosen"], engine.pivots[pivot]["level"]
    _draw_ahead(engine, pivot, share)
    return found


@helper
def _draw_ahead(engine: Pivots, pivot: int, share: float) -> None:
    entry, running = engine.pivots[pivot], engine.running_weights
    position, level = entry["start"], share * entry["weight"]
    lane = first_lane_above(running, position, level)
    while unlikely(lane == LANES):
        position += LANES
        level -= running[position - 1]
        lane = first_lane_above(running, position, level)
    entry["chosen"], entry["level"] = position + lane, running[position + lane] - level
    prefetch(engine.records, position + lane)


@helper
def _add_at_depth(engine: Pivots, levels: int, depth: int, pivot: int, amount: float) -> None:
    start = ((LANES << LANE_BITS * depth) - LANES) // (LANES - 1)
    child = pivot >> LANE_BITS * (levels - 1 - depth)
    add_to_lanes(engine.sums, start + (child & -LANES) if depth else 0, (child & LANES - 1) + 1, amount)


@helper
def add_to_tree(engine: Pivots, levels: int, pivot: int, amount: float) -> None:
    for depth in range(levels):
        _add_at_depth(engine, levels, depth, pivot, amount)


@helper
def follow_in_tree(engine: Pivots, levels: int, position: int) -> float:
    """Follow the changes that a record holds, and give the change in the total."""
    record, pivots = engine.records[position], engine.pivots
    first, second = record["species0"], record["species1"]
    prefetch(engine.records, pivots[first]["chosen"])  # gains come first
    amounts = pivots[first]["weight"] * record["change0"], pivots[second]["weight"] * record["change1"]
    for depth in range(levels):
        _add_at_depth(engine, levels, depth, first, amounts[0])
        _add_at_depth(engine, levels, depth, second, amounts[1])
    change: float = amounts[0] + amounts[1]
    if unlikely(record["width"] > 2):
        change += _follow_change(engine, levels, record["species2"], record["change2"])
        if unlikely(record["width"] >= INLINE_CHANGES):
            change += _follow_change(engine, levels, record["species3"], record["change3"])
    return change


@helper
def _follow_change(engine: Pivots, levels: int, species: int, amount: int) -> float:
    change: float = engine.pivots[species]["weight"] * amount
    add_to_tree(engine, levels, species, change)
    return change


@helper
def reweigh_in_tree(engine: Pivots, pivot: int, position: int, change: float) -> None:
    """The running weights start afresh every LANES of a pivot's reactions, which keeps this short."""
    list_end = position + LANES - (position - engine.pivots[pivot]["start"]) % LANES
    for later in range(position, min(list_end, engine.pivots[pivot + 1]["start"])):
        engine.running_weights[later] += change
    if engine.path.counts[pivot]:
        add_to_tree(engine, engine.levels, pivot, change * engine.path.counts[pivot])


@helper
def draw_again(engine: Pivots, pivot: int) -> None:
    """After a change to its weights. Where those may have been rounded, a rebuild comes before its trial."""
    if uses_tree(engine) and engine.upkeep_left > 0 and 0 < engine.pivots[pivot]["weight"] < 2.0**52:
        _draw_ahead(engine, pivot, uniform(engine.path.stream))

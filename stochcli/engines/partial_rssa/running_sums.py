"""The running sums in which a trial looks for its reaction. They take one of three shapes.

A *hot list* has a sum for each of the few reactions that make nearly all the trials, and one for the rest,
which are looked through one by one, the busiest first. The sums are integers in general registers: a search
in vector lanes takes three times as long to answer, and each trial waits for the last.

A *matrix* has the sums of any other small network, a few vectors long. They are linear in the groups' counts,
so here and in a hot list a firing adds a fixed row to them. A row's last lane is what it adds to the total.

A *tree* over the groups serves a large network, with a list of reactions under each group. A node holds, for
each child, the sum of the children before it. The root comes first, then each level. Each group has the
reaction of its next trial drawn ahead, and draws again once that is used or a weight has changed. Nothing has
looked at such a draw, so it is fair; and no trial waits for the search of a list.
"""

from stochcli.engines.core.table import fill, row
from stochcli.engines.partial_rssa.state import HOT, LANE_BITS, ROW_LENGTH, PartialRssa
from stochcli.engines.rng.stream import uniform
from stochcli.engines.rssa.records import INLINE_CHANGES
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import (
    LANES,
    add_lanes,
    add_to_lanes,
    first_lane_above,
    lanes_at_most,
    opaque,
    prefetch,
    unlikely,
    unsigned_above,
    wrapping_add,
    wrapping_multiply,
)
from stochcli.model.table import Floats

_SAVING = 0.7  # the work that a trial saves by this
_FEWEST_HITS = 128


@helper
def _search_work(rank: int) -> int:
    return 2 + rank // 8


@helper
def _hits(engine: PartialRssa, reaction: int) -> int:
    return int(engine.records[engine.positions[reaction]]["hits"])


@routine
def choose_hot(engine: PartialRssa) -> bool:
    """Rank the reactions by their trials since the last rebuild, and say whether a hot list would pay."""
    ranking, trials, squares = engine.ranking, 0.0, 0.0
    if len(ranking) <= HOT:
        return len(ranking) > 0
    for position in range(len(ranking)):
        hits = float(engine.records[position]["hits"])
        trials, squares = trials + hits, squares + hits * hits
    if trials < _FEWEST_HITS:
        return engine.is_hot != 0
    if 2 * HOT * squares < trials * trials:  # they are spread as evenly as over twice HOT reactions
        return False
    _rank(engine)
    work = 0
    for rank in range(HOT, len(ranking)):
        work += _hits(engine, ranking[rank]) * _search_work(rank)
    return work < _SAVING * trials


@helper
def _rank(engine: PartialRssa) -> None:
    """Rank the reactions by their hits, in an insertion sort. Those without fill the end."""
    ranking, ranked = engine.ranking, 0
    for reaction in range(len(ranking)):
        rank = len(ranking) - 1 - (reaction - ranked)
        if _hits(engine, reaction):
            rank, ranked = ranked, ranked + 1
            while rank and _hits(engine, ranking[rank - 1]) < _hits(engine, reaction):
                ranking[rank] = ranking[rank - 1]
                rank -= 1
            engine.path.budget -= (ranked - rank) // 8
        ranking[rank] = reaction


@helper
def lay_out_hot(engine: PartialRssa) -> None:
    for rank in range(len(engine.ranking)):
        position = engine.ranked_positions[rank] = engine.positions[engine.ranking[rank]]
        engine.records[position]["rank"] = rank
    fill(engine.hot_rows, 0)
    for lane in range(HOT):
        engine.hot_sums[lane] = 0


@helper
def find_rank(engine: PartialRssa, lanes: int, level: int) -> int:
    sums, rank = engine.hot_sums, lanes
    for lane in range(lanes):
        rank = opaque(rank - unsigned_above(sums[lane], level))
    if lanes == HOT and unlikely(rank == HOT):
        return _find_among_rest(engine, level - sums[HOT - 1])
    return rank


@helper
def _find_among_rest(engine: PartialRssa, level: int) -> int:
    rank = HOT - 1
    while level >= 0:
        rank += 1
        record = engine.records[engine.ranked_positions[rank]]
        level -= int(record["weight"]) * engine.path.counts[record["first"]]
    engine.work_until_rebuild -= _search_work(rank)
    engine.path.budget -= _search_work(rank)
    return rank


@helper
def add_hot_row(engine: PartialRssa, lanes: int, rank: int) -> int:
    """Follow a firing, and give the change in the total."""
    for lane in range(lanes):
        engine.hot_sums[lane] += opaque(engine.hot_rows[rank * ROW_LENGTH + lane])
    return int(engine.hot_rows[rank * ROW_LENGTH + HOT])


@helper
def reweigh_in_hot(engine: PartialRssa, group: int, position: int, change: int) -> None:
    """Follow a change of weight. A sum that wraps is never used: so large a total brings a rebuild first."""
    first_lane = min(engine.records[position]["rank"], HOT)
    for lane in range(first_lane, HOT):
        amount = wrapping_multiply(change, engine.path.counts[group])
        engine.hot_sums[lane] = wrapping_add(engine.hot_sums[lane], amount)
    for place in row(engine.changer_start, group):
        start = engine.records[engine.positions[engine.changers[place]]]["rank"] * ROW_LENGTH
        for lane in range(first_lane, ROW_LENGTH):
            engine.hot_rows[start + lane] += change * engine.changer_amounts[place]


@helper
def find_in_matrix(engine: PartialRssa, vectors: int, level: float) -> tuple[int, float]:
    """The reaction at a level, and a new level that is uniform up to its weight x group's count."""
    position = 0
    for vector in range(vectors):
        position += lanes_at_most(engine.sums, vector * LANES, level)
    return position, engine.sums[position] - level


@helper
def add_row(engine: PartialRssa, vectors: int, position: int) -> float:
    """Follow a firing, and give the change in the total."""
    start = position * vectors * LANES
    for vector in range(vectors):
        add_lanes(engine.sums, vector * LANES, engine.rows, start + vector * LANES)
    return float(engine.rows[start + vectors * LANES - 1])


@helper
def _add_from(values: Floats, vectors: int, index: int, position: int, amount: float) -> None:
    for vector in range(position // LANES, vectors):
        add_to_lanes(values, (index * vectors + vector) * LANES, max(position - vector * LANES, 0), amount)


@helper
def reweigh_in_matrix(engine: PartialRssa, group: int, position: int, change: float) -> None:
    _add_from(engine.sums, engine.vectors, 0, position, change * engine.path.counts[group])
    for place in row(engine.changer_start, group):
        changer = engine.positions[engine.changers[place]]
        _add_from(engine.rows, engine.vectors, changer, position, change * engine.changer_amounts[place])


@helper
def uses_tree(engine: PartialRssa) -> bool:
    return engine.vectors == 0 and engine.is_hot == 0


@helper
def find_in_tree(engine: PartialRssa, levels: int, level: float, share: float) -> tuple[int, float]:
    """The reaction at a level, and a new level that is uniform up to its weight. `share` is uniform."""
    group, start = 0, 0
    for depth in range(levels):
        group <<= LANE_BITS
        group += lanes_at_most(engine.sums, start + group, level) - 1
        level -= engine.sums[start + group]
        start += LANES << LANE_BITS * depth
    found = engine.groups[group]["chosen"], engine.groups[group]["level"]
    _draw_ahead(engine, group, share)
    return found


@helper
def _draw_ahead(engine: PartialRssa, group: int, share: float) -> None:
    entry, running = engine.groups[group], engine.running_weights
    position, level = entry["start"], share * entry["weight"]
    lane = first_lane_above(running, position, level)
    while unlikely(lane == LANES):
        position += LANES
        level -= running[position - 1]
        lane = first_lane_above(running, position, level)
    entry["chosen"], entry["level"] = position + lane, running[position + lane] - level
    prefetch(engine.records, position + lane)


@helper
def _add_at_depth(engine: PartialRssa, levels: int, depth: int, group: int, amount: float) -> None:
    start = ((LANES << LANE_BITS * depth) - LANES) // (LANES - 1)
    child = group >> LANE_BITS * (levels - 1 - depth)
    add_to_lanes(engine.sums, start + (child & -LANES) if depth else 0, (child & LANES - 1) + 1, amount)


@helper
def add_to_tree(engine: PartialRssa, levels: int, group: int, amount: float) -> None:
    for depth in range(levels):
        _add_at_depth(engine, levels, depth, group, amount)


@helper
def follow_in_tree(engine: PartialRssa, levels: int, position: int) -> float:
    """Follow the changes that a record holds, and give the change in the total."""
    record, groups = engine.records[position], engine.groups
    first, second = record["species0"], record["species1"]
    prefetch(engine.records, groups[first]["chosen"])  # gains come first
    amounts = groups[first]["weight"] * record["change0"], groups[second]["weight"] * record["change1"]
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
def _follow_change(engine: PartialRssa, levels: int, species: int, amount: int) -> float:
    change: float = engine.groups[species]["weight"] * amount
    add_to_tree(engine, levels, species, change)
    return change


@helper
def reweigh_in_tree(engine: PartialRssa, group: int, position: int, change: float) -> None:
    """Follow a change of weight. The running weights start afresh every LANES reactions, to keep it short."""
    list_end = position + LANES - (position - engine.groups[group]["start"]) % LANES
    for later in range(position, min(list_end, engine.groups[group + 1]["start"])):
        engine.running_weights[later] += change
    if engine.path.counts[group]:
        add_to_tree(engine, engine.levels, group, change * engine.path.counts[group])


@helper
def draw_again(engine: PartialRssa, group: int) -> None:
    """Draw a group's next reaction again after its weights changed, unless a rebuild is due."""
    if uses_tree(engine) and engine.work_until_rebuild > 0 and 0 < engine.groups[group]["weight"] < 2.0**52:
        _draw_ahead(engine, group, uniform(engine.path.stream))

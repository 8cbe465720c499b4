"""Running sums over the few reactions that make nearly all the trials, and one sum for the rest.

The sums are integers in general registers: a search in vector lanes takes three times as long to answer, and
each trial waits for the last. As in `matrix.py`, a firing adds a fixed row to them. A trial that falls among
the rest looks through those one by one, the busiest first.
"""

from stochcli.engines.core.table import row
from stochcli.engines.partial_rssa.state import HOT, ROW_LENGTH, Pivots
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import opaque, unlikely, unsigned_above, wrapping_add, wrapping_multiply

_SAVING = 0.7  # the work that a trial saves by this
_FEWEST_HITS = 128


@helper
def _search_work(rank: int) -> int:
    return 2 + rank // 8


@helper
def _hits(engine: Pivots, reaction: int) -> int:
    return int(engine.records[engine.positions[reaction]]["hits"])


@routine
def choose_hot(engine: Pivots) -> bool:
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
def _rank(engine: Pivots) -> None:
    """An insertion sort of those with hits. The others fill the ranking from its end."""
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
def lay_out_hot(engine: Pivots) -> None:
    for rank in range(len(engine.ranking)):
        position = engine.ranked_positions[rank] = engine.positions[engine.ranking[rank]]
        engine.records[position]["rank"] = rank
    for index in range(len(engine.hot_rows)):
        engine.hot_rows[index] = 0
    for lane in range(HOT):
        engine.hot_sums[lane] = 0


@helper
def find_rank(engine: Pivots, lanes: int, level: int) -> int:
    sums, rank = engine.hot_sums, lanes
    for lane in range(lanes):
        rank = opaque(rank - unsigned_above(sums[lane], level))
    if lanes == HOT and unlikely(rank == HOT):
        return _find_among_rest(engine, level - sums[HOT - 1])
    return rank


@helper
def _find_among_rest(engine: Pivots, level: int) -> int:
    rank = HOT - 1
    while level >= 0:
        rank += 1
        record = engine.records[engine.ranked_positions[rank]]
        level -= int(record["weight"]) * engine.path.counts[record["first"]]
    engine.upkeep_left -= _search_work(rank)
    engine.path.budget -= _search_work(rank)
    return rank


@helper
def add_hot_row(engine: Pivots, lanes: int, rank: int) -> int:
    """Follow a firing, and give the change in the total."""
    for lane in range(lanes):
        engine.hot_sums[lane] += opaque(engine.hot_rows[rank * ROW_LENGTH + lane])
    return int(engine.hot_rows[rank * ROW_LENGTH + HOT])


@helper
def reweigh_in_hot(engine: Pivots, pivot: int, position: int, change: int) -> None:
    """A sum that wraps is never used: the total is then too large, and a rebuild comes first."""
    first_lane = min(engine.records[position]["rank"], HOT)
    for lane in range(first_lane, HOT):
        amount = wrapping_multiply(change, engine.path.counts[pivot])
        engine.hot_sums[lane] = wrapping_add(engine.hot_sums[lane], amount)
    for place in row(engine.changer_start, pivot):
        start = engine.records[engine.positions[engine.changers[place]]]["rank"] * ROW_LENGTH
        for lane in range(first_lane, ROW_LENGTH):
            engine.hot_rows[start + lane] += change * engine.changer_amounts[place]

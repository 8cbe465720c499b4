"""Gives each reaction its pivot, and its position among that pivot's reactions."""

from stochcli.engines.partial_rssa.state import Pivots
from stochcli.jit.markers import helper
from stochcli.jit.primitives import LANES


@helper
def _pivot_and_partner(engine: Pivots, reaction: int) -> tuple[int, int]:
    """Of two that are equally scarce, the partner is the one that more reactions need."""
    counts, start = engine.path.counts, engine.reader_start
    first, second = int(engine.unsorted[reaction]["first"]), int(engine.unsorted[reaction]["second"])
    if second == engine.path.table.species_count or counts[first] < counts[second]:
        return first, second
    if (
        counts[first] == counts[second]
        and start[first + 1] - start[first] <= start[second + 1] - start[second]
    ):
        return first, second
    return second, first


@helper
def _rough_weight(engine: Pivots, reaction: int, partner: int) -> float:
    return float(engine.path.table.rate[reaction] * engine.path.counts[partner])


@helper
def sort_by_pivot(engine: Pivots) -> None:
    """A counting sort. Each pivot's heavy reactions come first, so that most searches need one vector."""
    reactions, pivots = engine.path.table.reaction_count, engine.pivots
    for species in range(len(pivots)):
        pivots[species]["start"], pivots[species]["weight"] = 0, 0.0
    for reaction in range(reactions):
        pivot, partner = _pivot_and_partner(engine, reaction)
        pivots[pivot]["start"] += 1
        pivots[pivot]["weight"] += _rough_weight(engine, reaction, partner)
    for species in range(len(pivots) - 1):
        pivots[species + 1]["start"] += pivots[species]["start"]
    for heavy in range(2):
        for reaction in range(reactions - 1, -1, -1):
            pivot, partner = _pivot_and_partner(engine, reaction)
            if (4 * LANES * _rough_weight(engine, reaction, partner) > pivots[pivot]["weight"]) == heavy:
                position = engine.positions[reaction] = pivots[pivot]["start"] = pivots[pivot]["start"] - 1
                engine.records[position] = engine.unsorted[reaction]
                record = engine.records[position]
                record["first"], record["second"] = pivot, partner

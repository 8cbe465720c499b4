"""Running sums over all the reactions of a small network, a few vectors long.

They are linear in the pivots' counts, so each reaction has a fixed row that its firing adds to them. A row's
last lane is what it adds to the total.
"""

from stochcli.engines.core.table import row
from stochcli.engines.partial_rssa.state import Pivots
from stochcli.jit.markers import helper
from stochcli.jit.primitives import LANES, add_lanes, add_to_lanes, lanes_at_most
from stochcli.model.table import Floats


@helper
def find_in_matrix(engine: Pivots, vectors: int, level: float) -> tuple[int, float]:
    """A position, and a level that is above 0 and uniform up to its weight x pivot's count."""
    position = 0
    for vector in range(vectors):
        position += lanes_at_most(engine.sums, vector * LANES, level)
    return position, engine.sums[position] - level


@helper
def add_row(engine: Pivots, vectors: int, position: int) -> float:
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
def reweigh_in_matrix(engine: Pivots, pivot: int, position: int, change: float) -> None:
    _add_from(engine.sums, engine.vectors, 0, position, change * engine.path.counts[pivot])
    for place in row(engine.changer_start, pivot):
        changer = engine.positions[engine.changers[place]]
        _add_from(engine.rows, engine.vectors, changer, position, change * engine.changer_amounts[place])

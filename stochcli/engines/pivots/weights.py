"""Pivots, ceilings and weights: chosen at a rebuild, and kept up as the partners' counts move."""

import math

import numpy as np

from stochcli.engines.jit.markers import helper, routine
from stochcli.engines.parts.formulas import evaluate
from stochcli.engines.parts.propensity import mass_action
from stochcli.engines.parts.table import row
from stochcli.engines.pivots.matrix import reweigh_in_matrix
from stochcli.engines.pivots.state import Pivots, molecules
from stochcli.engines.pivots.tree import reweigh_in_tree
from stochcli.engines.thinning.boxes import above, formula_work
from stochcli.engines.thinning.records import LARGEST_COUNT, PLACEHOLDER_COUNT
from stochcli.model.table import NO_FORMULA, Floats

LARGEST_TOTAL = 2.0**44  # past which it is rebuilt
_USUAL_TOTAL = 2.0**30
_UPKEEP_PER_WORK = 16
_HEADROOM = 1.1  # in the weight of a computed rate, which is then left as it is through small changes
# Stands for a rate that is negative or not finite. If its reactants are there, or come, the total is too
# large for this engine, and the one that takes over reports the failure.
_UNSOUND = 1e200


@helper
def _partner_ceiling(engine: Pivots, position: int) -> int:
    record = engine.records[position]
    return int(max(engine.ceilings[record["second"]] - record["repeat"], 0))


@routine
def _reweigh(engine: Pivots, position: int) -> None:
    """A weight too large to hold makes the total too large as soon as its pivot appears, and so a rebuild."""
    record, partners = engine.records[position], _partner_ceiling(engine, position)
    headroom = 1.0 if record["plain"] else _HEADROOM
    weight = min(np.ceil(record["scale"] * partners * headroom), 2 * LARGEST_TOTAL) if partners else 0.0
    pivot, change = record["first"], weight - engine.weights[position]
    if change == 0:
        return
    engine.weights[position] = weight
    engine.pivot_weights[pivot] += change
    engine.total += change * molecules(engine, pivot)
    if engine.vectors:
        reweigh_in_matrix(engine, pivot, position, change)
    else:
        reweigh_in_tree(engine, pivot, position, change)
    # A sum that held a huge weight may have been rounded, which would show once that weight is gone.
    if engine.total > LARGEST_TOTAL or change < -LARGEST_TOTAL / 256:
        engine.upkeep_left = 0


@helper
def _formula_value(engine: Pivots, formula: int) -> float:
    if formula == NO_FORMULA:
        return 1.0
    path = engine.path
    path.budget -= formula_work(path.table, formula)
    return evaluate(path.table, formula, path.counts, path.time)


@helper
def _coefficient(engine: Pivots, position: int, formula_value: float) -> float:
    """The propensity, divided by the counts of the pivot and the partner."""
    table, reaction = engine.path.table, engine.reactions[position]
    rate = (
        table.rate[reaction] if engine.simple[reaction] else mass_action(table, reaction, engine.path.counts)
    )
    if rate != 0:
        rate = rate * formula_value if 0 <= formula_value < math.inf else _UNSOUND
    return float(
        rate / PLACEHOLDER_COUNT if engine.records[position]["second"] == table.species_count else rate
    )


@helper
def recompute_followers(engine: Pivots, fired: int) -> None:
    formula, value = NO_FORMULA, 1.0
    for place in row(engine.follower_start, fired):
        reaction = engine.followers[place]
        if engine.path.table.rate_formula[reaction] != formula:
            formula = engine.path.table.rate_formula[reaction]
            value = _formula_value(engine, formula)
        position = engine.positions[reaction]
        scale = engine.records[position]["scale"] = _coefficient(engine, position, value) / engine.quantum
        needed = scale * _partner_ceiling(engine, position)
        if not needed <= engine.weights[position] <= _HEADROOM**2 * needed:
            _reweigh(engine, position)
            engine.path.budget -= 2


@helper
def _set_ceiling(engine: Pivots, species: int) -> None:
    count = engine.path.counts[species]
    engine.ceilings[species] = above(count, count // 64 + int(0.5 * math.sqrt(count)))
    engine.strikes[species] = 8 + 2 * (engine.reader_start[species + 1] - engine.reader_start[species])


@routine
def move_ceiling(engine: Pivots, species: int) -> None:
    """Up or down, to a little above the count."""
    _set_ceiling(engine, species)
    for place in row(engine.reader_start, species):
        position = engine.positions[engine.readers[place]]
        if engine.records[position]["second"] == species:
            _reweigh(engine, position)
    work = 2 + engine.reader_start[species + 1] - engine.reader_start[species]
    engine.upkeep_left -= work
    engine.path.budget -= work


@routine
def rebuild(engine: Pivots) -> bool:
    """False if the counts or the rates are too large for exact sums."""
    table = engine.path.table
    _sort_by_pivot(engine)
    total = 0.0
    for position in range(table.reaction_count):
        record = engine.records[position]
        total += record["scale"] * _partner_ceiling(engine, position) * molecules(engine, record["first"])
    engine.quantum, engine.total = max(total / _USUAL_TOTAL, 1e-250), 0.0
    for sums in (engine.weights, engine.sums, engine.rows, engine.running_weights):
        _clear(sums)
    for position in range(table.reaction_count):
        engine.records[position]["scale"] /= engine.quantum
        _reweigh(engine, position)

    work = 8 + 2 * table.reaction_count + table.species_count
    engine.upkeep_left, engine.strikes[table.species_count] = _UPKEEP_PER_WORK * work, 8 * work
    engine.path.budget -= work
    return total < _UNSOUND**0.5 and engine.total <= 2 * _USUAL_TOTAL


@helper
def _clear(values: Floats) -> None:
    for index in range(len(values)):
        values[index] = 0.0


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
def _sort_by_pivot(engine: Pivots) -> None:
    """A counting sort, which also sets the partners' ceilings, and each `scale` to its plain rate."""
    table, start = engine.path.table, engine.group_start
    placeholder = table.species_count
    for species in range(placeholder + 2):
        start[species], engine.ceilings[species], engine.pivot_weights[species] = 0, LARGEST_COUNT, 0.0
    engine.ceilings[placeholder] = PLACEHOLDER_COUNT
    for reaction in range(table.reaction_count):
        start[_pivot_and_partner(engine, reaction)[0]] += 1
    for species in range(placeholder + 1):
        start[species + 1] += start[species]
    for reaction in range(table.reaction_count - 1, -1, -1):
        pivot, partner = _pivot_and_partner(engine, reaction)
        position = start[pivot] = start[pivot] - 1
        engine.records[position] = engine.unsorted[reaction]
        engine.reactions[position], engine.positions[reaction] = reaction, position
        record = engine.records[position]
        record["first"], record["second"] = pivot, partner
        record["scale"] = _coefficient(engine, position, _formula_value(engine, table.rate_formula[reaction]))
        if engine.ceilings[partner] == LARGEST_COUNT:
            _set_ceiling(engine, partner)

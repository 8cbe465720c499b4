"""Pivots, ceilings and weights: chosen at a rebuild, and kept up as the partners' counts move."""

import math

import numpy as np

from stochcli.engines.core.table import row
from stochcli.engines.partial_rssa.bundles import EVERY_FACTOR, run_bundle
from stochcli.engines.partial_rssa.hot import choose_hot, lay_out_hot, reweigh_in_hot
from stochcli.engines.partial_rssa.matrix import reweigh_in_matrix
from stochcli.engines.partial_rssa.order import sort_by_pivot
from stochcli.engines.partial_rssa.state import Pivots
from stochcli.engines.partial_rssa.tree import draw_again, reweigh_in_tree
from stochcli.engines.rates.propensity import mass_action
from stochcli.engines.rssa.fluctuation_intervals import above
from stochcli.engines.rssa.records import LARGEST_COUNT
from stochcli.jit.markers import helper, routine
from stochcli.model.table import NO_FORMULA, Floats

LARGEST_TOTAL = 2.0**44  # past which it is rebuilt
_USUAL_TOTAL = 2.0**30  # just after a rebuild
_UPKEEP_PER_WORK = 16
_HEADROOM = 1.15  # of a factor's bound over its value, when that is set
_LOOSEST = 2.0  # and when it is set again
_LARGEST_RATE = 1e100
_LEAST_WEIGHT = 1e-300  # before it is rounded up
_SMALLEST_QUANTUM = 1e-250


@helper
def _needed_weight(engine: Pivots, position: int) -> float:
    """Above 0 for any reaction that can fire, so that its rejections bring on a finer quantum."""
    record = engine.records[position]
    partners = max(engine.ceilings[record["second"]] - record["repeat"], 0)
    rest = partners * engine.factor_bounds[record["factor"]]
    if rest > 0 and (record["scale"] > 0 or engine.path.table.rate[record["reaction"]] > 0):
        return float(record["scale"] * rest + _LEAST_WEIGHT)
    return 0.0


@routine
def _reweigh(engine: Pivots, position: int) -> None:
    """A weight too large to hold makes the total too large as soon as its pivot appears, and so a rebuild."""
    record, needed = engine.records[position], _needed_weight(engine, position)
    weight = np.ceil(needed) if needed < 2 * LARGEST_TOTAL else 2 * LARGEST_TOTAL
    pivot, change = record["first"], weight - record["weight"]
    if change == 0:
        return
    record["weight"] = weight
    engine.pivots[pivot]["weight"] += change
    engine.total += change * engine.path.counts[pivot]
    if engine.is_hot:
        reweigh_in_hot(engine, pivot, position, int(change))
    elif engine.vectors:
        reweigh_in_matrix(engine, pivot, position, change)
    else:
        reweigh_in_tree(engine, pivot, position, change)
    # A sum that held a huge weight may have been rounded, which would show once that weight is gone.
    if engine.total > LARGEST_TOTAL or change < -LARGEST_TOTAL / 256:
        engine.upkeep_left = 0


@helper
def _renew_factor(engine: Pivots, factor: int) -> float:
    """Once its formula's bundle has run. Infinity stands for a rate that is negative or NaN too: if its
    reactants are there, or come, this engine declines the path, and the next one reports the failure."""
    table, reaction = engine.path.table, engine.users[engine.user_start[factor]]
    formula, value = table.rate_formula[reaction], 1.0
    if formula != NO_FORMULA:
        value = table.registers[table.target[table.formula_start[formula + 1] - 1]]
    value = value if value >= 0 else math.inf
    if not engine.unsorted[reaction]["simple"]:
        rate = mass_action(table, reaction, engine.path.counts)
        value = rate * value if rate != 0 and value != 0 else 0.0
    engine.factors[factor] = value
    return value


@helper
def recompute_followers(engine: Pivots, fired: int) -> None:
    """A factor's users keep their weights through its small changes."""
    run_bundle(engine.bundles, engine.bundle_of[fired])
    for place in row(engine.follower_start, fired):
        factor = engine.followers[place]
        value = _renew_factor(engine, factor)
        if not value <= engine.factor_bounds[factor] <= _LOOSEST * value:
            engine.factor_bounds[factor] = _HEADROOM * value
            for user in row(engine.user_start, factor):
                position = engine.positions[engine.users[user]]
                _reweigh(engine, position)
                draw_again(engine, engine.records[position]["first"])
                engine.path.budget -= 2
    engine.path.budget -= (engine.follower_start[fired + 1] - engine.follower_start[fired]) // 2


@helper
def _set_ceiling(engine: Pivots, species: int) -> None:
    count = engine.path.counts[species]
    engine.ceilings[species] = above(count, count // 64 + int(0.5 * math.sqrt(count)))
    engine.strikes[species] = 8 + 4 * (engine.reader_start[species + 1] - engine.reader_start[species])


@routine
def move_ceiling(engine: Pivots, species: int) -> None:
    """Up or down, to a little above the count."""
    _set_ceiling(engine, species)
    for place in row(engine.reader_start, species):
        position = engine.positions[engine.readers[place]]
        if engine.records[position]["second"] == species:
            _reweigh(engine, position)
            draw_again(engine, engine.records[position]["first"])
    work = 2 + engine.reader_start[species + 1] - engine.reader_start[species]
    engine.upkeep_left -= work
    engine.path.budget -= work


@routine
def rebuild(engine: Pivots) -> bool:
    """False if the counts or the rates are too large for exact sums."""
    table = engine.path.table
    engine.is_hot = choose_hot(engine)
    sort_by_pivot(engine)
    for species in range(len(engine.pivots)):
        engine.pivots[species]["weight"], engine.ceilings[species] = 0.0, LARGEST_COUNT
    engine.ceilings[table.species_count] = 1
    run_bundle(engine.bundles, EVERY_FACTOR)
    for factor in range(1, len(engine.factors)):
        engine.factor_bounds[factor] = _HEADROOM * _renew_factor(engine, factor)
    total = 0.0
    for position in range(table.reaction_count):
        record = engine.records[position]
        record["scale"] = table.rate[record["reaction"]] if record["simple"] else 1.0
        if engine.ceilings[record["second"]] == LARGEST_COUNT:
            _set_ceiling(engine, record["second"])
        total += min(_needed_weight(engine, position), _LARGEST_RATE) * engine.path.counts[record["first"]]
    engine.quantum, engine.total = max(total / _USUAL_TOTAL, _SMALLEST_QUANTUM), 0.0
    if engine.is_hot:
        lay_out_hot(engine)
    else:
        for sums in (engine.sums, engine.rows, engine.running_weights):
            _clear(sums)
    for position in range(table.reaction_count):
        engine.records[position]["scale"] /= engine.quantum
        _reweigh(engine, position)

    work = 8 + 2 * table.reaction_count + table.species_count
    engine.upkeep_left, engine.strikes[table.species_count] = _UPKEEP_PER_WORK * work, 8 * work
    engine.path.budget -= work
    if not (total < _LARGEST_RATE and engine.total <= 2 * _USUAL_TOTAL):
        return False
    for pivot in range(table.species_count + 1):
        draw_again(engine, pivot)
    return True


@helper
def _clear(values: Floats) -> None:
    for index in range(len(values)):
        values[index] = 0.0

"""The exact test: a trial that the quick test leaves undecided is compared with the true propensity.

That happens if the reaction has a formula, if its counts are understated, or if it does not fit its record.
"""

from stochcli.engines.core.table import row
from stochcli.engines.rates.propensity import is_timed, jump_at, propensity, smallest_population
from stochcli.engines.rssa.bulk import events_before, lowest_entry, position_at, tightening, true_count
from stochcli.engines.rssa.clock import time_of_trial
from stochcli.engines.rssa.fluctuation_intervals import formula_work
from stochcli.engines.rssa.state import LEVELS, Rssa
from stochcli.jit.markers import helper, routine


@routine
def exact_test(engine: Rssa, reaction: int, level: float) -> int:
    """The number of times that the trial fires its reaction: 0, 1, or the jump of partial scaling."""
    path, table, bulk, counts = engine.path, engine.path.table, engine.bulk, engine.path.counts
    if engine.records[reaction]["plain"] and engine.records[reaction]["step"] and not engine.poplevel:
        return _test_in_window(engine, reaction, level)
    path.budget -= 4 + formula_work(table, table.rate_formula[reaction])
    if bulk.size or is_timed(table, reaction):
        path.time = time_of_trial(engine)
    rate = _true_propensity(engine, reaction) if bulk.size else propensity(path, reaction)
    jump = 1
    if engine.poplevel:
        jump = jump_at(smallest_population(table, reaction, counts), engine.reciprocal, engine.largest_jump)
    threshold = level / LEVELS * (engine.owned[reaction] * engine.slot_rate)
    return jump if threshold < rate / jump - bulk.rate[reaction] else 0


@helper
def _test_in_window(engine: Rssa, reaction: int, level: float) -> int:
    """Ask about the reactions fired in bulk one by one, the busiest first, until the test is decided."""
    bulk, record = engine.bulk, engine.records[reaction]
    first, second = record["first"], record["second"]
    least = engine.path.counts[first], engine.path.counts[second] - record["repeat"]
    most = least[0] + bulk.slack[first], least[1] + bulk.slack[second]
    unresolved, position = bulk.changers[first] | bulk.changers[second], -1
    needed = record["base"] + record["step"] * level
    while needed < float(most[0]) * most[1]:
        if needed < float(least[0]) * least[1]:
            return 1
        if position < 0:
            position = position_at(bulk, time_of_trial(engine))
        entry = lowest_entry(unresolved)
        unresolved &= unresolved - 1
        engine.path.budget -= 3
        events, cap = events_before(bulk, entry, position), bulk.reactions[entry]["cap"]
        changer = engine.records[bulk.reactions[entry]["reaction"]]
        gains = tightening(changer, first, events, cap), tightening(changer, second, events, cap)
        least = least[0] + gains[0][0], least[1] + gains[1][0]
        most = most[0] - gains[0][1], most[1] - gains[1][1]
    return 0


@helper
def _true_propensity(engine: Rssa, reaction: int) -> float:
    counts, position = engine.path.counts, position_at(engine.bulk, engine.path.time)
    for place in row(engine.input_start, reaction):
        species = engine.inputs[place]
        engine.scratch[species] = counts[species]
        counts[species] = true_count(engine, species, position)
    rate = propensity(engine.path, reaction)
    for place in row(engine.input_start, reaction):
        counts[engine.inputs[place]] = engine.scratch[engine.inputs[place]]
    return rate

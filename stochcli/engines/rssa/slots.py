"""The slot table: built from the bounds, added to as they rise, and built again once it is wasteful."""

import math

from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import NO_REACTION, fail
from stochcli.engines.interface import Failure
from stochcli.engines.rssa.bulk import end_bulk, open_window
from stochcli.engines.rssa.bulk_plan import plan_bulk
from stochcli.engines.rssa.fluctuation_intervals import bound_reaction, centre_interval, upper_product
from stochcli.engines.rssa.records import ABSENT, INLINE_CHANGES, LARGEST_COUNT
from stochcli.engines.rssa.state import JUMP_BITS, LARGEST_PRODUCT, LEVELS, Rssa, slots_wanted
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import float_bits, unlikely
from stochcli.model.table import NO_FORMULA

helper(slots_wanted)

_SMALLEST_SLOT_RATE = 1e-300
_LEAST_SCALED_CHANCE = 2.0**-18  # whole numbers would round a smaller one too much
_REJECTIONS_PER_WORK = 12
_REJECTIONS_PER_UPDATE = 8
_RARE = 0.01  # the share of trials whose reactions may be too wide for the loop


@routine
def rebuild(engine: Rssa) -> None:
    """Centre the intervals on the counts, plan the bulk firing, and fill the slot table afresh."""
    path = engine.path
    engine.needs_rebuild = 1
    while engine.needs_rebuild:
        engine.needs_rebuild = 0
        end_bulk(engine)
        for species in range(path.table.species_count):
            centre_interval(engine, species)
        plan_bulk(engine)
        work = _allocate_slots(engine)
    engine.rejections_left = _REJECTIONS_PER_WORK * work
    if engine.bulk.size and not path.failure:
        open_window(engine, path.time)


@routine
def _allocate_slots(engine: Rssa) -> int:
    """Bound every reaction and give it its slots. Returns the work that this took."""
    path, table = engine.path, engine.path.table
    total, live = _bound_all(engine)
    if engine.needs_rebuild:
        return 0
    if total == math.inf:
        fail(path, Failure.INFINITE_RATE, NO_REACTION)
        return 0
    engine.slot_rate = max(total / slots_wanted(live), _SMALLEST_SLOT_RATE)
    engine.slot_count, engine.width = 0, _loop_width(engine, total)
    for reaction in range(table.reaction_count):
        engine.owned[reaction], engine.covered[reaction] = 0, 0.0
        if engine.bounds[reaction] > 0:
            _grant_slots(engine, reaction)
    work = (table.reaction_count + table.species_count) // 2 + 2 * live + 8 * len(engine.functional)
    path.budget -= work + engine.slot_count // 32
    return work


@helper
def _rate_of_trials(engine: Rssa, reaction: int) -> float:
    """The rate that a reaction's slots must cover: its bound, less the part that is fired in bulk."""
    return float(max(engine.bounds[reaction] - engine.bulk.rate[reaction], 0.0))  # it may round below 0


@helper
def _bound_all(engine: Rssa) -> tuple[float, int]:
    """The sum of what the slots must cover, and the number of reactions with a part in it."""
    table = engine.path.table
    total, live = 0.0, 0
    engine.reference_rate = 0.0
    for reaction in range(table.reaction_count):
        record = engine.records[reaction]
        if min(engine.upper[record["first"]], engine.upper[record["second"]]) == 0:
            engine.bounds[reaction] = 0.0
        elif table.rate_formula[reaction] == NO_FORMULA:
            bound_reaction(engine, reaction)
            total += _rate_of_trials(engine, reaction)
            live += engine.bounds[reaction] > 0
    engine.reference_rate = total
    for position in range(len(engine.functional)):
        reaction = engine.functional[position]
        bound_reaction(engine, reaction)
        total += _rate_of_trials(engine, reaction)
        live += engine.bounds[reaction] > 0
    return total, live


@helper
def _loop_width(engine: Rssa, total: float) -> int:
    """How many changes of counts the inner loop is to make for each trial."""
    widest = 0.0
    for position in range(len(engine.widest)):
        widest += _rate_of_trials(engine, engine.widest[position])
    return INLINE_CHANGES if widest > _RARE * total else INLINE_CHANGES - 1


@helper
def _grant_slots(engine: Rssa, reaction: int) -> bool:
    """Give a reaction the slots that its bound calls for, and set its test to match. It never loses any.

    False if the table has no room for them.
    """
    owned = engine.owned[reaction]
    needed = _rate_of_trials(engine, reaction) / engine.slot_rate
    if needed > owned:
        if needed - owned >= len(engine.slots) - engine.slot_count:
            return False
        end = engine.slot_count + math.ceil(needed) - owned
        for slot in range(engine.slot_count, end):
            engine.slots[slot] = reaction
        engine.slot_count = end
        engine.owned[reaction] = owned = math.ceil(needed)
    if owned:
        _set_test(engine, reaction, owned * engine.slot_rate)
    return True


@helper
def _set_test(engine: Rssa, reaction: int, rate: float) -> None:
    """Set a record's quick test: map the levels onto the trials' rate, above the part fired in bulk.

    Where the loop's integers cannot hold the test, or its record the changes, all its trials get the exact
    test.
    """
    record, coefficient = engine.records[reaction], engine.coefficients[reaction]
    bulk_rate, product = engine.bulk.rate[reaction], upper_product(engine, record)
    covered, bits = (bulk_rate + rate) / coefficient, 0
    fits = max(covered, product) < LARGEST_PRODUCT
    if engine.poplevel:
        exponent = (float_bits(covered) >> 52) - 1023
        bits = 61 - JUMP_BITS - exponent
        fits = engine.poplevel > 1 and 0 <= bits < 63 and product >= _LEAST_SCALED_CHANCE * covered
    if fits:
        record["base"], record["bits"] = bulk_rate / coefficient, bits
        record["step"] = rate / coefficient * ((1 << bits) / LEVELS)
    else:
        record["base"] = record["step"] = 0.0
    engine.covered[reaction] = covered if fits and record["plain"] and record["margin"] == 0 else 0.0
    record["tested"] = record["first"]
    if not fits or record["width"] > engine.width:
        record["tested"], record["margin"] = engine.path.table.species_count + ABSENT, LARGEST_COUNT


@routine
def update_bound(engine: Rssa, reaction: int) -> None:
    """Bound a reaction again, and add any slots that it needs.

    This puts the next rebuild off, since a rebuild draws the intervals in and so brings such work on again.
    """
    engine.path.budget -= 2
    engine.rejections_left += _REJECTIONS_PER_UPDATE
    bound_reaction(engine, reaction)
    if not _grant_slots(engine, reaction):
        engine.needs_rebuild |= engine.bulk.size > 0
        if not engine.needs_rebuild:
            _allocate_slots(engine)


@helper
def update_dependents(engine: Rssa, species: int) -> None:
    """Update the bounds of the reactions that depend on a species, after its interval has changed."""
    for position in row(engine.reader_start, species):
        reaction = engine.readers[position]
        record = engine.records[reaction]
        if unlikely((upper_product(engine, record) > engine.covered[reaction]) | (not record["plain"])):
            update_bound(engine, reaction)
    engine.path.budget -= (engine.reader_start[species + 1] - engine.reader_start[species]) // 4

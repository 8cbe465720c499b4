"""The slot table: built from the bounds, added to as they rise, and built again once it is wasteful."""

import math

from stochcli.engines.interface import Failure
from stochcli.engines.jit.markers import helper, routine
from stochcli.engines.jit.primitives import unlikely
from stochcli.engines.parts.path import NO_REACTION, fail
from stochcli.engines.parts.table import row
from stochcli.engines.thinning.boxes import bound_reaction, ceiling_product, centre_box
from stochcli.engines.thinning.bulk import open_window, settle
from stochcli.engines.thinning.plan import plan_bulk
from stochcli.engines.thinning.state import Thinning, slots_wanted
from stochcli.model.table import NO_FORMULA

helper(slots_wanted)

LEVELS = 2.0**63
_UNCOVERED = 1e200  # the scale of a reaction without slots: any product above 0 takes it past LEVELS
_SMALLEST_QUANTUM = 1e-300
_REJECTIONS_PER_WORK = 2.0


@routine
def rebuild(engine: Thinning) -> None:
    path, table = engine.path, engine.path.table
    engine.outgrown = 1
    while engine.outgrown:
        engine.outgrown = 0
        settle(engine)
        for species in range(table.species_count):
            centre_box(engine, species)
        plan_bulk(engine)
        total, live = _bound_all(engine)
    if total == math.inf:
        fail(path, Failure.INFINITE_RATE, NO_REACTION)
        return

    engine.quantum = max(total / slots_wanted(live), _SMALLEST_QUANTUM)
    engine.slot_count = 0
    for reaction in range(table.reaction_count):
        engine.owned[reaction], engine.records[reaction]["scale"] = 0, _UNCOVERED
        if engine.bounds[reaction] > 0:
            _grant_slots(engine, reaction)
    work = (
        (table.reaction_count + table.species_count) // 2
        + live
        + engine.slot_count // 32
        + 8 * len(engine.functional)
    )
    engine.rejections_left = int(_REJECTIONS_PER_WORK * work)
    path.budget -= work
    if engine.bulk.size:
        open_window(engine, path.time)


@helper
def _bound_all(engine: Thinning) -> tuple[float, int]:
    """The sum of what the slots must cover, and the number of reactions with a part in it."""
    table = engine.path.table
    total, live = 0.0, 0
    engine.reference_rate = 0.0
    for reaction in range(table.reaction_count):
        if table.rate_formula[reaction] == NO_FORMULA:
            bound_reaction(engine, reaction)
            total += engine.bounds[reaction] - engine.bulk.rate[reaction]
            live += engine.bounds[reaction] > 0
    engine.reference_rate = total
    for position in range(len(engine.functional)):
        reaction = engine.functional[position]
        bound_reaction(engine, reaction)
        total += engine.bounds[reaction] - engine.bulk.rate[reaction]
        live += engine.bounds[reaction] > 0
    return total, live


@helper
def _grant_slots(engine: Thinning, reaction: int) -> None:
    """Give a reaction the slots that its bound calls for, and set its test to match. It never loses any."""
    sure, owned = engine.bulk.rate[reaction], engine.owned[reaction]
    needed = (engine.bounds[reaction] - sure) / engine.quantum
    if needed > owned:
        if needed - owned >= len(engine.slots) - engine.slot_count:
            engine.outgrown = 1
            return
        end = engine.slot_count + math.ceil(needed) - owned
        for slot in range(engine.slot_count, end):
            engine.slots[slot] = reaction
        engine.slot_count = end
        engine.owned[reaction] = owned = math.ceil(needed)
    if owned:
        record, share = engine.records[reaction], 1 / (owned * engine.quantum)
        record["scale"] = min(engine.coefficients[reaction] * share * LEVELS, _UNCOVERED)
        record["sure"] = sure * share * LEVELS


@routine
def renew(engine: Thinning, reaction: int) -> None:
    engine.path.budget -= 1
    bound_reaction(engine, reaction)
    _grant_slots(engine, reaction)


@helper
def follow(engine: Thinning, species: int) -> None:
    """Renew the bounds that rest on a species' box."""
    for position in row(engine.reader_start, species):
        record = engine.records[engine.readers[position]]
        covered = record["scale"] * ceiling_product(engine, record) - record["sure"] <= LEVELS
        if unlikely(not (covered and record["plain"])):
            renew(engine, engine.readers[position])
    engine.path.budget -= (engine.reader_start[species + 1] - engine.reader_start[species]) // 4

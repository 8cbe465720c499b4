"""The box around each count, and the bounds on propensities that follow."""

import math

import numpy as np

from stochcli.engines.core.table import Table, row
from stochcli.engines.core.trajectory import checked_rate
from stochcli.engines.rates.intervals import Interval, enclose
from stochcli.engines.rates.propensity import mass_action, propensity
from stochcli.engines.rates.scaling import jump_at, smallest_population
from stochcli.engines.rates.time_dependent import TIGHT_RATIO, bound_in_time
from stochcli.engines.rssa.records import LARGEST_COUNT
from stochcli.engines.rssa.state import LARGEST_PRODUCT, Thinning
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import unsigned_above, wrapping_add
from stochcli.model.table import NO_FORMULA

_MARGIN = 1 / 64
_DEVIATIONS_OF_MARGIN = 0.7
_JUMPS_OF_MARGIN = 4.0  # under partial scaling
_LOOSE_RATIO = 2.0  # between the bounds on a formula, past which its box is narrowed
_NEGLIGIBLE_WASTE = 0.05  # of the reference rate: a box whose looseness costs less is left as it is


@helper
def formula_work(table: Table, formula: int) -> int:
    """What it costs to evaluate, in the units of a path's budget."""
    if formula == NO_FORMULA:
        return 0
    return int(1 + (table.formula_start[formula + 1] - table.formula_start[formula]) // 4)


@helper
def set_box(engine: Thinning, species: int, floor: int, ceiling: int) -> None:
    engine.floors[species], engine.ceilings[species] = floor, ceiling
    engine.guard_shift[species], engine.guard_span[species] = -floor, ceiling - floor


@helper
def outside_box(engine: Thinning, species: int, count: int) -> bool:
    """A count that has wrapped past 2^63 is outside every box."""
    return unsigned_above(wrapping_add(count, engine.guard_shift[species]), engine.guard_span[species])


@helper
def above(count: int, room: int) -> int:
    """Their sum, or the largest count if that is less."""
    return count + min(room, LARGEST_COUNT - count)


@helper
def centre_box(engine: Thinning, species: int) -> None:
    count = engine.path.counts[species]
    if engine.path.table.fixed[species]:  # no formula counts as its reader, so its box is never narrowed
        set_box(engine, species, count, count)
        return
    if engine.reader_start[species] == engine.reader_start[species + 1]:
        set_box(engine, species, 0, LARGEST_COUNT)
        return
    room, needs_floor = int(count * _MARGIN), engine.two_sided[species]
    if not needs_floor:
        room += int(_DEVIATIONS_OF_MARGIN * math.sqrt(count))
    elif 4 <= count < 1000:
        # A walk takes room^2 steps to leave, and the doubt costs room / count: their sum is least near here.
        room = 1 + int(0.5 * math.sqrt(count))
    if 0 < 2 * engine.poplevel <= count:
        room = max(room, int(count * min(_JUMPS_OF_MARGIN / engine.poplevel, 0.25)))
        needs_floor = needs_floor or count - room >= 2 * engine.poplevel
    set_box(engine, species, count - room if needs_floor else 0, above(count, room))


@helper
def mend_box(engine: Thinning, species: int) -> None:
    """For a count that has left it. Unless a bound needs its floor, it only grows: slots are never lost."""
    floor, ceiling = engine.floors[species], engine.ceilings[species]
    centre_box(engine, species)
    if not engine.two_sided[species]:
        set_box(engine, species, min(floor, engine.floors[species]), max(ceiling, engine.ceilings[species]))


@helper
def ceiling_product(engine: Thinning, record: np.void) -> float:
    """What bounds a plain reaction, but for its rate."""
    partners = max(engine.ceilings[record["second"]] - record["repeat"], 0)
    product = float(engine.ceilings[record["first"]]) * partners
    if engine.poplevel and product > 0:
        return _scaled_bound(engine, record, product)
    return product


@helper
def _scaled_bound(engine: Thinning, record: np.void, product: float) -> float:
    """The jump is the least of those that each species would give, so the scaled propensity is the
    greatest of product / jump over them. Where that species is a reactant, its count all but cancels."""
    floors, first, second = engine.floors, record["first"], record["second"]
    others = LARGEST_COUNT
    for species in (record["species0"], record["species1"], record["species2"], record["species3"]):
        others = min(others, floors[species] if species != first and species != second else others)
    least = float(jump_at(others, engine.reciprocal, engine.largest_jump))
    for species in (first, second):
        jump = jump_at(floors[species], engine.reciprocal, engine.largest_jump)
        if jump < engine.largest_jump and species < engine.path.table.species_count:
            # count / jump is under poplevel (1 + 1 / jump)
            least = min(least, max(jump, engine.ceilings[species] * jump / (engine.poplevel * (jump + 1.0))))
    return product / least


@helper
def bound_reaction(engine: Thinning, reaction: int) -> None:
    """Set the reaction's bound, and the coefficient that its record's test will use."""
    table, record = engine.path.table, engine.records[reaction]
    rate = table.rate[reaction]
    if record["simple"]:
        coefficient, bound = rate, rate * ceiling_product(engine, record)
    else:
        coefficient = mass_action(table, reaction, engine.floors)
        bound = mass_action(table, reaction, engine.ceilings)
    doubtful = not record["simple"]
    if bound > 0 and not record["plain"] and _shut_out(engine, reaction):
        coefficient = bound = 0.0
    if bound > 0 and table.rate_formula[reaction] != NO_FORMULA:
        low, high = _bound_formula(engine, reaction, bound)
        coefficient = coefficient * low if low > 0 else 0.0  # never minus zero, since it will be a divisor
        bound, doubtful = bound * high, doubtful or low < high
    if engine.poplevel and not record["simple"]:
        bound /= jump_at(
            smallest_population(table, reaction, engine.floors), engine.reciprocal, engine.largest_jump
        )
        coefficient = 0.0
    engine.bounds[reaction] = checked_rate(engine.path, reaction, bound)
    engine.coefficients[reaction] = coefficient
    record["doubt"] = LARGEST_COUNT if doubtful else _held_short(engine, record)


@helper
def _held_short(engine: Thinning, record: np.void) -> int:
    """The most by which the true product of its reactants' counts can exceed the one on show."""
    first, second = record["first"], record["second"]
    slack, ceilings = engine.bulk.slack, engine.ceilings
    if slack[first] | slack[second] == 0:
        return 0
    excess = float(slack[first]) * ceilings[second] + float(slack[second]) * ceilings[first]
    return int(excess * (1 + 2.0**-50)) + 1 if excess < LARGEST_PRODUCT else LARGEST_COUNT


@routine
def _bound_formula(engine: Thinning, reaction: int, weight: float) -> Interval:
    """Narrows the box until the formula is sound and tight in it, or the box is the present state."""
    path, table = engine.path, engine.path.table
    formula = table.rate_formula[reaction]
    until = path.horizon if table.reads_time[formula] else path.time
    while True:
        path.budget -= 2 * formula_work(table, formula)
        low, high = enclose(table, formula, engine.floors, engine.ceilings, (path.time, until))
        if until > path.time:
            if 0 <= low <= high <= TIGHT_RATIO * low < math.inf:
                return low, high
            if not 0 <= low <= high < math.inf and _give_up_bulk(engine, reaction):
                return 0.0, 0.0
            until = path.time
            continue
        negligible = (high - low) * weight <= _NEGLIGIBLE_WASTE * engine.reference_rate
        if low >= 0 and high < math.inf and (high <= _LOOSE_RATIO * low or negligible):
            break
        if _give_up_bulk(engine, reaction):
            return 0.0, 0.0
        if not _narrow(engine, reaction):
            if propensity(path, reaction) == 0 and path.failure:
                return 0.0, 0.0
            break
    if not table.reads_time[formula]:
        return low, high
    ratio = TIGHT_RATIO * (min(high / low, _LOOSE_RATIO) if low > 0 else 1.0)
    return bound_in_time(path, reaction, engine.floors, engine.ceilings, weight, ratio)


@helper
def _shut_out(engine: Thinning, reaction: int) -> bool:
    """Where a reactant is lacking, lower its ceiling, so that the reaction is bounded when it arrives."""
    table, counts = engine.path.table, engine.path.counts
    for position in row(table.reactant_start, reaction):
        species = table.reactant_species[position]
        if counts[species] < table.reactant_copies[position]:
            set_box(engine, species, engine.floors[species], counts[species])
            return True
    return False


@helper
def _give_up_bulk(engine: Thinning, reaction: int) -> bool:
    """A close look at a formula needs true counts. If one is held short, do without bulk for a while."""
    table = engine.path.table
    for position in row(table.read_start, table.rate_formula[reaction]):
        if engine.bulk.changers[table.read_species[position]]:
            engine.outgrown, engine.bulk.skipped = 1, 1 + engine.bulk.patience
            return True
    return False


@helper
def _narrow(engine: Thinning, reaction: int) -> bool:
    """Cut the boxes that the formula reads to a quarter, if any is left to cut. Other bounds still hold."""
    table, counts = engine.path.table, engine.path.counts
    narrowed = False
    for position in row(table.read_start, table.rate_formula[reaction]):
        species = table.read_species[position]
        count, floor, ceiling = counts[species], engine.floors[species], engine.ceilings[species]
        narrowed |= floor < ceiling
        set_box(engine, species, count - (count - floor) // 4, count + (ceiling - count) // 4)
    return narrowed

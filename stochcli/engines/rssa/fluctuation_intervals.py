"""The fluctuation interval around each count, and the bounds on propensities that follow from them."""

import math

import numpy as np

from stochcli.engines.core.table import Table, row
from stochcli.engines.core.trajectory import checked_rate
from stochcli.engines.rates.intervals import Interval, enclose
from stochcli.engines.rates.propensity import jump_at, mass_action, propensity, smallest_population
from stochcli.engines.rates.time_dependent import TIGHT_RATIO, bound_in_time
from stochcli.engines.rssa.records import LARGEST_COUNT
from stochcli.engines.rssa.state import LARGEST_PRODUCT, Rssa
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import unsigned_above, wrapping_add
from stochcli.model.table import NO_FORMULA

_MARGIN = 1 / 64
_DEVIATIONS_OF_MARGIN = 0.7
_JUMPS_OF_MARGIN = 4.0  # under partial scaling
_LOOSE_RATIO = 2.0  # between the bounds on a formula, past which its interval is narrowed
_NEGLIGIBLE_WASTE = 0.05  # of the reference rate: an interval whose looseness costs less is left as it is


@helper
def formula_work(table: Table, formula: int) -> int:
    """The cost of evaluating a formula, in the units of a path's budget."""
    if formula == NO_FORMULA:
        return 0
    return int(1 + (table.formula_start[formula + 1] - table.formula_start[formula]) // 4)


@helper
def set_interval(engine: Rssa, species: int, lower: int, upper: int) -> None:
    engine.lower[species], engine.upper[species] = lower, upper
    engine.guard_shift[species], engine.guard_span[species] = -lower, upper - lower


@helper
def outside_interval(engine: Rssa, species: int, count: int) -> bool:
    """Whether a count has left its fluctuation interval. One that has wrapped past 2^63 always has."""
    return unsigned_above(wrapping_add(count, engine.guard_shift[species]), engine.guard_span[species])


@helper
def saturating_add(count: int, room: int) -> int:
    """Their sum, or the largest count if that is less."""
    return count + min(room, LARGEST_COUNT - count)


@helper
def centre_interval(engine: Rssa, species: int) -> None:
    count = engine.path.counts[species]
    if engine.path.table.fixed[species]:  # no formula depends on it, so this is never narrowed
        set_interval(engine, species, count, count)
        return
    if engine.reader_start[species] == engine.reader_start[species + 1]:
        set_interval(engine, species, 0, LARGEST_COUNT)
        return
    room, needs_lower = int(count * _MARGIN), engine.two_sided[species]
    if not needs_lower:
        room += int(_DEVIATIONS_OF_MARGIN * math.sqrt(count))
    elif 4 <= count < 1000:
        # A walk leaves in room^2 steps, and exact tests cost room / count: their sum is least near here.
        room = 1 + int(0.5 * math.sqrt(count))
    if 0 < 2 * engine.poplevel <= count:
        room = max(room, int(count * min(_JUMPS_OF_MARGIN / engine.poplevel, 0.25)))
        needs_lower = needs_lower or count - room >= 2 * engine.poplevel
    set_interval(engine, species, count - room if needs_lower else 0, saturating_add(count, room))


@helper
def update_interval(engine: Rssa, species: int) -> None:
    """Move the interval of a count that has left it. It only grows, unless its lower bound is used."""
    lower, upper = engine.lower[species], engine.upper[species]
    centre_interval(engine, species)
    if not engine.two_sided[species]:
        set_interval(engine, species, min(lower, engine.lower[species]), max(upper, engine.upper[species]))


@helper
def upper_product(engine: Rssa, record: np.void) -> float:
    """The upper bound on a plain reaction's propensity, divided by its rate constant."""
    partners = max(engine.upper[record["second"]] - record["repeat"], 0)
    product = float(engine.upper[record["first"]]) * partners
    if engine.poplevel and product > 0:
        return _scaled_bound(engine, record, product)
    return product


@helper
def _scaled_bound(engine: Rssa, record: np.void, product: float) -> float:
    """`upper_product` under partial scaling. The jump is the least that any species gives, so the bound is
    the greatest product / jump over them. Where that species is a reactant, its count all but cancels.
    """
    lower, first, second = engine.lower, record["first"], record["second"]
    others = LARGEST_COUNT
    for species in (record["species0"], record["species1"], record["species2"], record["species3"]):
        others = min(others, lower[species] if species != first and species != second else others)
    least = float(jump_at(others, engine.reciprocal, engine.largest_jump))
    for species in (first, second):
        jump = jump_at(lower[species], engine.reciprocal, engine.largest_jump)
        if jump < engine.largest_jump and species < engine.path.table.species_count:
            # count / jump is under poplevel (1 + 1 / jump)
            least = min(least, max(jump, engine.upper[species] * jump / (engine.poplevel * (jump + 1.0))))
    return product / least


@helper
def bound_reaction(engine: Rssa, reaction: int) -> None:
    """Set the reaction's bound, and the coefficient that its record's test will use."""
    table, record = engine.path.table, engine.records[reaction]
    rate = table.rate[reaction]
    if record["simple"]:
        coefficient, bound = rate, rate * upper_product(engine, record)
    else:
        coefficient = mass_action(table, reaction, engine.lower)
        bound = mass_action(table, reaction, engine.upper)
    inexact = not record["simple"]
    if bound > 0 and not record["plain"] and _block_until_reactant(engine, reaction):
        coefficient = bound = 0.0
    if bound > 0 and table.rate_formula[reaction] != NO_FORMULA:
        low, high = _bound_formula(engine, reaction, bound)
        coefficient = coefficient * low if low > 0 else 0.0  # never minus zero, since it will be a divisor
        bound, inexact = bound * high, inexact or low < high
    if engine.poplevel and not record["simple"]:
        smallest = smallest_population(table, reaction, engine.lower)
        bound /= jump_at(smallest, engine.reciprocal, engine.largest_jump)
        coefficient = 0.0
    engine.bounds[reaction] = checked_rate(engine.path, reaction, bound)
    engine.coefficients[reaction] = coefficient
    record["margin"] = LARGEST_COUNT if inexact else _product_margin(engine, record)


@helper
def _product_margin(engine: Rssa, record: np.void) -> int:
    """The most by which the true product of the reactants' counts can exceed the understated one."""
    first, second = record["first"], record["second"]
    slack, upper = engine.bulk.slack, engine.upper
    if slack[first] | slack[second] == 0:
        return 0
    excess = float(slack[first]) * upper[second] + float(slack[second]) * upper[first]
    return int(excess * (1 + 2.0**-50)) + 1 if excess < LARGEST_PRODUCT else LARGEST_COUNT


@routine
def _bound_formula(engine: Rssa, reaction: int, weight: float) -> Interval:
    """Bounds on a formula. It narrows the intervals until the bounds are valid and tight, if it can."""
    path, table = engine.path, engine.path.table
    formula = table.rate_formula[reaction]
    until = path.horizon if table.reads_time[formula] else path.time
    while True:
        path.budget -= 2 * formula_work(table, formula)
        low, high = enclose(table, formula, engine.lower, engine.upper, (path.time, until))
        if until > path.time:
            if 0 <= low <= high <= TIGHT_RATIO * low < math.inf:
                return low, high
            if not 0 <= low <= high < math.inf and _suspend_bulk(engine, reaction):
                return 0.0, 0.0
            until = path.time
            continue
        negligible = (high - low) * weight <= _NEGLIGIBLE_WASTE * engine.reference_rate
        if low >= 0 and high < math.inf and (high <= _LOOSE_RATIO * low or negligible):
            break
        if _suspend_bulk(engine, reaction):
            return 0.0, 0.0
        if not _narrow(engine, reaction):
            if propensity(path, reaction) == 0 and path.failure:
                return 0.0, 0.0
            break
    if not table.reads_time[formula]:
        return low, high
    ratio = TIGHT_RATIO * (min(high / low, _LOOSE_RATIO) if low > 0 else 1.0)
    return bound_in_time(path, reaction, engine.lower, engine.upper, weight, ratio)


@helper
def _block_until_reactant(engine: Rssa, reaction: int) -> bool:
    """Whether a reactant is lacking. Its interval then ends at its count, so that its arrival is noticed."""
    table, counts = engine.path.table, engine.path.counts
    for position in row(table.reactant_start, reaction):
        species = table.reactant_species[position]
        if counts[species] < table.reactant_copies[position]:
            set_interval(engine, species, engine.lower[species], counts[species])
            return True
    return False


@helper
def _suspend_bulk(engine: Rssa, reaction: int) -> bool:
    """Do without bulk firing for a while if the formula reads an understated count. True if it does."""
    table = engine.path.table
    for position in row(table.read_start, table.rate_formula[reaction]):
        if engine.bulk.changers[table.read_species[position]]:
            engine.needs_rebuild, engine.bulk.skips_left = 1, 1 + engine.bulk.backoff
            return True
    return False


@helper
def _narrow(engine: Rssa, reaction: int) -> bool:
    """Cut the intervals that the formula reads to a quarter. False if they are points already."""
    table, counts = engine.path.table, engine.path.counts
    narrowed = False
    for position in row(table.read_start, table.rate_formula[reaction]):
        species = table.read_species[position]
        count, lower, upper = counts[species], engine.lower[species], engine.upper[species]
        narrowed |= lower < upper
        set_interval(engine, species, count - (count - lower) // 4, count + (upper - count) // 4)
    return narrowed

"""Bounds that hold for the next so many events, whichever they are (Orendorff and Mjolsness 2012, eq. 5)."""

import math

import numpy as np

from stochcli.engines.core.table import Table
from stochcli.engines.core.trajectory import NO_REACTION, Trajectory, fail
from stochcli.engines.interface import Failure
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rates.intervals import Interval, enclose
from stochcli.engines.rates.propensity import mass_action, propensity, rate_at
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.table import NO_FORMULA, Integers, Structure

LONGEST_LEAP = 2**16
_LARGEST_BOUNDED_COUNT = 2**62


class CountBounds(Struct):
    """The least and the most that each count can be within the next `events` events."""

    gains: Integers  # by species: the most that one event adds
    losses: Integers
    events: int
    lower: Integers
    upper: Integers


def make_count_bounds(structure: Structure) -> CountBounds:
    gains, losses, lower, upper = np.zeros((4, structure.species_count), np.int64)
    np.maximum.at(gains, structure.change_species, structure.change_amount)
    np.maximum.at(losses, structure.change_species, -structure.change_amount)
    return CountBounds(gains=constant(gains), losses=constant(losses), lower=lower, upper=upper)


@helper
def set_count_bounds(bounds: CountBounds, counts: Integers, events: int) -> bool:
    """Set the bounds for so many events. False if they might overflow a count."""
    bounds.events = events
    for species in range(len(counts)):
        count, gain = counts[species], events * bounds.gains[species]
        if gain > 0 and count > _LARGEST_BOUNDED_COUNT:
            return False
        bounds.lower[species] = max(count - events * bounds.losses[species], 0)
        bounds.upper[species] = count + gain
    return True


@routine
def unchecked_propensity(table: Table, reaction: int, counts: Integers) -> float:
    """`rate_at` for a reaction that is not timed. Threads with tables of their own may call it."""
    return rate_at(table, reaction, counts, 0.0)


@helper
def bound_propensity(table: Table, reaction: int, bounds: CountBounds) -> Interval:
    """Bounds on a propensity. The upper is not finite if it may be negative, NaN or infinite."""
    low, high = mass_action(table, reaction, bounds.lower), mass_action(table, reaction, bounds.upper)
    formula = table.rate_formula[reaction]
    if formula == NO_FORMULA or high == 0:
        return low, high
    if bounds.events:
        least, most = enclose(table, formula, bounds.lower, bounds.upper, (0.0, 0.0))
    else:
        least = most = evaluate(table, formula, bounds.lower, 0.0)
    return (low * least, high * most) if least >= 0 else (0.0, math.inf)


@routine
def fail_unbounded(path: Trajectory) -> None:
    """Say why the present state itself has no finite total propensity."""
    for reaction in range(path.table.reaction_count):
        propensity(path, reaction)
    fail(path, Failure.INFINITE_RATE, NO_REACTION)

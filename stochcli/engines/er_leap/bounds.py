"""Bounds that hold for the next so many events, whichever they are (Orendorff and Mjolsness 2012, eq. 5)."""

import math

import numpy as np

from stochcli.engines.core.table import Table
from stochcli.engines.core.trajectory import NO_REACTION, Trajectory, fail
from stochcli.engines.interface import Failure
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rates.intervals import Interval, enclose
from stochcli.engines.rates.propensity import mass_action, propensity
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.table import NO_FORMULA, Integers, Structure

LONGEST_LEAP = 2**16
_LARGEST_BOXED_COUNT = 2**62


class Reach(Struct):
    """The box of counts that `events` events cannot leave."""

    gains: Integers  # by species: the most that one event adds
    losses: Integers
    events: int
    floors: Integers
    ceilings: Integers


def make_reach(structure: Structure) -> Reach:
    gains, losses, floors, ceilings = np.zeros((4, structure.species_count), np.int64)
    np.maximum.at(gains, structure.change_species, structure.change_amount)
    np.maximum.at(losses, structure.change_species, -structure.change_amount)
    return Reach(gains=constant(gains), losses=constant(losses), floors=floors, ceilings=ceilings)


@helper
def set_reach(reach: Reach, counts: Integers, events: int) -> bool:
    """False if so many events might overflow a count."""
    reach.events = events
    for species in range(len(counts)):
        count, gain = counts[species], events * reach.gains[species]
        if gain > 0 and count > _LARGEST_BOXED_COUNT:
            return False
        reach.floors[species] = max(count - events * reach.losses[species], 0)
        reach.ceilings[species] = count + gain
    return True


@routine
def unchecked_propensity(table: Table, reaction: int, counts: Integers) -> float:
    """Of a reaction that is not timed. It writes only to the table, so threads with their own may call it."""
    value, formula = mass_action(table, reaction, counts), table.rate_formula[reaction]
    return value * evaluate(table, formula, counts, 0.0) if formula != NO_FORMULA and value != 0 else value


@helper
def bound_propensity(table: Table, reaction: int, reach: Reach) -> Interval:
    """The upper bound is not finite if the propensity may be negative, NaN or infinite within reach."""
    low, high = mass_action(table, reaction, reach.floors), mass_action(table, reaction, reach.ceilings)
    formula = table.rate_formula[reaction]
    if formula == NO_FORMULA or high == 0:
        return low, high
    if reach.events:
        least, most = enclose(table, formula, reach.floors, reach.ceilings, (0.0, 0.0))
    else:
        least = most = evaluate(table, formula, reach.floors, 0.0)
    return (low * least, high * most) if least >= 0 else (0.0, math.inf)


@routine
def fail_unbounded(path: Trajectory) -> None:
    """Say why the present state itself has no finite total propensity."""
    for reaction in range(path.table.reaction_count):
        propensity(path, reaction)
    fail(path, Failure.INFINITE_RATE, NO_REACTION)

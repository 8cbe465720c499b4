"""Exact simulation by rejection (Thanh, Priami and Zunino 2014), arranged for threads that move in step.

A trial picks a slot, and fires its reaction with the chance propensity / (slots owned x quantum). A round
ends after a set number of trials, or when a count leaves its interval. Nothing is mended within a round, so a
thread that is through early only waits for the others of its warp, and no path depends on them.

This is an ordinary engine, which compiles for a core too.
"""

import math

from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import NO_REACTION, AdvanceStatus, fail
from stochcli.engines.cuda.fluctuation_intervals import Rounds, jump_of, open_round, plain_propensity, widen
from stochcli.engines.interface import Failure
from stochcli.engines.rates.propensity import propensity
from stochcli.engines.rates.time_dependent import pass_horizon, reset_horizon
from stochcli.engines.rng.stream import set_state, state_of, step, unit_interval
from stochcli.jit.markers import helper, kernel
from stochcli.jit.primitives import multiply_high, wrapping_add, wrapping_multiply

_FIRST_ROOM_BITS = 5  # an interval starts with room for 1/32 of its count


@kernel
def start(engine: Rounds) -> int:
    reset_horizon(engine.path, engine.any_timed != 0)
    for species in range(len(engine.rooms)):
        count = 0 if engine.path.table.fixed[species] else engine.path.counts[species]
        engine.rooms[species] = count >> _FIRST_ROOM_BITS
    engine.trials_left = engine.rejections = 0
    return 0


@kernel
def advance(engine: Rounds) -> int:
    path = engine.path
    while True:
        if engine.trials_left == 0 and not path.failure:
            if path.budget <= 0:
                return AdvanceStatus.PAUSED
            path.budget -= engine.round_length  # whether or not it lasts: the warp takes that long
            open_round(engine)
        watched = NO_REACTION if path.failure else _run_trials(engine)
        if path.failure:
            return AdvanceStatus.FAILED
        if watched != NO_REACTION:
            path.reaction = watched
            return AdvanceStatus.FIRED
        if engine.trials_left:
            if path.horizon > path.target:
                path.time = path.target
                return AdvanceStatus.REACHED
            pass_horizon(path)
            engine.trials_left = 0


@helper
def _run_trials(engine: Rounds) -> int:
    """Until the round ends, the next trial is past the target or the horizon, or a watched reaction fires.

    Gives that reaction, or NO_REACTION. All that the loop reads is named first, and so kept in registers.
    """
    path, table = engine.path, engine.path.table
    counts, lower, upper, watched = path.counts, engine.lower, engine.upper, path.watched
    slots, owned, reactants, rates = engine.slots, engine.owned, engine.reactants, table.rate
    change_start, change_species = table.change_start, table.change_species
    change_amount, scaled, any_lower = table.change_amount, engine.reciprocal, engine.any_lower
    slot_count, quantum = engine.slot_count, engine.quantum
    mean_wait = 1 / (slot_count * quantum) if slot_count else math.inf
    state, time, due = state_of(path.stream), path.time, engine.due
    target, horizon = path.target, path.horizon
    left, rejections, steps, halted_by = engine.trials_left, engine.rejections, path.steps, NO_REACTION

    while left and halted_by == NO_REACTION:
        if math.isnan(due):
            word, state = step(state)
            due = time - math.log(unit_interval(word)) * mean_wait  # the ziggurat's tables would part a warp
        if due > target or due >= horizon:
            break
        time, due = due, math.nan
        left -= 1

        # The high half of word x slots picks the slot, and the low half decides the trial.
        word, state = step(state)
        reaction = slots[multiply_high(word, slot_count)]
        level = unit_interval(wrapping_multiply(word, slot_count)) * owned[reaction] * quantum
        if reactants[reaction]["plain"]:
            value = plain_propensity(reactants[reaction], rates[reaction], counts)
        else:
            path.time = time
            value = propensity(path, reaction)
            left = 0 if path.failure else left
        jump = jump_of(engine, reaction, counts) if scaled else 1
        if not level * jump < value:
            rejections += 1
            continue

        steps += 1
        for position in row(change_start, reaction):
            species = change_species[position]
            counts[species] = count = wrapping_add(counts[species], jump * change_amount[position])
            if count > upper[species] or count < (lower[species] if any_lower else 0):
                left = 0
                widen(engine, species)
                if count < 0:
                    fail(path, Failure.COUNT_OVERFLOW, reaction)
        halted_by = reaction if watched[reaction] else NO_REACTION

    set_state(path.stream, state)
    path.time, path.steps = time, steps
    engine.due, engine.trials_left, engine.rejections = due, left, rejections
    return halted_by

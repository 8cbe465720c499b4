"""ER-leap (Mjolsness et al. 2009), in the notation of Orendorff and Mjolsness (2012), section 2.

The next L events are proposed together from bounds on the propensities, and accepted or rejected together
(eq. 8). The proposal's density times its acceptance is (D_low / D_high)^L times the density of the true
path, so an accepted leap is exact. Most are accepted early, from the bounds, and their events never ordered.

A leap is cut at an output time, or after a watched reaction, only once the whole of it has been accepted.
"""

import math

import numpy as np

from stochcli.engines.core.simulator import simulators
from stochcli.engines.core.table import fill, row
from stochcli.engines.core.trajectory import NO_REACTION, AdvanceStatus, Engine, Trajectory, fire
from stochcli.engines.er_leap.bounds import (
    LONGEST_LEAP,
    CountBounds,
    bound_propensity,
    fail_unbounded,
    make_count_bounds,
    set_count_bounds,
    unchecked_propensity,
)
from stochcli.engines.rates.dependencies import readers_of_species
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.rng.distributions import gamma, multinomial
from stochcli.engines.rng.stream import exponential, random_index
from stochcli.jit.markers import helper, kernel, routine
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats, Indices

# A leap's loss is L ln(D_high / D_low): it is accepted with probability exp(-loss).
_BEST_LOSS = 0.5  # where computing the bounds is the main cost
_MOST_LOSS, _MOST_FIXED_LOSS = 2.0, 5.0
_REJECTED = -1


class ErLeap(Engine):
    reader_start: Indices  # by species
    readers: Indices
    fixed_length: int  # or 0
    length: int  # L
    leaps: int  # taken in this replicate
    bounds: CountBounds
    lows: Floats  # by reaction, as are the next four
    highs: Floats
    high_sums: Floats
    propensities: Floats  # during a walk
    firings: Indices  # s
    low_total: float
    high_total: float
    order: Indices  # sigma: the reaction of each event


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    structure = compiled.structure
    reader_start, readers = readers_of_species(structure)

    def make_engine(path: Trajectory) -> ErLeap:
        by_reaction = ("lows", "highs", "high_sums", "propensities")
        return ErLeap(
            path=path,
            reader_start=reader_start,
            readers=readers,
            fixed_length=options["leap_length"] or 0,
            bounds=make_count_bounds(structure),
            firings=np.zeros(structure.reaction_count, np.uint32),
            order=np.zeros(LONGEST_LEAP, np.uint32),
            **{name: np.zeros(structure.reaction_count) for name in by_reaction},
        )

    return simulators(compiled, make_engine, start, advance)


@kernel
def start(engine: ErLeap) -> int:
    engine.length, engine.leaps = engine.fixed_length or 2, 0
    return 0


@kernel
def advance(engine: ErLeap) -> int:
    path = engine.path
    while path.budget > 0:
        loss = _bound_leap(engine)
        if path.failure:
            return AdvanceStatus.FAILED
        path.reaction = NO_REACTION
        fired = _REJECTED
        while fired == _REJECTED:
            fired = _attempt(engine)
        path.steps += fired
        engine.leaps += 1
        if path.failure:
            return AdvanceStatus.FAILED
        cut = fired < engine.length
        engine.length = engine.fixed_length or _next_length(engine, loss, fired)
        if path.reaction != NO_REACTION:
            return AdvanceStatus.FIRED
        if cut:
            path.time = path.target
            return AdvanceStatus.REACHED
    return AdvanceStatus.PAUSED


@helper
def _bound_leap(engine: ErLeap) -> float:
    """Halve the leap until it has bounds, and a fair chance. A leap of 1 is the direct method."""
    while True:
        if set_count_bounds(engine.bounds, engine.path.counts, engine.length - 1):
            _bound_reactions(engine)
            loss = engine.length * math.log(engine.high_total / engine.low_total)
            if loss <= (_MOST_FIXED_LOSS if engine.fixed_length else _MOST_LOSS):
                return loss
        if engine.length == 1:
            if engine.high_total != 0:
                fail_unbounded(engine.path)
            return 0.0
        engine.length //= 2


@helper
def _bound_reactions(engine: ErLeap) -> None:
    low_total = high_total = 0.0
    for reaction in range(len(engine.lows)):
        low, high = bound_propensity(engine.path.table, reaction, engine.bounds)
        low_total, high_total = low_total + low, high_total + high
        engine.lows[reaction], engine.highs[reaction], engine.high_sums[reaction] = low, high, high_total
    engine.low_total, engine.high_total = low_total, high_total
    engine.path.budget -= 10 + len(engine.lows)


@helper
def _next_length(engine: ErLeap, loss: float, fired: int) -> int:
    """The next leap's L. The loss grows as L^2, and small networks aim lower, since walks cost as L."""
    best = min(_BEST_LOSS, (len(engine.lows) + 4) / (6 * engine.length))
    growth = math.sqrt(best / max(loss, best / 4))
    return max(1, min(int(engine.length * growth + 0.5), 2 * fired, LONGEST_LEAP))


@helper
def _attempt(engine: ErLeap) -> int:
    """Propose a leap and test it (eq. 8). Gives the number of events applied, or _REJECTED."""
    path, count = engine.path, len(engine.lows)
    if engine.high_total == 0:
        return 0
    fill(engine.firings, 0)
    multinomial(path.stream, engine.high_sums, 0, count, engine.length, _tally, engine)
    duration = gamma(path.stream, float(engine.length)) / engine.low_total
    slack = exponential(path.stream)  # -ln z, to be compared with -ln of the acceptance
    path.budget -= 10 + count

    worst = duration * (engine.high_total - engine.low_total)
    needs_order = path.time + duration > path.target
    for reaction in range(count):
        if engine.firings[reaction]:
            worst += engine.firings[reaction] * _log_ratio(engine.highs[reaction], engine.lows[reaction])
            needs_order |= path.watched[reaction]
    if needs_order or worst > slack:
        return _walk(engine, duration, slack)
    for reaction in range(count):
        if engine.firings[reaction]:
            fire(path, reaction, engine.firings[reaction])
    path.time += duration
    return engine.length


@helper
def _log_ratio(high: float, rate: float) -> float:
    """ln(high / rate): infinite for a rate of 0, which a formula may give as minus zero."""
    return math.log(high / abs(rate))


@helper
def _tally(engine: ErLeap, reaction: int, times: int) -> None:
    engine.firings[reaction] += times


@routine
def _walk(engine: ErLeap, duration: float, slack: float) -> int:
    """The last line of eq. 8: fire the events in a random order and at random times, and undo those that
    are not kept."""
    path, order, length = engine.path, engine.order, engine.length
    excess = _lay_out_events(engine)
    elapsed, done = 0.0, 0
    kept, end, ended_by = 0, path.time, NO_REACTION
    while done < length:
        later = length - 1 - done  # the events before the last lie uniformly in what is left of the leap
        gap = (duration - elapsed) * (-math.expm1(-exponential(path.stream) / later) if later else 1.0)
        elapsed += gap
        drawn = done + random_index(path.stream, later + 1)
        reaction = order[drawn]
        order[drawn], order[done] = order[done], reaction
        slack -= gap * excess + _log_ratio(engine.highs[reaction], engine.propensities[reaction])
        if slack < 0:
            kept = _REJECTED
            break
        if ended_by == NO_REACTION and path.time + elapsed <= path.target:
            kept, end = done + 1, path.time + elapsed
            ended_by = reaction if path.watched[reaction] else NO_REACTION
        if kept == length or later:
            fire(path, reaction, 1)
            done += 1
        if not later:
            break
        excess += _update_dependents(engine, reaction)

    for event in range(done - 1, max(kept, 0) - 1, -1):
        fire(path, order[event], -1)
    if kept != _REJECTED:
        path.time = end
        path.reaction = path.reaction if path.failure else ended_by
    path.budget -= 6 * done
    return kept


@helper
def _lay_out_events(engine: ErLeap) -> float:
    """List the leap's events, and compute every propensity. Gives D - D_low."""
    excess, event = 0.0, 0
    for reaction in range(len(engine.lows)):
        engine.propensities[reaction] = unchecked_propensity(engine.path.table, reaction, engine.path.counts)
        excess += engine.propensities[reaction] - engine.lows[reaction]
        for _ in range(engine.firings[reaction]):
            engine.order[event] = reaction
            event += 1
    return excess


@helper
def _update_dependents(engine: ErLeap, fired: int) -> float:
    """Update the propensities after an event, and give the change in D."""
    table, change = engine.path.table, 0.0
    for position in row(table.change_start, fired):
        for reader in row(engine.reader_start, table.change_species[position]):
            reaction = engine.readers[reader]
            value = unchecked_propensity(table, reaction, engine.path.counts)
            change += value - engine.propensities[reaction]
            engine.propensities[reaction] = value
            engine.path.budget -= 1
    return change

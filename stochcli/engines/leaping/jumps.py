"""Fires the reactions of the exact class one by one, by the next-reaction method on their carried clocks."""

import math

from stochcli.engines.core.priority_queue import MOST_WAITS, clear, key_of, set_key
from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import fire
from stochcli.engines.interface import ReactionClass
from stochcli.engines.leaping.future import clock_of
from stochcli.engines.leaping.state import Leaper, move_clock
from stochcli.engines.rates.time_dependent import accepts, intensity
from stochcli.jit.markers import helper, routine

_LONGEST_BURST = 100  # events, in a small network; from Cao, Gillespie and Petzold (2006)
_UPDATES_PER_REACTION = 100  # in one call, so that a pause is never far off


@helper
def run_exactly(engine: Leaper, room: float) -> None:
    """Exact steps in place of a leap. Each such run in a row is twice as long as the last."""
    path = engine.path
    for reaction in range(len(engine.classes)):
        engine.classes[reaction] = ReactionClass.EXACT
    engine.burst = min(2 * engine.burst, _LONGEST_BURST + len(engine.classes) // 16)
    origin = path.time
    elapsed, events = run_jumps(engine, room, engine.burst, math.inf)
    path.steps += events
    move_clock(path, origin, elapsed)


@routine
def run_jumps(engine: Leaper, span: float, most_events: int, tolerance: float) -> tuple[float, int]:
    """The time that passed, which is at most the span, and the events. The clock is left at the last of them.

    It ends early with a watched event, or with one that leaves a `needed` species further than the
    relative tolerance from its `amounts`, or with one that makes a reaction too fast for the queue's times.
    """
    path, queue = engine.path, engine.queue
    origin, elapsed, events, updates = path.time, 0.0, 0, 0
    clear(queue)
    for reaction in range(len(engine.rates)):
        if engine.classes[reaction] == ReactionClass.EXACT and engine.rates[reaction] > 0:
            _schedule(engine, reaction, 0.0)
    while events < most_events and updates <= _UPDATES_PER_REACTION * (len(engine.rates) + 10):
        end = min(span, path.horizon - origin)
        if queue.keys[0] >= end:
            elapsed = max(elapsed, end)
            break
        reaction, elapsed = queue.items[0], queue.keys[0]
        path.time = origin + elapsed
        fired = accepts(path, reaction, engine.rates[reaction])
        engine.future.clocks[reaction] = 0.0
        _schedule(engine, reaction, elapsed)
        updates += 1
        if fired:
            fire(path, reaction, 1)
            events += 1
            if path.failure or path.watched[reaction] or _disturbs(engine, reaction, tolerance):
                break
            followed, too_fast = _follow(engine, reaction, elapsed)
            updates += followed
            if too_fast:
                break
        if path.failure:
            break
    for reaction in range(len(engine.rates)):
        _wind_clock(engine, reaction, elapsed)
    path.budget -= 3 * updates
    return elapsed, events


@helper
def _schedule(engine: Leaper, reaction: int, elapsed: float) -> None:
    rate = engine.rates[reaction]
    wait = clock_of(engine.future, engine.path.stream, reaction) / rate if rate > 0 else math.inf
    set_key(engine.queue, reaction, elapsed + wait)


@helper
def _wind_clock(engine: Leaper, reaction: int, elapsed: float) -> None:
    due = key_of(engine.queue, reaction)
    if due < math.inf:
        engine.future.clocks[reaction] = (due - elapsed) * engine.rates[reaction]


@helper
def _follow(engine: Leaper, fired: int, elapsed: float) -> tuple[int, bool]:
    """Reschedule the reactions whose rates an event changed: how many, and whether any was too fast for that.

    Such a one keeps its clock for the next run of jumps, whose times count from 0 again.
    """
    table, links = engine.path.table, engine.links
    updates, too_fast = 0, False
    for change in row(table.change_start, fired):
        for position in row(links.reader_start, table.change_species[change]):
            reaction = links.readers[position]
            if engine.classes[reaction] == ReactionClass.EXACT:
                _wind_clock(engine, reaction, elapsed)
                engine.rates[reaction] = intensity(engine.path, reaction)
                if engine.rates[reaction] * elapsed > MOST_WAITS:
                    set_key(engine.queue, reaction, math.inf)
                    too_fast = True
                else:
                    _schedule(engine, reaction, elapsed)
                updates += 1
    return updates, too_fast


@helper
def _disturbs(engine: Leaper, reaction: int, tolerance: float) -> bool:
    """The test of the multiple-slow-reaction approximation (Salis and Kaznessis 2005)."""
    if tolerance == math.inf:
        return False
    table = engine.path.table
    for change in row(table.change_start, reaction):
        species = table.change_species[change]
        before = engine.amounts[species]
        if engine.needed[species] and abs(engine.path.counts[species] - before) > tolerance * before:
            return True
    return False

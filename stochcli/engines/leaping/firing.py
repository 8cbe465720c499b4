"""Applies a step's firings to the counts, in whole events, so that every conservation law holds exactly."""

import numpy as np

from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import fire
from stochcli.engines.interface import ReactionClass
from stochcli.engines.leaping.state import Leaper
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import wrapping_add


@helper
def whole_firings(engine: Leaper, reaction: int, firings: float) -> int:
    """Round a reaction's accumulated firings, so that no rounding error builds up."""
    owed = firings + engine.remainders[reaction]
    whole = np.floor(owed + 0.5)
    engine.remainders[reaction] = owed - whole
    return int(whole)


@helper
def try_firings(engine: Leaper) -> bool:
    """Apply them, unless a count would be negative or overflow."""
    sound = _add_firings(engine, 1)
    signs = 0
    for species in range(len(engine.path.counts)):
        signs |= engine.path.counts[species]
    if sound and signs >= 0:
        return True
    undo_firings(engine)
    return False


@routine
def undo_firings(engine: Leaper) -> None:
    _add_firings(engine, -1)


@helper
def _add_firings(engine: Leaper, sign: int) -> bool:
    """False if a sum wrapped round."""
    table, counts = engine.path.table, engine.path.counts
    wrapped = 0
    for reaction in range(len(engine.firings)):
        if engine.classes[reaction] != ReactionClass.EXACT:
            for change in row(table.change_start, reaction):
                species = table.change_species[change]
                before, added = counts[species], sign * engine.firings[reaction] * table.change_amount[change]
                counts[species] = after = wrapping_add(before, added)
                wrapped |= (before ^ after) & (added ^ after)
    return wrapped >= 0


@routine
def force_firings(engine: Leaper) -> None:
    """Apply them in turn, each as far as the molecules last. An overflow fails the path."""
    table, counts = engine.path.table, engine.path.counts
    for reaction in range(len(engine.firings)):
        if engine.classes[reaction] != ReactionClass.EXACT and not engine.path.failure:
            sign, times = -1 if engine.firings[reaction] < 0 else 1, abs(engine.firings[reaction])
            for change in row(table.change_start, reaction):
                taken = -sign * table.change_amount[change]
                if taken > 0:
                    times = min(times, counts[table.change_species[change]] // taken)
            fire(engine.path, reaction, sign * times)

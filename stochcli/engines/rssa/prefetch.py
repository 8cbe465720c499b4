"""Brings into the cache what the coming trials will read, many lines at once.

A trial reads a slot, then a record, then counts. In a large network each is a miss, but which they will be
follows from the random words alone.
"""

from stochcli.engines.rssa.loop import reaction_of
from stochcli.engines.rssa.state import Thinning
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import multiply_high, prefetch

MOST_CACHED_SLOTS = 100_000
_TRIALS_AHEAD = 32  # more would often be in vain, since each added slot moves them all


@routine
def fetch_ahead(engine: Thinning, end: int) -> int:
    """For some of the trials before the end. Gives the end of those."""
    words, slots, first = engine.draws.words, engine.slots, engine.draws.taken
    end = min(end, first + _TRIALS_AHEAD)
    for trial in range(first, end):
        prefetch(slots, multiply_high(words[trial], engine.slot_count))
    for trial in range(first, end):
        prefetch(engine.records, reaction_of(engine, words[trial]))
    for trial in range(first, end):
        record = engine.records[reaction_of(engine, words[trial])]
        _fetch_species(engine, record["species0"])
        _fetch_species(engine, record["species1"])
        _fetch_species(engine, record["species2"])
    return end


@helper
def _fetch_species(engine: Thinning, species: int) -> None:
    prefetch(engine.path.counts, species)
    prefetch(engine.guard_shift, species)
    prefetch(engine.guard_span, species)

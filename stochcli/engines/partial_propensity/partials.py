"""Partial propensities and their update (Ramaswamy et al. 2009, Table 1, steps 1 and 5).

The methods that share this differ in how they search. `partial_layout.py` says what a factor is. An entry
is held as its rate and its factor, so it is never stale, and an update touches only the groups' sums.
"""

import math
from collections.abc import Callable, Mapping
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.core.event_loop import EventEngine, next_arrival, start_events
from stochcli.engines.core.running_sum import is_worn
from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import NO_REACTION
from stochcli.engines.partial_propensity.layout import DERIVED, ENTRY, LINK, NO_SPECIES
from stochcli.engines.rates.time_dependent import intensity
from stochcli.jit.markers import helper, routine
from stochcli.model.table import Flags, Floats, Indices

# `sum` is the paper's Lambda. `live` counts the entries whose factor is not 0.
GROUP = np.dtype([("sum", np.float64), ("wear", np.float64), ("live", np.int64)])


class PartialEngine(EventEngine):
    timed_factors: Indices
    entry_start: Indices  # by group
    first_entries: Annotated[NDArray[np.void], ENTRY]  # in the order in which a path starts
    link_start: Indices  # by factor
    links: Annotated[NDArray[np.void], LINK]
    derived: Annotated[NDArray[np.void], DERIVED]
    elementary: Flags  # by reaction
    reader_start: Indices  # by species; the derived factors that read it
    readers: Indices

    factors: Floats
    entries: Annotated[NDArray[np.void], ENTRY]
    groups: Annotated[NDArray[np.void], GROUP]
    shares: Floats  # by group: Sigma, its weight times its sum
    total: float  # a
    wear: float


E = TypeVar("E", bound=PartialEngine)
# Told of a group whose share has changed, with the reaction whose entry did (or NO_REACTION) and its value.
Listener = Callable[[E, int, int, float], None]


def partial_fields(layout: Mapping[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    """The arrays of one engine, from what `lay_out` gave."""
    group_count = len(layout["entry_start"]) - 1
    return {
        **layout,
        "links": layout["links"].copy(),
        "entries": layout["first_entries"].copy(),
        "factors": np.zeros(len(layout["link_start"]) - 1),
        "groups": np.zeros(group_count, GROUP),
        "shares": np.zeros(group_count),
    }


@helper
def start_partials(engine: PartialEngine) -> None:
    start_events(engine)
    path, group_count = engine.path, len(engine.groups)
    engine.factors[0] = 1.0
    for factor in range(1, len(engine.factors)):
        engine.factors[factor] = path.counts[factor - 1] if factor < group_count else _derive(engine, factor)
    for position in range(len(engine.links)):
        engine.links[position]["rate"] = _rate(engine, engine.links[position]["reaction"])
    for position in range(len(engine.entries)):
        engine.entries[position] = engine.first_entries[position]
        engine.entries[position]["rate"] = _rate(engine, engine.entries[position]["reaction"])
    for group in range(group_count):
        _add_up_group(engine, group)
        engine.shares[group] = engine.factors[group] * engine.groups[group]["sum"]
    add_up(engine)


@helper
def _rate(engine: PartialEngine, reaction: int) -> float:
    return float(engine.path.table.rate[reaction]) if engine.elementary[reaction] else 1.0


@routine
def _derive(engine: PartialEngine, factor: int) -> float:
    derived = engine.derived[factor - len(engine.groups)]
    if derived["species"] == NO_SPECIES:
        return intensity(engine.path, int(derived["reaction"]))
    return float(max(engine.path.counts[derived["species"]] - 1, 0))


@helper
def partial(engine: PartialEngine, position: int) -> float:
    entry = engine.entries[position]
    return float(entry["rate"] * engine.factors[entry["factor"]])


@routine
def _add_up_group(engine: PartialEngine, group: int) -> None:
    total, live = 0.0, 0
    for position in row(engine.entry_start, group):
        total += partial(engine, position)
        live += engine.factors[engine.entries[position]["factor"]] > 0
    record = engine.groups[group]
    record["sum"], record["wear"], record["live"] = total, total, live
    engine.path.budget -= (engine.entry_start[group + 1] - engine.entry_start[group]) // 2


@routine
def add_up(engine: PartialEngine) -> None:
    total = 0.0
    for group in range(len(engine.shares)):
        total += engine.shares[group]
    engine.total = engine.wear = math.inf if math.isnan(total) else total
    engine.path.budget -= len(engine.shares) // 8


@helper
def schedule(engine: PartialEngine) -> float:
    if is_worn(engine.total, engine.wear):
        add_up(engine)
    return next_arrival(engine.path, engine.total)


@helper
def find_entry(engine: PartialEngine, group: int, level: float) -> int:
    """Eqs. 4 and 5, for a level from 0 to the group's share. Rounding may leave none, which gives -1."""
    level /= engine.factors[group]
    for position in row(engine.entry_start, group):
        level -= partial(engine, position)
        if level < 0:
            engine.path.budget -= (position - engine.entry_start[group]) // 8
            return position
    return -1


@helper
def proposal(engine: PartialEngine, position: int) -> tuple[int, float]:
    """An entry as the event loop takes it. Only a timed reaction's intensity is used, and its weight is 1."""
    return int(engine.entries[position]["reaction"]), partial(engine, position)


@helper
def follow(engine: E, reaction: int, listener: Listener[E]) -> None:
    """Step 5, after a firing. Net changes drive it, so a catalyst costs nothing."""
    table = engine.path.table
    for change in row(table.change_start, reaction):
        species = table.change_species[change]
        _set_factor(engine, species + 1, float(engine.path.counts[species]), listener)
        engine.total += _reweigh(engine, species + 1)
        engine.wear += engine.total
        listener(engine, species + 1, NO_REACTION, 0.0)
        for position in row(engine.reader_start, species):
            _renew_factor(engine, engine.readers[position], listener)


@helper
def renew_timed(engine: E, listener: Listener[E]) -> None:
    for position in range(len(engine.timed_factors)):
        _renew_factor(engine, engine.timed_factors[position], listener)


@helper
def _renew_factor(engine: E, factor: int, listener: Listener[E]) -> None:
    _set_factor(engine, factor, _derive(engine, factor), listener)


@helper
def _set_factor(engine: E, factor: int, value: float, listener: Listener[E]) -> None:
    """Step 5.2. Each entry moves by its own rate; the paper prints that of the reaction that fired."""
    old = engine.factors[factor]
    engine.factors[factor] = value
    step, wakened = value - old, int(value > 0) - int(old > 0)
    total, wear, added_up = engine.total, engine.wear, -1
    for position in row(engine.link_start, factor):
        link = engine.links[position]
        group = int(link["group"])
        record = engine.groups[group]
        live = record["live"] + wakened
        group_sum = record["sum"] + link["rate"] * step if live else 0.0
        group_wear = record["wear"] + group_sum if live else 0.0
        record["sum"], record["wear"], record["live"] = group_sum, group_wear, live
        if is_worn(group_sum, group_wear) or group == added_up:  # a fresh sum holds this link's step already
            _add_up_group(engine, group)
            added_up = group
        total += _reweigh(engine, group)
        wear += total
        listener(engine, group, int(link["reaction"]), link["rate"] * value)
    engine.total, engine.wear = total, wear
    engine.path.budget -= (engine.link_start[factor + 1] - engine.link_start[factor]) >> 2


@helper
def _reweigh(engine: PartialEngine, group: int) -> float:
    """Bring a group's share up to date, and give its change."""
    old = engine.shares[group]
    engine.shares[group] = engine.factors[group] * engine.groups[group]["sum"]
    return float(engine.shares[group] - old)


@helper
def unheard(_: PartialEngine, __: int, ___: int, ____: float) -> None:
    """The listener of a method that keeps nothing more."""

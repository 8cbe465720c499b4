"""The part of a result that a page has room for, and what it says of the rest."""

from dataclasses import replace

import numpy as np

from stochcli.results.scan_points import in_order, thinned
from stochcli.results.selection import Selection
from stochcli.results.stats.survivors import while_running
from stochcli.results.tables.text import rounded

# A cell takes about 200 bytes of the page. With the other limits, a page stays under 10 MB.
MOST_CELLS = 32_000
_MOST_TIMES, _FEWEST_TIMES = 501, 11
_MOST_POINTS, _FEWEST_POINTS = 1000, 25
_MOST_COLUMNS = 2000
_MOST_UNASKED_VALUES = 2**22  # so that species which nobody asked for cost little time


def affordable(selection: Selection, add_species: bool) -> Selection:
    """Times are thinned first, then points, and observables are dropped last."""
    selection = while_running(selection)
    points, times, columns = selection.shape
    series = MOST_CELLS // min(times, _FEWEST_TIMES)
    kept_columns = min(columns, _MOST_COLUMNS, series // min(points, _FEWEST_POINTS))
    part = replace(selection, columns=selection.columns[:kept_columns])
    part = in_order(thinned(part, min(_MOST_POINTS, series // kept_columns)))
    part = part.with_most_times(min(_MOST_TIMES, MOST_CELLS // (len(part.points) * kept_columns)))
    return _with_species(part) if add_species and part.lacks_species else part


def _with_species(part: Selection) -> Selection:
    whole = replace(part, columns=np.arange(len(part.store.columns)))
    fits = whole.size <= MOST_CELLS and len(whole.columns) <= _MOST_COLUMNS
    return whole if fits and whole.size * part.store.replicate_count <= _MOST_UNASKED_VALUES else part


def omissions(part: Selection) -> list[str]:
    """Whether for want of room or by its maker's choice, which its reader cannot know."""
    store, observables = part.store, len(part.observables)
    species = len(part.columns) - observables
    reached = while_running(replace(part, times=range(store.time_count)))
    ending = f"There are no values after time {rounded(reached.with_most_times(1).time_values[0])}."
    counts = [
        (len(part.points), store.point_count, "points", "--point"),
        (len(part.times), len(reached.times), "output times", "--time"),
        (observables, len(store.observables), "observables", "--observable"),
        (species, len(store.species), "saved species", "--observable" if species else "--species"),
    ]
    return [ending] * (len(reached.times) < store.time_count) + [
        f"This page holds {f'{held:,}' if held else 'none'} of the {count:,} {things}. "
        f"For {'others' if held else 'those'}, make it with {option}."
        for held, count, things, option in counts
        if held < count
    ]

"""The times worth showing of a run whose replicates may have stopped or failed long before its end."""

import bisect
import json
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from stochcli import datasets
from stochcli.engines.interface import Status
from stochcli.model.table import Floats
from stochcli.results.hdf5 import blocks
from stochcli.results.hdf5.layout import Attribute
from stochcli.results.selection import Selection


def while_running(selection: Selection) -> Selection:
    """Without the times that no replicate reached; but with one at least."""
    if not _may_end_early(selection):
        return selection
    latest = np.max([ends.max(initial=-np.inf) for ends in _end_times(selection)])
    time_at = selection.store.datasets[datasets.TIME].__getitem__
    reached = bisect.bisect_right(selection.times, latest, key=time_at)
    return replace(selection, times=selection.times[: max(1, reached)])


def telling_time(selection: Selection) -> int:
    """Among the chosen times, the place of the last that half of the replicates at the first reached.

    It passes over the first time, at which they are all alike, if any replicate reached the second.
    """
    if not _may_end_early(selection):
        return len(selection.times) - 1
    running = while_running(selection)
    places = blocks.thinned(range(len(running.times)), blocks.TILE)
    times = running.with_most_times(blocks.TILE).time_values
    endings = np.zeros(len(times) + 1, np.int64)  # by the number of times that a replicate reached
    for ends in _end_times(selection):
        endings += np.bincount(times.searchsorted(ends, side="right"), minlength=len(endings))
    survivors = endings.sum() - endings.cumsum()[:-1]
    last = int(np.count_nonzero(2 * survivors >= survivors[0])) - 1
    return int(places[max(last, 1) if len(places) > 1 else 0])


def _may_end_early(selection: Selection) -> bool:
    """One that ends at a steady state has the later rows too."""
    store = selection.store
    if len(selection.times) < 2 or not (store.cut_short or store.status_counts[Status.FAILED]):
        return False
    return not json.loads(store.attributes.get(Attribute.OPTIONS, "{}")).get("steady_state")


def _end_times(selection: Selection) -> Iterator[Floats]:
    """Of the finished replicates at all the points, in chunks. One that is done never ends."""
    store, replicates = selection.store, range(selection.store.replicate_count)
    for rows, columns in blocks.boxes((len(selection.points), len(replicates)), blocks.TILE):
        cells = selection.points[rows], replicates[columns]
        status, ends = store.status_of(*cells), blocks.read(store.datasets[datasets.END_TIME], *cells)
        ends[status == int(Status.DONE)] = np.inf
        yield ends[status != int(Status.PENDING)]

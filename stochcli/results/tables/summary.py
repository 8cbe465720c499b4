"""What `stochsim summary` prints, in its three forms."""

import json
from collections.abc import Iterable, Iterator, Sequence
from itertools import takewhile

import numpy as np

from stochcli.results.hdf5.layout import STATUS_NAMES
from stochcli.results.selection import Selection
from stochcli.results.tables import text as tables
from stochcli.results.tables import tidy
from stochcli.results.tables.text import Batch

_SCREENFUL = 44  # rows
_MOST_TIMES = 11
_MOST_REORDERED = 10_000


def as_csv(selection: Selection, levels: Sequence[float], passage: bool) -> Iterator[str]:
    return tables.csv_text((tidy.passage_table if passage else tidy.statistics_table)(selection, levels))


def as_json(selection: Selection, levels: Sequence[float], passage: bool) -> Iterator[str]:
    store = selection.store
    replicates = {STATUS_NAMES[status]: count for status, count in store.status_counts.items()}
    yield f'{{"replicates": {json.dumps(replicates)},\n"caveats": {json.dumps(store.caveats())}'
    if not passage:
        yield ',\n"statistics": '
        yield from tables.json_text(tidy.statistics_table(selection, levels))
    if passage or store.has_stop_condition:
        yield ',\n"first_passage": '
        yield from tables.json_text(tidy.passage_table(selection, levels))
    yield "}\n"


def as_table(selection: Selection, levels: Sequence[float], passage: bool) -> Iterator[str]:
    if not passage:
        yield from _statistics_table(selection, levels)
    if passage or selection.store.has_stop_condition:
        yield "" if passage else "\n"
        yield from _passage_table(selection, levels)


def _passage_table(selection: Selection, levels: Sequence[float]) -> Iterator[str]:
    if selection.store.is_deterministic:
        yield "First-passage time\n"
        batches = _values_alone(tidy.passage_table(selection, [0.5]), "q50", "stopped_at")
    else:
        yield "First-passage time (Kaplan-Meier; replicates that never stopped are censored)\n"
        batches = tidy.passage_table(selection, levels)
    yield from tables.terminal_text(_narrow(batches, selection))


def _statistics_table(selection: Selection, levels: Sequence[float]) -> Iterator[str]:
    """Of the output times it shows those that were asked for, or else a screenful."""
    shown = selection
    if isinstance(selection.times, range):
        series = len(selection.points) * len(selection.columns)
        shown = selection.with_most_times(_round_count(len(selection.times), _SCREENFUL // series))
    batches = tidy.statistics_table(shown, levels)
    if shown.size <= _MOST_REORDERED:
        batches = _by_observable(list(batches), shown)
    if selection.store.is_deterministic:
        batches = _values_alone(batches, "mean", "value")
    yield from tables.terminal_text(_narrow(batches, selection))
    if len(shown.times) < len(selection.times):
        count = f"{len(shown.times)} of {len(selection.times)}"
        yield f"\nShowing {count} times. Choose with --time, or get all with --csv.\n"
    if selection.lacks_species:
        yield f"\nLeaving out {len(selection.store.species):,} saved species. Show them with --species.\n"


def _by_observable(batches: Sequence[Batch], shown: Selection) -> Iterator[Batch]:
    """With each time course in consecutive rows."""
    order = np.arange(shown.size).reshape(shown.shape).transpose(0, 2, 1).ravel()
    yield {name: np.concatenate([batch[name] for batch in batches])[order] for name in batches[0]}


def _values_alone(batches: Iterable[Batch], column: str, heading: str) -> Iterator[Batch]:
    """A deterministic solution has no statistics. One column has its values, and gets that heading."""
    for batch in batches:
        leading = {name: batch[name] for name in takewhile(lambda name: name != "n", batch)}
        yield leading | {column if heading in leading else heading: batch[column]}


def _round_count(times: int, room: int) -> int:
    """How many times to show: if possible, a number that spaces them evenly from first to last."""
    most = min(room, _MOST_TIMES)
    if times <= most:
        return times
    if most < 3:  # the first time tells little
        return 1
    even = (count for count in range(most, most // 2, -1) if (times - 1) % (count - 1) == 0)
    return next(even, most)


def _narrow(batches: Iterable[Batch], selection: Selection) -> Iterator[Batch]:
    """Without the columns that a terminal has no room for, or that say nothing."""
    dropped = {"cv", "fano"} | (set() if selection.store.parameters else {"point"})
    for batch in batches:
        yield {name: column for name, column in batch.items() if name not in dropped}

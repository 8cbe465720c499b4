"""Moments and exact quantiles over the replicates, in memory that does not grow with the result.

A cell is one point, time and observable. Its sample is what the finished replicates hold there, NaN
left out. Cells are taken a tile at a time. Where even a narrow tile has too many replicates to hold,
they are read twice in chunks (after Munro and Paterson, 1980).

The first pass keeps every `STRIDE`-th value of each sorted chunk, which bounds the value at any rank
from both sides. The second counts what lies below the bounds and keeps the few values between them.
Values equal to a bound are only counted, so ties cost no memory.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stochcli.model.table import Floats, Integers
from stochcli.results.hdf5 import blocks
from stochcli.results.selection import Selection

QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)

_MOST_CELLS = 2**15  # of a tile: each becomes a row of text
_FEWEST_CELLS = 32  # of a tile that is read whole; narrower ones would sweep the file too often
_CHUNKED_QUANTILES = 320  # cells times quantiles, of a tile that is read in chunks
STRIDE = 128


class Statistics(NamedTuple):
    """Arrays over point, time and observable. NaN stands for what too few values cannot give."""

    n: Integers
    mean: Floats
    sd: Floats  # the sample's, with n - 1
    quantiles: Floats  # with one more axis, the last

    @property
    def se(self) -> Floats:
        return _ratio(self.sd, np.sqrt(self.n))

    @property
    def cv(self) -> Floats:
        return _ratio(self.sd, np.abs(self.mean))

    @property
    def fano(self) -> Floats:
        return _ratio(self.sd, self.mean) * self.sd


def statistics(selection: Selection, levels: Sequence[float] = QUANTILES) -> Statistics:
    """For a selection of few enough cells to hold; it may have any number of replicates."""
    shape = selection.shape
    whole = Statistics(
        np.empty(shape, np.int64), np.empty(shape), np.empty(shape), np.empty((*shape, len(levels)))
    )
    for box, found in tiles(selection, levels):
        for array, part in zip(whole, found):
            array[box] = part
    return whole


def tiles(selection: Selection, levels: Sequence[float]) -> Iterator[tuple[tuple[slice, ...], Statistics]]:
    """Any selection, in boxes that follow the order of point, time and observable."""
    cells = blocks.MOST_VALUES // selection.store.replicate_count
    if cells < _FEWEST_CELLS:
        cells = _CHUNKED_QUANTILES // max(len(levels), len(QUANTILES))
    for box in blocks.boxes(selection.shape, min(cells, _MOST_CELLS)):
        yield box, _of_tile(selection.part(box), levels)


def _of_tile(tile: Selection, levels: Sequence[float]) -> Statistics:
    with np.errstate(all="ignore"):
        if tile.size * tile.store.replicate_count <= blocks.MOST_VALUES:
            flat = _in_memory(next(_sorted_chunks(tile)), levels)
        else:
            flat = _in_two_passes(tile, levels)
    return Statistics._make(array.reshape(*tile.shape, *array.shape[1:]) for array in flat)


def _sorted_chunks(tile: Selection) -> Iterator[Floats]:
    """Cell by replicate, each row sorted with NaN last."""
    for chunk in tile.samples():
        chunk.sort()
        yield chunk


def _in_memory(ordered: Floats, levels: Sequence[float]) -> Statistics:
    moments = _Moments(len(ordered))
    moments.add_values(ordered)
    moments.add_deviations(ordered)
    ranks, weights = _ranks(moments.n, levels)
    neighbours = np.take_along_axis(ordered[:, np.newaxis], ranks, axis=2)
    return Statistics(moments.n, moments.mean(), moments.sd(), _between(neighbours, weights))


def _in_two_passes(tile: Selection, levels: Sequence[float]) -> Statistics:
    moments, sketch = _Moments(tile.size), []
    for ordered in _sorted_chunks(tile):
        moments.add_values(ordered)
        sketch.append(ordered[:, STRIDE - 1 :: STRIDE].copy())
    ranks, weights = _ranks(moments.n, levels)
    bracketed = _Bracketed(*_brackets(sketch, ranks, moments.least, moments.greatest))
    del sketch
    for ordered in _sorted_chunks(tile):
        moments.add_deviations(ordered)
        bracketed.add(ordered)
    return Statistics(moments.n, moments.mean(), moments.sd(), _between(bracketed.values(ranks), weights))


class _Moments:
    """The corrected two-pass variance of Chan, Golub and LeVeque (1983), over sorted chunks."""

    def __init__(self, cells: int) -> None:
        self.n = np.zeros(cells, np.int64)
        self.least, self.greatest = np.full((2, cells), np.nan)
        self._sum, self._deviations, self._squares = np.zeros((3, cells))

    def add_values(self, ordered: Floats) -> None:
        missing = np.isnan(ordered)
        n = ordered.shape[1] - np.count_nonzero(missing, axis=1)
        self.n += n
        self._sum += np.where(missing, 0.0, ordered).sum(axis=1)
        self.least = np.fmin(self.least, ordered[:, 0])
        self.greatest = np.fmax(self.greatest, ordered[np.arange(len(n)), n - 1])

    def add_deviations(self, ordered: Floats) -> None:
        deviations = ordered - self.mean()[:, None]
        deviations[np.isnan(ordered)] = 0.0
        self._deviations += deviations.sum(axis=1)
        self._squares += np.square(deviations, out=deviations).sum(axis=1)

    def mean(self) -> Floats:
        # Rounding must not move the mean of a constant, or its sd would not be 0.
        return np.clip(self._sum / self.n, self.least, self.greatest)

    def sd(self) -> Floats:
        squares = np.maximum(self._squares - self._deviations**2 / self.n, 0.0)
        return np.where(self.n > 1, np.sqrt(squares / (self.n - 1)), np.nan)


def _ranks(n: Integers, levels: Sequence[float]) -> tuple[Integers, Floats]:
    """The two ranks around each quantile of each cell, and the upper one's weight, as numpy has them."""
    positions = np.maximum(n - 1, 0)[:, None] * np.asarray(levels, dtype=np.float64)
    ranks = np.stack([np.floor(positions), np.ceil(positions)], axis=-1).astype(np.int64)
    return ranks, positions - ranks[..., 0]


def _between(neighbours: Floats, weights: Floats) -> Floats:
    lower, upper = neighbours[..., 0], neighbours[..., 1]
    gap = upper - lower
    inside = np.where(weights < 0.5, lower + gap * weights, upper - gap * (1 - weights))
    return np.select([lower == upper, np.isinf(gap)], [lower, lower + upper], inside)


def _ratio(above: Floats, below: Floats) -> Floats:
    with np.errstate(all="ignore"):
        return np.where(below != 0, above / below, np.nan)


def _brackets(parts: list[Floats], ranks: Integers, least: Floats, greatest: Floats) -> tuple[Floats, Floats]:
    """Bounds, by cell and quantile, on the values at each pair of ranks, from what the first pass kept."""
    kept = np.column_stack([least, *parts, greatest])
    kept.sort()
    # At least j * STRIDE values are no greater than kept[j], and at most
    # (j - 1) * STRIDE + slack are less than it.
    slack = len(parts) * (STRIDE - 1)
    low = np.maximum((ranks[..., 0] - slack) // STRIDE + 1, 0)
    high = np.minimum(ranks[..., 1] // STRIDE + 1, kept.shape[1] - 1)
    highs = np.fmin(np.take_along_axis(kept, high, axis=1), greatest[:, None])
    return np.take_along_axis(kept, low, axis=1), highs


class _Bracketed:
    """The second pass, over the same chunks."""

    def __init__(self, lows: Floats, highs: Floats) -> None:
        self._lows, self._highs = lows, highs
        self._up_to_low = np.zeros(lows.shape, np.int64)
        self._inside: dict[tuple[int, int], list[Floats]] = {}

    def add(self, ordered: Floats) -> None:
        for cell, row in enumerate(ordered):
            starts = row.searchsorted(self._lows[cell], side="right")
            ends = row.searchsorted(self._highs[cell], side="left")
            self._up_to_low[cell] += starts
            for level in np.flatnonzero(starts < ends).tolist():
                self._inside.setdefault((cell, level), []).append(row[starts[level] : ends[level]].copy())

    def values(self, ranks: Integers) -> Floats:
        values = np.empty(ranks.shape)
        for cell, level in np.ndindex(self._lows.shape):
            at = (cell, level)
            inside = np.concatenate([[self._lows[at]], *self._inside.pop(at, []), [self._highs[at]]])
            inside.sort()
            values[at] = inside[np.clip(ranks[at] - self._up_to_low[at] + 1, 0, len(inside) - 1)]
        return values

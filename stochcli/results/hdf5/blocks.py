"""Cutting an array too large for memory into blocks, and reading chosen indices of an HDF5 dataset."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from stochcli.model.table import Floats, Integers

MOST_VALUES = 2**22  # in memory at once; the work on a block needs a few times its 32 MB
TILE = 2**18  # the same, for numbers that are only passed on or added up
_MOST_LISTED = 1000  # rising indices of the first axis, which HDF5 then reads in one call

Indices: TypeAlias = range | Integers  # along one axis; a range costs no memory however long the axis is


class Sliceable(Protocol):
    """An HDF5 dataset, or a numpy array in its place."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, key: Any, /) -> Any: ...


def chunks(length: int, most: int) -> Iterator[slice]:
    """Cuts an axis into stretches of at most `most` indices, and at least one."""
    step = max(most, 1)
    return (slice(start, min(start + step, length)) for start in range(0, length, step))


def boxes(shape: Sequence[int], most: int) -> Iterator[tuple[slice, ...]]:
    """Boxes of at most `most` cells that cover an array, in the order in which its cells are stored."""
    if not shape:
        yield ()
    elif 0 not in shape:
        for first in chunks(shape[0], most // math.prod(shape[1:])):
            yield from ((first, *rest) for rest in boxes(shape[1:], most))


def slices(length: int, width: int = 1) -> Iterator[slice]:
    """Cuts that many rows, each of `width` numbers, into tiles."""
    return chunks(length, TILE // max(width, 1))


def in_tiles(indices: range, width: int = 1) -> Iterator[range]:
    return (indices[rows] for rows in slices(len(indices), width))


def positions_in(held: range, wanted: range) -> slice:
    """Where some of a coordinate's values lie in it."""
    return slice(held.index(wanted[0]), held.index(wanted[-1]) + 1, wanted.step // held.step or 1)


def as_array(indices: Indices) -> Integers:
    return np.arange(indices.start, indices.stop, indices.step) if isinstance(indices, range) else indices


def thinned(indices: Indices, most: int) -> Indices:
    """At most `most` of the indices, evenly spaced, and the last among them."""
    if len(indices) <= most:
        return indices
    if most <= 1:
        return indices[-1:]
    step = -(-(len(indices) - 1) // (most - 1))
    return np.append(as_array(indices[:-1:step]), indices[-1])


def read(dataset: Sliceable, *leading: Indices) -> Floats:
    """The given indices of the first axes, and the whole of the others."""
    if leading and not isinstance(first := leading[0], range) and (np.diff(first) <= 0).any():
        rising, places = np.unique(first, return_inverse=True)
        return read(dataset, rising, *leading[1:])[places]
    values = np.empty([len(indices) for indices in leading] + list(dataset.shape[len(leading) :]))
    if values.size:
        runs: list[Sequence[tuple[Indices | slice, slice]]] = list(map(_runs, leading))
        if runs and len(runs[0]) > 2 and len(leading[0]) <= _MOST_LISTED:
            runs[0] = [(leading[0], slice(None))]
        for pieces in itertools.product(*runs):
            source, target = zip(*pieces)
            values[target] = dataset[source]
    return values


def read_columns(dataset: Sliceable, leading: Sequence[Indices], columns: Integers) -> Floats:
    """As `read`, with any columns of the last axis: one sweep over their span, not one for each."""
    span = range(int(columns.min()), int(columns.max()) + 1)
    if np.array_equal(columns, as_array(span)):
        return read(dataset, *leading, span)
    values = np.empty([*map(len, leading), len(columns)])
    for box in boxes(values.shape[:-1], MOST_VALUES // 4 // len(span)):
        part = [indices[side] for indices, side in zip(leading, box)]
        values[box] = read(dataset, *part, span)[..., columns - span.start]
    return values


def _runs(indices: Indices) -> list[tuple[slice, slice]]:
    """The evenly rising stretches, which HDF5 reads in one call: each in the file and in `indices`."""
    if isinstance(indices, range):
        return [(slice(indices.start, indices[-1] + 1, indices.step), slice(0, len(indices)))]
    runs, start, items = [], 0, indices.tolist()
    while start < len(items):
        end = start + 1
        step = max(1, items[end] - items[start]) if end < len(items) else 1
        while end < len(items) and items[end] - items[end - 1] == step:
            end += 1
        runs.append((slice(items[start], items[end - 1] + 1, step), slice(start, end)))
        start = end
    return runs

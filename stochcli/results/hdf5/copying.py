"""Copies the replicates of earlier results into a new one, a tile at a time."""

import math
from bisect import bisect_left
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np

from stochcli.results.hdf5.blocks import boxes
from stochcli.results.hdf5.opening import open_file
from stochcli.results.hdf5.writer import ResultWriter

_TILE = 2**20
_MOST_OPEN = 64


class Source(NamedTuple):
    path: Path
    points: range  # all of these are in the new file too
    replicates: range


def copy_replicates(sources: Sequence[Source], writer: ResultWriter, pause: Callable[[], None]) -> None:
    """`pause` is called often, and may raise to give up."""
    header = writer.header
    for first in range(0, len(sources), _MOST_OPEN):
        with ExitStack() as stack:
            group = sources[first : first + _MOST_OPEN]
            files = [stack.enter_context(open_file(source.path)) for source in group]
            for name in header.by_replicate:
                shape = header.shapes[name]
                for tile in boxes(shape, _TILE):
                    start = int(np.ravel_multi_index([part.start for part in tile], shape))
                    extent = [part.stop - part.start for part in tile]
                    values = writer.read(name, start, math.prod(extent)).reshape(extent).copy()
                    for source, file in zip(group, files):
                        pause()
                        old_points, new_points = _overlap(source.points, header.points[tile[0]])
                        old, new = _overlap(source.replicates, header.replicates[tile[1]])
                        if values[new_points, new].size and name in file:
                            values[new_points, new] = file[name][(old_points, old, *tile[2:])]
                    writer.write(name, start, values)


def _overlap(held: range, wanted: range) -> tuple[slice, slice]:
    """Where the indices that both have lie in each."""
    old = slice(bisect_left(held, wanted[0]), bisect_left(held, wanted[-1] + 1))
    shared = held[old]
    if not shared:
        return old, slice(0)
    return old, slice(wanted.index(shared[0]), wanted.index(shared[-1]) + 1, shared.step // wanted.step or 1)

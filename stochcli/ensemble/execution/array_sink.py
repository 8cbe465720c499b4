"""Keeps a run in memory, in the arrays that its result file would hold."""

import math
import os
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stochcli import datasets
from stochcli.datasets import blank
from stochcli.engines.interface import Status
from stochcli.ensemble.description import Run
from stochcli.ensemble.execution.sink import write_rows
from stochcli.ensemble.execution.worker import Chunk, Rows
from stochcli.errors import InputError
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.blocks import as_array
from stochcli.results.hdf5.header import Header


class ArraySink:
    finished = 0

    def __init__(self, run: Run, header: Header) -> None:
        shapes = header.shapes
        _check_memory(shapes)
        self._run = run
        self.datasets: dict[str, NDArray[Any]] = {
            **{name: np.full(shape, blank(name)) for name, shape in shapes.items()},
            **{
                axis: np.array(values, object) if isinstance(values, tuple) else as_array(values)
                for axis, values in header.coordinates.items()
            },
            datasets.POINTS: run.scan.values(header.points),
            f"{layout.PROVENANCE}/{layout.DESIGN}": np.array(header.texts[layout.DESIGN], object),
        }

    @property
    def is_flawless(self) -> bool:
        """No replicate failed or left a doubt. This is quicker to tell than a tally is."""
        doubts = self.datasets[datasets.REMARKS] | self.datasets[datasets.BEYOND_NETWORK]
        return not (doubts | (self.datasets[datasets.STATUS] == int(Status.FAILED))).any()

    def pending(self) -> Iterator[Chunk]:
        points, replicates = self._run.share
        return (Chunk(point, replicates) for point in points if replicates)

    def store(self, rows: Rows) -> None:
        write_rows(self._run, rows, self._write)

    def keep(self, piece: Chunk) -> None:
        """Arrays do not outlive an interruption, so a checkpoint is of no use."""

    def _write(self, name: str, start: int, values: ArrayLike) -> None:
        flat = np.asarray(values).reshape(-1)
        self.datasets[name].reshape(-1)[start : start + len(flat)] = flat


def _check_memory(shapes: Mapping[str, tuple[int, ...]]) -> None:
    needed = sum(math.prod(shape) * blank(name).itemsize for name, shape in shapes.items())
    present = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    if needed > present:
        raise InputError(
            f"the result needs {needed / 1e9:,.1f} GB, and this machine has {present / 1e9:,.1f} GB of "
            "memory. Write it to a file, or save fewer replicates, output times or species."
        )

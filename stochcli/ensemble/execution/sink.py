"""What takes a run's rows, and where in a result's datasets each of them belongs."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from stochcli.datasets import DATASETS, INITIAL_AMOUNTS, STATUS, TIME
from stochcli.engines.interface import ENDING, Status
from stochcli.ensemble.description import Run
from stochcli.ensemble.execution.worker import Chunk, Rows


class Sink(Protocol):
    """Where results go. The dispatcher makes one call at a time."""

    finished: int  # the replicates that it held at the start

    def pending(self) -> Iterator[Chunk]:
        """What is left to simulate."""

    def store(self, rows: Rows) -> None: ...

    def keep(self, piece: Chunk) -> None:
        """Save the checkpoint of a replicate whose earlier rows it has stored."""


def write_rows(run: Run, rows: Rows, write: Callable[[str, int, ArrayLike], None]) -> range:
    """Gives the replicates that have ended. `write` takes a dataset, a start in it when flat, and values."""
    point, replicates, block = rows
    ended = replicates[block.first : block.first + len(block.endings)]
    cell = run.share.cell(point, replicates[block.first])
    row = cell * len(run.sampling.times) + block.row
    arrays = {**block.arrays, **{name: block.endings[name] for name in ENDING.names or ()}}
    if ended and run.initial:
        arrays[INITIAL_AMOUNTS] = run.initial(point, ended)
    for name in run.datasets:
        dataset = DATASETS[name]
        values = arrays.get(dataset.at_stop_of or name)
        if values is None or not values.size:
            continue
        if dataset.at_stop_of:
            values = np.where((arrays[STATUS] == Status.STOPPED)[:, np.newaxis], values, np.nan)
        write(name, (row if TIME in dataset.axes else cell) * (values.size // len(values)), values)
    return ended

"""What takes a run's rows, and where in a result's datasets each of them belongs."""

from collections.abc import Callable, Iterator
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from stochcli.engines.interface import Status
from stochcli.ensemble.description import Run
from stochcli.ensemble.execution.worker import Chunk, Rows
from stochcli.model.table import Flags, Floats
from stochcli.results.hdf5 import layout

# Each is a field of ENDING. The status comes last: once it is in the file, all else is.
_ENDINGS = (
    layout.STEPS,
    layout.END_TIME,
    layout.FAILURE,
    layout.FAILED_REACTION,
    layout.BEYOND_NETWORK,
    layout.REMARKS,
    layout.ENGINE,
    layout.STATUS,
)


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
    write(layout.OBSERVABLES, row * block.observables.shape[1], block.observables)
    if run.sampling.amounts:
        write(layout.AMOUNTS, row * block.amounts.shape[1], block.amounts)
    if block.diagnostics is not None:
        write(layout.DIAGNOSTICS, row * block.diagnostics.shape[1], block.diagnostics)
    if not ended:
        return ended
    species = len(run.network.species)
    if run.initial:
        write(layout.INITIAL_AMOUNTS, cell * species, run.initial(point, ended))
    if run.sampling.final_amounts:
        write(layout.FINAL_AMOUNTS, cell * species, block.final_amounts)
    if (stopped := block.endings["status"] == Status.STOPPED).any():
        write(
            layout.OBSERVABLES_AT_STOP, cell * len(run.observables), _only(stopped, block.final_observables)
        )
        if run.sampling.amounts:
            write(layout.AMOUNTS_AT_STOP, cell * species, _only(stopped, block.final_amounts))
    if block.division_times is not None:
        write(layout.DIVISION_TIMES, cell * run.division_room, block.division_times)
    for name in _ENDINGS:
        write(name, cell, block.endings[name])
    return ended


def _only(chosen: Flags, rows: Floats | None) -> Floats:
    assert rows is not None
    return np.where(chosen[:, np.newaxis], rows, np.nan)

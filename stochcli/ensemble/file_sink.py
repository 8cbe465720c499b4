"""Streams a run into its result file."""

import zlib
from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import ArrayLike

from stochcli import __version__
from stochcli.engines.interface import Status
from stochcli.ensemble.checkpoints import Checkpoints
from stochcli.ensemble.description import Run
from stochcli.ensemble.worker import Piece, Rows
from stochcli.errors import warn
from stochcli.results import layout
from stochcli.results.blocks import boxes
from stochcli.results.layout import Attribute
from stochcli.results.writer import TILE, ResultWriter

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
    if block.division_times is not None:
        write(layout.DIVISION_TIMES, cell * run.division_room, block.division_times)
    for name in _ENDINGS:
        write(name, cell, block.endings[name])
    return ended


class FileSink:
    """A cell is a replicate's position in the flattened (point, replicate) axes of the file."""

    def __init__(self, run: Run, writer: ResultWriter) -> None:
        self._run, self._writer = run, writer
        self._points, self._replicates = run.share
        self._times = len(run.sampling.times)
        self._checkpoints = Checkpoints(writer.path)
        self.finished = sum(int(np.count_nonzero(status)) for _, status in self._statuses())

    def pending(self) -> Iterator[Piece]:
        """The replicates that have checkpoints come first."""
        resumed = []
        for point, replicate in sorted(self._checkpoints.held):
            if piece := self._restore(point, replicate):
                resumed.append(self._run.share.cell(point, replicate))
                yield piece
            else:
                self._checkpoints.drop(point, replicate)
        for start, status in self._statuses():
            waiting = status == Status.PENDING
            waiting[[cell - start for cell in resumed if 0 <= cell - start < len(status)]] = False
            for first, end in np.flatnonzero(np.diff(waiting, prepend=False, append=False)).reshape(-1, 2):
                yield from self._pieces(start + int(first), start + int(end))

    def store(self, rows: Rows) -> None:
        ended = write_rows(self._run, rows, self._writer.write)
        if ended and (rows.point, ended[0]) in self._checkpoints.held:
            self._checkpoints.drop(rows.point, ended[0])

    def keep(self, piece: Piece) -> None:
        try:
            self._checkpoints.save(piece, self._seal(piece))
        except OSError as error:
            warn(f"a checkpoint cannot be saved: {error.strerror}. Finished replicates are still kept.")

    def _statuses(self) -> Iterator[tuple[int, np.ndarray]]:
        for (tile,) in boxes((self._run.share.size,), TILE):
            yield tile.start, self._writer.read(layout.STATUS, tile.start, tile.stop - tile.start)

    def _pieces(self, cell: int, end: int) -> Iterator[Piece]:
        while cell < end:
            point, first = divmod(cell, len(self._replicates))
            replicates = self._replicates[first : first + end - cell]
            yield Piece(self._points[point], replicates)
            cell += len(replicates)

    def _restore(self, point: int, replicate: int) -> Piece | None:
        if point not in self._points or replicate not in self._replicates:
            return None
        if self._writer.read(layout.STATUS, self._run.share.cell(point, replicate), 1)[0] != Status.PENDING:
            return None
        saved = self._checkpoints.load(point, replicate)
        return saved[0] if saved and saved[1] == self._seal(saved[0]) else None

    def _seal(self, piece: Piece) -> str:
        """Binds a checkpoint to this program, this file, and the rows that the file holds of it so far."""
        header = self._writer.header
        first_row = self._run.share.cell(piece.point, piece.replicates[0]) * self._times
        checksum = 0
        for name in (layout.OBSERVABLES, layout.AMOUNTS, layout.DIAGNOSTICS):
            width = header.shapes.get(name, (0,))[-1]
            for (tile,) in boxes((piece.rows * width,), TILE):
                values = self._writer.read(name, first_row * width + tile.start, tile.stop - tile.start)
                checksum = zlib.crc32(values.data, checksum)
        return f"{__version__} {header.attributes[Attribute.IDENTIFIER]} {checksum}"

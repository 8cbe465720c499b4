"""Simulates into arrays, for a caller that wants the text tables alone."""

import math
from collections.abc import Iterator
from contextlib import nullcontext

import numpy as np

from stochcli.actions.record import Place, Record
from stochcli.engines.interface import ENDING
from stochcli.ensemble.description import Run
from stochcli.ensemble.job import make_job
from stochcli.ensemble.runner import Means, run_into
from stochcli.ensemble.worker import Piece, Rows
from stochcli.notices import notice
from stochcli.results import layout
from stochcli.results.tally import tally_datasets


class InMemory:
    def __init__(self, means: Means) -> None:
        self._means = means

    def simulate(self, run: Run, place: Place) -> Record:
        sink = _ArraySink(run)
        run_into(run, make_job(run), sink, self._means)
        return Record(run, lambda: nullcontext(sink.datasets), tally_datasets(sink.datasets))

    def tell(self, message: str) -> None:
        notice(message)


class _ArraySink:
    finished = 0

    def __init__(self, run: Run) -> None:
        self._run = run
        cells = run.scan.count, run.replicates
        times, species = len(run.sampling.times), len(run.network.species)
        self._endings = np.zeros(cells, ENDING)
        self.datasets = {
            layout.POINT: np.arange(cells[0]),
            layout.REPLICATE: np.arange(cells[1]),
            layout.OBSERVABLES: np.empty((*cells, times, len(run.observables))),
            layout.AMOUNTS: np.empty((*cells, times, species * run.sampling.amounts)),
            layout.FINAL_AMOUNTS: np.empty((*cells, species)),
            **{name: self._endings[name] for name in ENDING.names or ()},
        }

    def pending(self) -> Iterator[Piece]:
        return (Piece(point, self._run.share.replicates) for point in self._run.share.points)

    def store(self, rows: Rows) -> None:
        point, replicates, block = rows
        first = replicates[block.first]
        start = first * len(self._run.sampling.times) + block.row
        for name, values in ((layout.OBSERVABLES, block.observables), (layout.AMOUNTS, block.amounts)):
            samples = self.datasets[name][point]
            samples.reshape(math.prod(samples.shape[:2]), samples.shape[2])[start : start + len(values)] = (
                values
            )
        ended = slice(first, first + len(block.endings))
        self._endings[point, ended] = block.endings
        self.datasets[layout.FINAL_AMOUNTS][point, ended] = block.final_amounts

    def keep(self, piece: Piece) -> None:
        pass

"""Hands out a run's replicates as workers come free, and passes what they report to a sink."""

import threading
import time
from collections import defaultdict, deque
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stochcli.engines.interface import Failure
from stochcli.ensemble.description import Run
from stochcli.ensemble.execution.signals import Control
from stochcli.ensemble.execution.sink import Sink
from stochcli.ensemble.execution.worker import Chunk, Rows, Task, TaskResult
from stochcli.ensemble.outcome import describe_failure
from stochcli.errors import warn
from stochcli.results.tally import FailedReplicate

CHECKPOINT_SECONDS = 180.0
_MOST_INITIAL_AMOUNTS = 2**20  # in one order


class Progress(NamedTuple):
    finished: int  # replicates
    done: float  # with the simulated part of those under way
    total: int
    steps: int  # since this process began


@dataclass
class _Seat:
    """What is known of one worker."""

    appetite: int = 1
    under_way: Chunk | None = None
    order: Task | None = None  # unanswered
    saved: tuple[int, int, bool] = (0, 0, False)  # the last occasion for a checkpoint that it has met


class Dispatcher:
    """Threads may share it. A worker goes by any key, and has one order at a time."""

    def __init__(
        self, run: Run, sink: Sink, control: Control, show: Callable[[Progress], None] | None = None
    ) -> None:
        self.control = control
        self.left = run.share.size - sink.finished
        self._run, self._sink, self._show = run, sink, show
        self._pending = sink.pending()
        self._returned: deque[Chunk] = deque()
        self._seats: defaultdict[Hashable, _Seat] = defaultdict(_Seat)
        self._steps = 0
        self._exploded: set[int] = set()  # points
        self._given_up = 0  # replicates
        self._largest_order = self.left
        self._began = time.monotonic()
        self._halted = False
        self._lock = threading.Lock()

    @property
    def stopping(self) -> bool:
        return self._halted or self.control.stop_signal != 0

    @property
    def done(self) -> bool:
        """Nothing more will be ordered or reported."""
        with self._lock:
            busy = any(seat.order or seat.under_way for seat in self._seats.values())
            return not busy and (self.stopping or not self.left)

    @property
    def all_begun(self) -> bool:
        """No work is left that an idle worker could be given."""
        with self._lock:
            return self.left <= sum(bool(seat.order or seat.under_way) for seat in self._seats.values())

    def seat(self, worker: Hashable, appetite: int) -> None:
        """For a worker that wants that many replicates in its very first order, as a GPU does."""
        with self._lock:
            self._seats[worker].appetite = appetite

    def share_among(self, workers: int) -> None:
        """Let no order hold more than an even share of what is left now."""
        self._largest_order = max(1, -(-self.left // workers))

    def order(self, worker: Hashable, seconds: float) -> Task | None:
        """None if there is nothing for it at present. Others may yet hand work back."""
        with self._lock:
            seat = self._seats[worker]
            periods = int((time.monotonic() - self._began) / CHECKPOINT_SECONDS)
            occasion = periods, self.control.checkpoint_requests, self.stopping
            stopping = occasion[2]
            if seat.under_way:
                seat.order = Task((), 0.0 if stopping else seconds, checkpoint=seat.saved != occasion)
            elif not stopping and (pieces := self._take(min(seat.appetite, self._largest_order))):
                seat.order = Task(pieces, seconds)
            seat.saved = occasion
            return seat.order

    def accept(self, worker: Hashable, report: TaskResult) -> None:
        with self._lock:
            seat = self._seats[worker]
            for rows in report.rows:
                self._sink.store(rows)
                self.left -= len(rows.block.endings)
                self._steps += rows.block.steps
                self._note_explosions(rows)
            self._steps += report.steps
            self._returned.extend(report.returned)
            assert seat.order is not None
            if seat.order.checkpoint and report.under_way and report.under_way.checkpoint:
                self._sink.keep(report.under_way)
            seat.under_way = report.under_way if seat.order.seconds else None
            seat.appetite, seat.order = report.appetite, None
            if self._show:
                under_way = sum(s.under_way.progress for s in self._seats.values() if s.under_way)
                total = self._run.share.size - self._given_up
                finished = total - self.left
                self._show(Progress(finished, min(finished + under_way, total), total, self._steps))

    def halt(self, *workers: Hashable) -> None:
        """These workers will not report again. The others save what they have, and the run ends."""
        with self._lock:
            self._halted = True
            for worker in workers:
                self._seats.pop(worker, None)

    def _note_explosions(self, rows: Rows) -> None:
        """Each takes seconds to tell, so a point begins no replicate after its first."""
        point, replicates, block = rows
        for position in np.flatnonzero(block.endings["failure"] == int(Failure.EXPLOSION))[:1]:
            if not self._exploded and self.left and len(self._run.share.points) > 1:
                ending, replicate = block.endings[position], replicates[block.first + position]
                failed = FailedReplicate(
                    point, replicate, ending["end_time"], Failure.EXPLOSION, ending["failed_reaction"]
                )
                warn(f"{describe_failure(self._run, failed)} The other points go on.")
            self._exploded.add(point)

    def _take(self, count: int) -> tuple[Chunk, ...]:
        if self._run.initial:
            count = min(count, 1 + _MOST_INITIAL_AMOUNTS // (1 + len(self._run.model.species)))
        pieces = []
        while count and (piece := self._returned.popleft() if self._returned else next(self._pending, None)):
            if piece.point in self._exploded:
                self.left -= len(piece.replicates)
                self._given_up += len(piece.replicates)
                continue
            if len(piece.replicates) > count:
                self._returned.appendleft(piece.part(count))
                piece = piece.part(0, count)
            count -= len(piece.replicates)
            initial = self._run.initial(piece.point, piece.replicates) if self._run.initial else None
            pieces.append(replace(piece, settings=self._run.settings_at(piece.point), initial=initial))
        return tuple(pieces)

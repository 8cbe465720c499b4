"""One thread's part in a run, the same on every executor: take an order, work a short while, report.

How the work is cut up follows the clock. The numbers do not: a replicate's stream is its own.
"""

import time
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from stochcli.engines.interface import ENDING, Batch, Block, Checkpoint, Simulator, Status
from stochcli.ensemble.execution.job import Job
from stochcli.model.table import Floats

_REPORT_BYTES = 8 * 2**20
_ORDER_SHARE = 1 / 3  # of a turn's time and bytes, so that most orders fit into one turn
_FASTEST_GROWTH = 8


@dataclass(frozen=True, eq=False)
class Chunk:
    """Replicates of one point, by the whole run's indices."""

    point: int
    replicates: range
    settings: Mapping[str, float] = field(default_factory=dict)
    initial: Floats | None = None
    # Of a lone replicate that is under way:
    checkpoint: Checkpoint | None = None
    rows: int = 0  # those already reported
    progress: float = 0.0

    def part(self, start: int, stop: int | None = None) -> "Chunk":
        initial = None if self.initial is None else self.initial[start:stop]
        return Chunk(self.point, self.replicates[start:stop], self.settings, initial)


class Task(NamedTuple):
    pieces: tuple[Chunk, ...]  # none: go on with the replicate under way
    seconds: float  # report after about this long
    checkpoint: bool = False  # the report is to hold the state of the replicate under way


class Rows(NamedTuple):
    point: int
    replicates: range  # the batch that the block counts in
    block: Block


class TaskResult(NamedTuple):
    rows: list[Rows]
    returned: list[Chunk]  # not begun, and free for any worker
    under_way: Chunk | None
    appetite: int  # how many replicates the next order should hold
    steps: int = 0  # beyond those that the blocks count


class Working(Protocol):
    def work(self, order: Task) -> TaskResult: ...


class Worker:
    def __init__(self, job: Job, simulator: Simulator) -> None:
        self._job = job
        self._simulator = simulator
        self._piece: Chunk | None = None
        self._bound: tuple[int, Any] | None = None  # a point, and its numbers

    def work(self, order: Task) -> TaskResult:
        waiting = deque(order.pieces)
        if waiting:
            self._piece = None
            if waiting[0].checkpoint:  # restoring is no part of the turn, since it can take longer than one
                self._start(waiting.popleft())
        began = time.perf_counter()
        rows: list[Rows] = []
        size = 0
        used = 0.0 if order.seconds else 1.0  # of the turn
        while used < 1 and (self._piece or waiting):
            rows.append(self._advance(self._piece) if self._piece else self._begin(waiting))
            size += bytes_in(rows[-1].block)
            used = max((time.perf_counter() - began) / order.seconds, size / _REPORT_BYTES)

        if self._piece and len(self._piece.replicates) > 1:
            waiting.extendleft(self._keep_one(self._piece, rows[-1].block))
        under_way = self._piece
        if under_way and order.checkpoint:
            under_way = replace(under_way, checkpoint=self._simulator.checkpoint())
        ended = sum(len(block.endings) for *_, block in rows)
        appetite = int(ended * min(_FASTEST_GROWTH, _ORDER_SHARE / max(used, 1e-9)))
        return TaskResult(rows, list(waiting), under_way, max(1, appetite))

    def _begin(self, waiting: deque[Chunk]) -> Rows:
        piece, sound = sound_part(waiting)
        if not sound:
            return Rows(piece.point, piece.replicates, failed_earlier(self._job))
        return self._advance(self._start(piece))

    def _start(self, piece: Chunk) -> Chunk:
        job = self._job
        if self._bound is None or self._bound[0] != piece.point:
            self._bound = piece.point, job.compiled.bind(piece.settings)
        batch = Batch(self._bound[1], job.seed, piece.point, piece.replicates, job.stage, piece.initial)
        self._simulator.begin(batch, piece.checkpoint)
        self._piece = replace(piece, checkpoint=None) if piece.checkpoint else piece
        return self._piece

    def _advance(self, piece: Chunk) -> Rows:
        block = self._simulator.advance()
        if block.last:
            self._piece = None
        else:
            rows = (block.row + len(block.observables)) % len(self._job.sampling.times)
            progress = max(0.0, piece.progress + block.progress - len(block.endings))
            self._piece = replace(piece, rows=rows, progress=progress)
        return Rows(piece.point, piece.replicates, block)

    def _keep_one(self, piece: Chunk, last: Block) -> list[Chunk]:
        """Narrow the batch to the replicate under way, and return the rest for others to share."""
        position = last.first + len(last.endings)
        kept = piece.part(position, position + 1)
        if checkpoint := self._simulator.checkpoint():
            kept = replace(kept, checkpoint=checkpoint, rows=piece.rows, progress=piece.progress)
        self._start(kept)
        return [piece.part(position + 1)] if position + 1 < len(piece.replicates) else []


def bytes_in(block: Block) -> int:
    return sum(array.nbytes for array in (block.endings, *block.arrays.values()))


def sound_part(waiting: deque[Chunk]) -> tuple[Chunk, bool]:
    """Take the next replicates that can be simulated; or, with False, one that failed in an earlier stage."""
    piece = waiting.popleft()
    if piece.initial is None:
        return piece, True
    sound = np.isfinite(piece.initial.sum(axis=1))
    alike = int(np.argmax(sound != sound[0])) if sound[0] else 1
    if 0 < alike < len(sound):
        waiting.appendleft(piece.part(alike))
        piece = piece.part(0, alike)
    return piece, bool(sound[0])


def failed_earlier(job: Job) -> Block:
    """It has no rows, which stay blank in the result."""
    ending = np.zeros(1, ENDING)
    ending["status"], ending["failed_reaction"], ending["end_time"] = Status.FAILED, -1, job.sampling.start
    return Block(first=0, row=0, arrays={}, endings=ending, progress=1.0, steps=0, last=True)

"""A GPU's part in a run. It takes tasks as a `Worker` does, and runs a whole task side by side."""

import math
import time
from collections import deque
from collections.abc import Iterator, Sequence

from stochcli.engines.cuda.batch import DeviceBatch, DeviceModel
from stochcli.engines.cuda.device import open_device
from stochcli.engines.interface import Batch, Block
from stochcli.ensemble.execution import worker
from stochcli.ensemble.execution.job import Job
from stochcli.ensemble.execution.worker import Chunk, Rows, Task, TaskResult
from stochcli.ensemble.network_model import CompiledNetworkModel

_RESULT_BYTES = 32 * 2**20
_LAST_RESULT_BYTES = 256 * 2**20  # of finished replicates, when the run is interrupted
# Neighbours that have all ended leave the GPU as one block, so it pays not to fetch after every launch.
_SECONDS_BETWEEN_FETCHES = 5.0


class DeviceWorker:
    def __init__(self, job: Job) -> None:
        job.check_versions()
        assert isinstance(job.compiled, CompiledNetworkModel)  # any other model refuses a GPU
        self._job, network = job, job.compiled.network
        self._model = DeviceModel(open_device(), network, job.sampling, int(job.options.get("poplevel", 0)))
        self.task_size = self._model.threads
        self._running: DeviceBatch | None = None
        self._fetching: Iterator[tuple[Batch, Block]] | None = None
        self._fetched_at = 0.0
        self._steps = 0  # of the batch, that have been reported

    def work(self, task: Task) -> TaskResult:
        end = time.perf_counter() + task.seconds
        with self._model.device.in_use():
            rows, returned = self._load(task.chunks) if task.chunks else ([], [])
            if (running := self._running) is None:
                return TaskResult(rows, returned, None, self.task_size)
            while self._fetching is None and time.perf_counter() < end:
                running.launch()
                if running.stalled or time.perf_counter() > self._fetched_at + _SECONDS_BETWEEN_FETCHES:
                    self._fetching = running.fetch()
            if task.checkpoint:
                self._fetching = running.fetch()
            if task.seconds:
                rows += self._fetch(_RESULT_BYTES, task.seconds)
            else:
                rows += self._fetch(_LAST_RESULT_BYTES, math.inf)

        steps, self._steps = running.steps - self._steps, running.steps
        if running.complete:
            self._running = self._fetching = None
        under_way = None if running.complete else Chunk(0, range(0), progress=running.progress)
        return TaskResult(rows, returned, under_way, self.task_size, steps)

    def _load(self, chunks: Sequence[Chunk]) -> tuple[list[Rows], list[Chunk]]:
        """Gives the rows of the replicates that failed in an earlier stage, and what finds no room."""
        job, waiting = self._job, deque(chunks)
        failed: list[Rows] = []
        batches: list[Batch] = []
        while waiting and len(batches) < self._model.batches:
            chunk, viable = worker.next_chunk(waiting)
            if viable:
                table = job.compiled.bind(chunk.settings)
                batches.append(
                    Batch(table, job.seed, chunk.point, chunk.replicates, job.stage, chunk.initial)
                )
            else:
                failed.append(Rows(chunk.point, chunk.replicates, worker.failed_earlier(job)))
        self._running = DeviceBatch(self._model, batches) if batches else None
        self._fetching, self._fetched_at, self._steps = None, time.perf_counter(), 0
        return failed, list(waiting)

    def _fetch(self, room: int, seconds: float) -> Iterator[Rows]:
        """Until that many bytes or seconds are used. The next call goes on."""
        if self._fetching is None:
            return
        end = time.perf_counter() + seconds
        for batch, block in self._fetching:
            yield Rows(batch.point, batch.replicates, block)
            room -= worker.bytes_in(block)
            if room <= 0 or time.perf_counter() > end:
                return
        self._fetching, self._fetched_at = None, time.perf_counter()

"""Threads in this process. They run side by side, since kernels release the GIL."""

import os
import time
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, runtime_checkable

from stochcli.engines.interface import Simulator
from stochcli.ensemble.dispatcher import Dispatcher
from stochcli.ensemble.executors import Work
from stochcli.ensemble.job import Job
from stochcli.ensemble.worker import Worker

MOST_JOBS = 1024
_TURN_SECONDS = 0.2
_IDLE_SECONDS = 0.0005, 0.02  # at first, and at most


@runtime_checkable
class Threaded(Protocol):
    """A simulator that can spread one trajectory over several cores."""

    def lend_cores(self, cores: Callable[[], int]) -> None:
        """`cores` says how many it may use at the moment."""


def usable_cores() -> int:
    """A batch scheduler hands out cores through the affinity mask."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def serve(dispatcher: Dispatcher, key: Hashable, worker: Worker) -> None:
    """Work in this thread until the dispatcher is done."""
    idle, longest = _IDLE_SECONDS
    try:
        while True:
            if order := dispatcher.order(key, _TURN_SECONDS):
                dispatcher.accept(key, worker.work(order))
            elif dispatcher.stopping or dispatcher.all_begun:
                return
            else:
                time.sleep(idle)
                idle = min(2 * idle, longest)
    except BaseException:
        dispatcher.halt(key)
        raise


class LocalExecutor:
    def __init__(self, jobs: int | None = None) -> None:
        self._jobs = min(jobs or usable_cores(), MOST_JOBS)

    def prepare(self, job: Job) -> Work:
        make_simulator = job.prepare()
        first = make_simulator(job.sampling)

        def work(dispatcher: Dispatcher) -> None:
            count = min(self._jobs, dispatcher.left)
            others = [make_simulator(job.sampling) for _ in range(count - 1)]
            busy = [first, *others]

            def run(simulator: Simulator) -> None:
                if isinstance(simulator, Threaded):
                    simulator.lend_cores(lambda: min(self._jobs, usable_cores()) // len(busy) or 1)
                worker = Worker(job, simulator)
                serve(dispatcher, worker, worker)
                busy.remove(simulator)

            with ThreadPoolExecutor(self._jobs) as pool:
                threads = [pool.submit(run, simulator) for simulator in others]
                run(first)
            for thread in threads:
                thread.result()

        return work

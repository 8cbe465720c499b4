"""Threads in this process. They run side by side, since kernels release the GIL."""

import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol, runtime_checkable

from stochcli.cores import usable_cores
from stochcli.engines.interface import Simulator
from stochcli.engines.registry import CPU
from stochcli.ensemble.execution.dispatcher import Dispatcher
from stochcli.ensemble.execution.job import Job
from stochcli.ensemble.execution.worker import Worker, Working
from stochcli.ensemble.executors import Work

MOST_JOBS = 1024
_TURN_SECONDS = 0.2
_ALONE_SECONDS = 0.003
_IDLE_SECONDS = 0.0005, 0.02  # at first, and at most


@runtime_checkable
class Threaded(Protocol):
    """A simulator that can spread one trajectory over several cores."""

    def lend_cores(self, cores: Callable[[], int]) -> None:
        """`cores` says how many it may use at the moment."""


def serve(dispatcher: Dispatcher, key: Hashable, worker: Working) -> None:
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


class Simulators:
    """Those of one compiled network, method and sampling. Threads may share the stock."""

    def __init__(self, job: Job) -> None:
        self._make, self._sampling = job.prepare(), job.sampling
        self.idle: deque[Simulator] = deque()

    def take(self) -> Simulator:
        try:
            return self.idle.pop()
        except IndexError:
            return self._make(self._sampling)


def _on_device(job: Job) -> Work:
    from stochcli.ensemble.execution.device_worker import DeviceWorker

    worker = DeviceWorker(job)

    def work(dispatcher: Dispatcher) -> None:
        dispatcher.seat(worker, worker.appetite)
        serve(dispatcher, worker, worker)

    return work


class LocalExecutor:
    def __init__(self, jobs: int | None = None, simulators: Callable[[Job], Simulators] = Simulators) -> None:
        """`simulators` may give a stock that earlier jobs have filled."""
        self._jobs = min(jobs or usable_cores(), MOST_JOBS)
        self._simulators = simulators

    def prepare(self, job: Job) -> Work:
        if job.device != CPU:
            return _on_device(job)
        stock = self._simulators(job)
        stock.idle.append(stock.take())  # a job that cannot start fails here
        return lambda dispatcher: self._work(job, stock, dispatcher)

    def _work(self, job: Job, stock: Simulators, dispatcher: Dispatcher) -> None:
        """Threads start only once the job has proved long enough to repay them."""
        busy: list[Simulator] = []

        def hire() -> tuple[Worker, Simulator]:
            busy.append(simulator := stock.take())
            if isinstance(simulator, Threaded):
                simulator.lend_cores(lambda: min(self._jobs, usable_cores()) // len(busy) or 1)
            return Worker(job, simulator), simulator

        def run(worker: Worker, simulator: Simulator) -> None:
            serve(dispatcher, worker, worker)
            busy.remove(simulator)
            stock.idle.append(simulator)

        first, simulator = hire()
        deadline = time.monotonic() + _ALONE_SECONDS
        while time.monotonic() < deadline and (order := dispatcher.order(first, _ALONE_SECONDS)):
            dispatcher.accept(first, first.work(order))
        others = [hire() for _ in range(min(self._jobs, dispatcher.left) - 1)]
        if not others:
            return run(first, simulator)
        with ThreadPoolExecutor(len(others)) as pool:
            try:
                threads = [pool.submit(run, *other) for other in others]
                run(first, simulator)
                for thread in threads:
                    thread.result()
            except BaseException:  # such as the KeyboardInterrupt of a script
                dispatcher.halt(first)
                raise

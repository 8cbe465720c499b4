"""Threads that share the tasks of one trajectory.

The thread that owns the path posts tasks and takes them like any other, so it never waits for a worker
that has not begun one. Workers exist only during a call of the simulator's `advance`.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

import numpy as np

from stochcli.engines.core.table import Table
from stochcli.engines.rng.stream import Stream
from stochcli.jit.markers import helper
from stochcli.jit.primitives import atomic_add, atomic_load, atomic_store, sleep, yield_core
from stochcli.jit.struct import Struct
from stochcli.model.table import Integers

E = TypeVar("E")

_UNCLAIMED, _UNFINISHED, _OPEN = 8, 16, 24  # the signals, each in a cache line of its own
_OWNER_SPINS = 1_000_000  # about a task's time; to yield a busy core is to lose it for far longer
_YIELDS_BEFORE_SLEEP = 5000
_SLEEP_MICROSECONDS = 100


class TaskQueue(Struct):
    signals: Integers


class Workspace(Struct):
    """What a thread needs to itself."""

    table: Table  # formulas are evaluated in its registers
    stream: Stream


def make_task_queue() -> TaskQueue:
    return TaskQueue(signals=np.zeros(_OPEN + 8, np.int64))


@contextlib.contextmanager
def running_workers(tasks: TaskQueue, workers: Sequence[Callable[[], object]]) -> Iterator[None]:
    """Run each kernel, which is to call `serve`, in a thread until the block ends."""
    threads = []
    tasks.signals[_OPEN] = 1
    try:
        with contextlib.suppress(RuntimeError):  # the system allows no more threads
            for worker in workers:
                thread = threading.Thread(target=worker)
                thread.start()
                threads.append(thread)
        yield
    finally:
        tasks.signals[_OPEN] = 0
        for thread in threads:
            thread.join()


@helper
def run_tasks(
    tasks: TaskQueue, count: int, task: Callable[[E, Workspace, int], None], engine: E, workspace: Workspace
) -> None:
    """Return once tasks 0 to `count - 1` are done, by any threads and in any order."""
    if count == 1:
        task(engine, workspace, 0)
        return
    atomic_store(tasks.signals, _UNFINISHED, count)
    atomic_store(tasks.signals, _UNCLAIMED, count)
    _take_tasks(tasks, task, engine, workspace)
    waits = -_OWNER_SPINS
    while atomic_load(tasks.signals, _UNFINISHED):
        waits = waits + 1 if waits < 0 else _wait(waits)


@helper
def serve(
    tasks: TaskQueue, task: Callable[[E, Workspace, int], None], engine: E, workspace: Workspace
) -> None:
    waits = 0
    while atomic_load(tasks.signals, _OPEN):
        waits = 0 if _take_tasks(tasks, task, engine, workspace) else _wait(waits)


@helper
def _take_tasks(
    tasks: TaskQueue, task: Callable[[E, Workspace, int], None], engine: E, workspace: Workspace
) -> bool:
    any_taken = False
    while atomic_load(tasks.signals, _UNCLAIMED) > 0:
        unclaimed = atomic_add(tasks.signals, _UNCLAIMED, -1)
        if unclaimed > 0:
            task(engine, workspace, unclaimed - 1)
            atomic_add(tasks.signals, _UNFINISHED, -1)
            any_taken = True
    return any_taken


@helper
def _wait(waits: int) -> int:
    if waits < _YIELDS_BEFORE_SLEEP:
        yield_core()
    else:
        sleep(_SLEEP_MICROSECONDS)
    return waits + 1

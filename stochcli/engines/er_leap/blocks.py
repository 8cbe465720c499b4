"""The state of HiER-leap, and the threads that work on it. `methods/exact/hier_leap.py` has the method.

The thread that owns the path posts tasks and takes them like any other, so it never waits for a worker that
has not begun one. Workers exist only during a call of the simulator's `advance`.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Annotated, Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.core.simulator import KernelSimulator
from stochcli.engines.core.table import Table, make_table
from stochcli.engines.core.trajectory import Engine, Trajectory
from stochcli.engines.er_leap.bounds import CountBounds, make_count_bounds
from stochcli.engines.er_leap.partition import Components, involved_species, make_components
from stochcli.engines.interface import Block
from stochcli.engines.rng.stream import Stream
from stochcli.jit.markers import helper, kernel
from stochcli.jit.primitives import atomic_add, atomic_load, atomic_store, sleep, yield_core
from stochcli.jit.struct import Struct, constant
from stochcli.model.table import Floats, Indices, Integers, Structure, grouped, owners

E = TypeVar("E")

_UNCLAIMED, _UNFINISHED, _OPEN = 8, 16, 24  # the signals, each in a cache line of its own
_OWNER_SPINS = 1_000_000  # about a task's time; to yield a busy core is to lose it for far longer
_YIELDS_BEFORE_SLEEP = 5000
_SLEEP_MICROSECONDS = 100

_REACTIONS_PER_TASK = 512  # at least
_MOST_TASKS = 128

BLOCK = np.dtype(
    [
        ("rate", np.float64),  # H_b, of its inner candidates
        ("hazard", np.float64),  # -ln of the chance that one is certain
        ("due", np.float64),  # when the last of them comes; times count from the start of the leap
        ("clock", np.float64),  # how far the block has run
        ("left", np.int32),  # inner candidates after that
        ("touches", np.int32),  # crossing candidates that involve it
        ("fired", np.int32),
        ("wasted", np.int32),  # uncertain candidates that did not fire
        ("work", np.int64),  # spent on the uncertain ones
    ]
)
# A candidate of a crossing reaction. It fires if the propensity is above its level: -1 if it is certain.
CROSSING = np.dtype(
    [("time", np.float64), ("level", np.float64), ("reaction", np.int32), ("fired", np.int32)]
)


class Workspace(Struct):
    """What a thread needs to itself."""

    table: Table  # formulas are evaluated in its registers
    stream: Stream


@contextlib.contextmanager
def _running_workers(signals: Integers, workers: Sequence[Callable[[], object]]) -> Iterator[None]:
    """Run each kernel, which is to call `serve`, in a thread until the block ends."""
    threads = []
    signals[_OPEN] = 1
    try:
        with contextlib.suppress(RuntimeError):  # the system allows no more threads
            for worker in workers:
                thread = threading.Thread(target=worker)
                thread.start()
                threads.append(thread)
        yield
    finally:
        signals[_OPEN] = 0
        for thread in threads:
            thread.join()


@helper
def run_tasks(
    signals: Integers, count: int, task: Callable[[E, Workspace, int], None], engine: E, workspace: Workspace
) -> None:
    """Return once tasks 0 to `count - 1` are done, by any threads and in any order."""
    if count == 1:
        task(engine, workspace, 0)
        return
    atomic_store(signals, _UNFINISHED, count)
    atomic_store(signals, _UNCLAIMED, count)
    _take_tasks(signals, task, engine, workspace)
    waits = -_OWNER_SPINS
    while atomic_load(signals, _UNFINISHED):
        waits = waits + 1 if waits < 0 else _wait(waits)


@helper
def serve(
    signals: Integers, task: Callable[[E, Workspace, int], None], engine: E, workspace: Workspace
) -> None:
    waits = 0
    while atomic_load(signals, _OPEN):
        waits = 0 if _take_tasks(signals, task, engine, workspace) else _wait(waits)


@helper
def _take_tasks(
    signals: Integers, task: Callable[[E, Workspace, int], None], engine: E, workspace: Workspace
) -> bool:
    any_taken = False
    while atomic_load(signals, _UNCLAIMED) > 0:
        unclaimed = atomic_add(signals, _UNCLAIMED, -1)
        if unclaimed > 0:
            task(engine, workspace, unclaimed - 1)
            atomic_add(signals, _UNFINISHED, -1)
            any_taken = True
    return any_taken


@helper
def _wait(waits: int) -> int:
    if waits < _YIELDS_BEFORE_SLEEP:
        yield_core()
    else:
        sleep(_SLEEP_MICROSECONDS)
    return waits + 1


class HierLeap(Engine):
    block_of: Integers  # by species
    touch_start: Indices  # by reaction; the blocks that it involves
    touched: Indices
    most_touched: int
    # Row 2b has the inner reactions of block b, and row 2b + 1 the crossing ones that it bounds.
    row_start: Indices
    reactions: Indices  # by position in the rows, as are the next four
    lows: Floats
    highs: Floats
    low_sums: Floats  # of the lows, along a row
    gap_sums: Floats  # of the highs less the lows

    fixed_length: int  # or 0
    length: int  # L: a leap ends once a block has had so many inner candidates,
    touch_limit: int  # or so many crossing ones
    leaps: int  # taken in this replicate
    key: int  # of the leap's random streams
    duration: float
    bounds: CountBounds
    blocks: Annotated[NDArray[np.void], BLOCK]
    crossing_rates: Floats  # two for each block: of certain candidates, and of uncertain ones
    crossing_sums: Floats
    crossing_count: int
    crossings: Annotated[NDArray[np.void], CROSSING]
    components: Components

    signals: Integers  # between the threads
    workspace: Workspace
    phase: int
    task_count: int
    starts: int  # each of which may bring new parameter values


class Worker(Struct):
    engine: HierLeap
    workspace: Workspace
    starts: int  # the engine's, when the workspace's table last took its values; -1 for never


@helper
def copy_parameters(worker: Worker) -> None:
    """Take on the path's parameter values. Its other registers are scratch, and may be in use."""
    own, shared = worker.workspace.table, worker.engine.path.table
    if worker.starts != worker.engine.starts:
        worker.starts = worker.engine.starts
        for register in range(len(own.registers)):
            own.registers[register] = own.lower[register] = own.upper[register] = shared.registers[register]


def make_hier_leap(structure: Structure, block_of: Integers, fixed_length: int, path: Trajectory) -> HierLeap:
    """The engine for these blocks. A watched reaction counts as crossing, so that it fires at a time."""
    count, block_count = structure.reaction_count, int(block_of.max(initial=0)) + 1
    start, species = involved_species(structure)
    touch_start, touched = grouped(owners(start), block_of[species], count)
    widths = np.diff(touch_start)
    homes = np.where(widths > 0, np.append(touched, 0)[touch_start[:-1]], 0)
    crossing = (widths > 1) | path.watched
    row_start, reactions = grouped(2 * homes + crossing, np.arange(count), 2 * block_count)
    most_touched, most_crossings = int(widths.max(initial=0)), 256 + count // 4
    return HierLeap(
        path=path,
        block_of=constant(block_of),
        touch_start=constant(touch_start),
        touched=constant(touched),
        most_touched=most_touched,
        row_start=constant(row_start),
        reactions=constant(reactions),
        **{name: np.zeros(count) for name in ("lows", "highs", "low_sums", "gap_sums")},
        fixed_length=fixed_length,
        bounds=make_count_bounds(structure),
        blocks=np.zeros(block_count, BLOCK),
        **{name: np.zeros(2 * block_count) for name in ("crossing_rates", "crossing_sums")},
        crossings=np.zeros(most_crossings, CROSSING),
        components=make_components(block_count, 2 * most_crossings + most_touched),
        signals=np.zeros(_OPEN + 8, np.int64),
        workspace=Workspace(table=path.table, stream=Stream()),
        task_count=max(1, min(block_count, count // _REACTIONS_PER_TASK, _MOST_TASKS)),
    )


class ThreadedSimulator(KernelSimulator):
    """Runs on as many threads as were asked for, or else on the cores that it is lent."""

    engine: HierLeap

    def __init__(self, *arguments: Any, run_worker: kernel[Worker], threads: int | None) -> None:
        super().__init__(*arguments)
        self._run_worker = run_worker
        self._threads = threads
        self._cores: Callable[[], int] = lambda: 1
        self._workers: list[Worker] = []

    def lend_cores(self, cores: Callable[[], int]) -> None:
        self._cores = cores

    def advance(self) -> Block:
        wanted = min(self._threads or self._cores(), self.engine.task_count) - 1
        while len(self._workers) < wanted:
            workspace = Workspace(table=make_table(self.compiled), stream=Stream())
            workspace.table.rate = self.path.table.rate
            self._workers.append(Worker(engine=self.engine, workspace=workspace))
        workers = self._workers[:wanted]
        for worker in workers:
            worker.starts = -1
        with _running_workers(self.engine.signals, [partial(self._run_worker, worker) for worker in workers]):
            return super().advance()

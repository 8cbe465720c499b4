"""The state of HiER-leap, and the threads that work on it. `methods/exact/hier_leap.py` has the method."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.core.simulator import KernelSimulator
from stochcli.engines.core.table import make_table
from stochcli.engines.core.trajectory import Engine, Trajectory
from stochcli.engines.er_leap.bounds import CountBounds, make_count_bounds
from stochcli.engines.er_leap.partition import Components, involved_species, make_components
from stochcli.engines.er_leap.threads import TaskQueue, Workspace, make_task_queue, running_workers
from stochcli.engines.interface import Block
from stochcli.engines.rng.stream import Stream
from stochcli.jit.markers import helper, kernel
from stochcli.jit.struct import Struct, constant
from stochcli.model.table import Floats, Indices, Integers, Structure, grouped, owners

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

    tasks: TaskQueue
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


def make_hier_leap(path: Trajectory, structure: Structure, block_of: Integers, fixed_length: int) -> HierLeap:
    """A watched reaction counts as crossing, so that its firings have times."""
    count, block_count = structure.reaction_count, int(block_of.max(initial=0)) + 1
    start, species = involved_species(structure)
    touch_start, touched = grouped(owners(start), block_of[species], count)
    widths = np.diff(touch_start)
    homes = np.where(widths > 0, np.append(touched, 0)[touch_start[:-1]], 0)
    row_start, reactions = grouped(
        2 * homes + ((widths > 1) | path.watched), np.arange(count), 2 * block_count
    )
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
        tasks=make_task_queue(),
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
        with running_workers(self.engine.tasks, [partial(self._run_worker, worker) for worker in workers]):
            return super().advance()

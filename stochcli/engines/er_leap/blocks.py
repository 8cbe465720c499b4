"""The state of HiER-leap, and the threads that work on it. `methods/exact/hier_leap.py` has the method."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.core.simulator import KernelSimulator
from stochcli.engines.core.table import make_table
from stochcli.engines.core.trajectory import Engine, Trajectory
from stochcli.engines.er_leap.bounds import Reach, make_reach
from stochcli.engines.er_leap.components import Components, make_components
from stochcli.engines.er_leap.partition import involved_species
from stochcli.engines.er_leap.threads import Desk, Team, assisted, make_team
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
        ("hazard", np.float64),  # -ln of the chance that one is sure
        ("due", np.float64),  # when the last of them comes; times count from the start of the leap
        ("clock", np.float64),  # how far the block has run
        ("left", np.int32),  # inner candidates after that
        ("touches", np.int32),  # crossing candidates that involve it
        ("fired", np.int32),
        ("wasted", np.int32),  # doubtful candidates that did not fire
        ("work", np.int64),  # spent on the doubtful ones
    ]
)
# A candidate of a crossing reaction. It fires if the propensity is above its level: -1 if it is sure.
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
    sure_sums: Floats  # of the lows, along a row
    doubt_sums: Floats  # of the highs less the lows

    fixed_length: int  # or 0
    length: int  # L: a leap ends once a block has had so many inner candidates,
    touch_limit: int  # or so many crossing ones
    leaps: int  # taken in this replicate
    key: int  # of the leap's random streams
    duration: float
    reach: Reach
    blocks: Annotated[NDArray[np.void], BLOCK]
    crossing_rates: Floats  # two for each block: of sure candidates, and of doubtful ones
    crossing_sums: Floats
    crossing_count: int
    crossings: Annotated[NDArray[np.void], CROSSING]
    components: Components

    team: Team
    desk: Desk
    phase: int
    task_count: int
    starts: int  # each of which may bring new parameter values


class Assistant(Struct):
    engine: HierLeap
    desk: Desk
    starts: int  # the engine's, when the desk's table last took its values; -1 for never


@helper
def catch_up(assistant: Assistant) -> None:
    """Take on the path's parameter values. Its other registers are scratch, and may be in use."""
    own, shared = assistant.desk.table, assistant.engine.path.table
    if assistant.starts != assistant.engine.starts:
        assistant.starts = assistant.engine.starts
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
        **{name: np.zeros(count) for name in ("lows", "highs", "sure_sums", "doubt_sums")},
        fixed_length=fixed_length,
        reach=make_reach(structure),
        blocks=np.zeros(block_count, BLOCK),
        **{name: np.zeros(2 * block_count) for name in ("crossing_rates", "crossing_sums")},
        crossings=np.zeros(most_crossings, CROSSING),
        components=make_components(block_count, 2 * most_crossings + most_touched),
        team=make_team(),
        desk=Desk(table=path.table, stream=Stream()),
        task_count=max(1, min(block_count, count // _REACTIONS_PER_TASK, _MOST_TASKS)),
    )


class TeamSimulator(KernelSimulator):
    """Runs on as many threads as were asked for, or else on the cores that it is lent."""

    engine: HierLeap

    def __init__(self, *arguments: Any, assist: kernel[Assistant], threads: int | None) -> None:
        super().__init__(*arguments)
        self._assist = assist
        self._threads = threads
        self._cores: Callable[[], int] = lambda: 1
        self._assistants: list[Assistant] = []

    def lend_cores(self, cores: Callable[[], int]) -> None:
        self._cores = cores

    def advance(self) -> Block:
        wanted = min(self._threads or self._cores(), self.engine.task_count) - 1
        while len(self._assistants) < wanted:
            desk = Desk(table=make_table(self.compiled), stream=Stream())
            desk.table.rate = self.path.table.rate
            self._assistants.append(Assistant(engine=self.engine, desk=desk))
        assistants = self._assistants[:wanted]
        for assistant in assistants:
            assistant.starts = -1
        with assisted(self.engine.team, [partial(self._assist, assistant) for assistant in assistants]):
            return super().advance()

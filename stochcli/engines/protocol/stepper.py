"""Leads any compiled engine through a protocol. To the driver, a conductor is just another engine.

It advances the engine to the next timed happening, or until a watched reaction fires. If anything then
changes, it starts the engine again. That is exact, since between happenings the process has no memory.
"""

import math

import numpy as np

from stochcli.engines.core.conditions import false_until, holds
from stochcli.engines.core.origin import advance_engine, start_engine
from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import (
    NO_REACTION,
    AdvanceStatus,
    Engine,
    Trajectory,
    checked_rate,
    fail,
    fire,
)
from stochcli.engines.interface import Checkpoint, Failure
from stochcli.engines.protocol.cell import (
    Cell,
    begin_life,
    begin_next_cycle,
    event_before_division,
    load_cycles,
    make_cell,
    split_counts,
    stops_before_division,
)
from stochcli.engines.protocol.delay_queue import (
    Waiting,
    clear_waiting,
    follow_rates,
    make_room,
    make_waiting,
    match_counts,
    next_completion,
    take_completed,
)
from stochcli.engines.protocol.event_queue import (
    NO_EVENT,
    EventQueue,
    assign_parameters,
    is_endless,
    load_agenda,
    make_agenda,
    next_due,
    next_event,
    open_agenda,
)
from stochcli.engines.rng.stream import state_of, uniform
from stochcli.jit.markers import helper, kernel, routine
from stochcli.jit.primitives import wrapping_add
from stochcli.jit.struct import Address
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.protocol.schedule import NONE
from stochcli.model.table import NO_FORMULA, ReactionTable

_COUNT_LIMIT = 2.0**63


class ProtocolStepper(Engine):
    engine: Engine
    engine_state: Address
    start_engine: Address
    advance_engine: Address
    agenda: EventQueue
    cell: Cell
    waiting: Waiting
    end: float  # of the run
    clock_meets_counts: int  # some trigger reads both

    settled: int  # all that was due at the path's time is done
    changed: int  # since the engine last started
    next_flip: float  # until then, the clock alone changes no trigger
    next_halt: float


class Conducting:
    """A simulator's side of a conductor."""

    def __init__(
        self, compiled: CompiledNetwork, engine: Engine, kernels: tuple[Address, Address], end: float
    ) -> None:
        """`kernels` are the engine's `start` and `advance`."""
        structure, schedule = compiled.structure, compiled.schedule
        assert schedule is not None
        reads_both = structure.reads_time & (np.diff(structure.read_start) > 0)
        self._cycle = schedule.cycle
        self.state = ProtocolStepper(
            path=engine.path,
            engine=engine,
            engine_state=engine.address,
            start_engine=kernels[0],
            advance_engine=kernels[1],
            agenda=make_agenda(compiled, schedule, engine.path.table),
            cell=make_cell(schedule),
            waiting=make_waiting(schedule),
            end=end,
            clock_meets_counts=reads_both[schedule.triggers].any(),
        )

    def load(self, table: ReactionTable, checkpoint: Checkpoint | None) -> None:
        """Take on a batch's numbers, and the size of a checkpoint that is about to be restored."""
        load_agenda(self.state.agenda, table)
        if self._cycle:
            load_cycles(self.state.cell.cycles, self._cycle, table)
        if checkpoint is not None:
            self.state.waiting.molecules = np.zeros(checkpoint["waiting.molecules"].nbytes // 8)

    def make_room(self) -> None:
        """Call this before the driver runs."""
        if self.state.waiting.cramped:
            make_room(self.state.waiting, self.state.path)


@kernel
def start(conductor: ProtocolStepper) -> int:
    path = conductor.path
    open_agenda(conductor.agenda, path.time)
    begin_life(conductor.cell, conductor.agenda, state_of(path.stream), path.time)
    clear_waiting(conductor.waiting)
    follow_rates(conductor.waiting, path, conductor.end)
    conductor.settled, conductor.changed = 0, 1
    return 0


@kernel
def advance(conductor: ProtocolStepper) -> int:
    path = conductor.path
    if conductor.settled:
        target = path.target
        path.target = min(target, conductor.next_halt)
        outcome = advance_engine(
            path, conductor.start_engine, conductor.advance_engine, conductor.engine_state
        )
        path.target = target
        if outcome == AdvanceStatus.FIRED:
            if _must_stop(path):
                return outcome
        elif outcome != AdvanceStatus.REACHED or path.time < conductor.next_halt:
            return outcome
        conductor.settled = 0
    return _settle(conductor)


@helper
def _must_stop(path: Trajectory) -> bool:
    """A reaction that meets the stop condition ends the replicate before any event can answer it."""
    return path.table.stop_formula != NO_FORMULA and holds(path, path.table.stop_formula)


@helper
def _settle(conductor: ProtocolStepper) -> int:
    """Do all that is due now, one thing at a time. After a pause, the next call goes on with it."""
    path, agenda, cell, waiting = conductor.path, conductor.agenda, conductor.cell, conductor.waiting
    while True:
        if not path.failure:
            match_counts(waiting, path)
        if path.failure:
            return AdvanceStatus.FAILED
        if waiting.cramped:  # which depends on earlier replicates, and so must count no work
            return AdvanceStatus.PAUSED
        path.budget -= 2 + 2 * len(agenda.triggered)
        divides = cell.cycles.due <= path.time
        if divides:
            event = event_before_division(cell, agenda, path.counts, path.time)
        else:
            event = next_event(agenda, path.counts, path.time)
        if event != NO_EVENT:
            _carry_out(conductor, event)
        elif divides:
            if stops_before_division(cell, agenda, path.counts, path.time):
                return AdvanceStatus.FIRED
            split_counts(cell, path)
            begin_next_cycle(cell, agenda)
        else:
            reaction = take_completed(waiting, path)
            if reaction == NO_REACTION:
                _resume(conductor)
                return AdvanceStatus.FIRED
            fire(path, reaction, 1)
            path.steps += 1
            if not path.failure and _must_stop(path):
                return AdvanceStatus.FIRED
        conductor.changed = 1
        if path.budget <= 0:
            return AdvanceStatus.PAUSED


@routine
def _carry_out(conductor: ProtocolStepper, event: int) -> None:
    path, agenda = conductor.path, conductor.agenda
    if is_endless(agenda):
        fail(path, Failure.ENDLESS_EVENTS, event)
    if not assign_parameters(agenda, event):
        fail(path, Failure.BAD_ASSIGNMENT, event)
        return
    for position in row(agenda.assignment_start, event):
        species = agenda.assignments[position]["species"]
        if species != NONE:
            base = path.counts[species] if agenda.assignments[position]["add"] else 0
            path.counts[species] = _count_after(path, base, agenda.values[position])
            if path.counts[species] < 0:
                fail(path, Failure.BAD_ASSIGNMENT, event)
    follow_rates(conductor.waiting, path, conductor.end)
    path.budget -= len(agenda.dependents) + len(agenda.reactions) // 8


@helper
def _count_after(path: Trajectory, count: int, molecules: float) -> int:
    """With that many added, to the nearest whole molecule; negative if that is no count.

    Where a count stands for many molecules, a share of one is a chance of one.
    """
    whole = np.floor(molecules)
    change = (whole + (molecules - whole >= 0.5)) / path.table.unit
    if not abs(change) < _COUNT_LIMIT:
        return -1
    below = np.floor(change)
    extra = 1 if change > below and uniform(path.stream) < change - below else 0
    return wrapping_add(count, int(below) + extra)


@helper
def _resume(conductor: ProtocolStepper) -> None:
    """Find the next time at which to halt, and have the engine take up any change."""
    path, agenda = conductor.path, conductor.agenda
    if conductor.changed or conductor.clock_meets_counts or path.time >= conductor.next_flip:
        conductor.next_flip = _next_flip(conductor)
    timed = min(next_due(agenda), conductor.cell.cycles.due, next_completion(conductor.waiting))
    conductor.next_halt = min(timed, conductor.next_flip)
    if conductor.changed:
        for position in range(len(agenda.reactions)):
            reaction = agenda.reactions[position]
            checked_rate(path, reaction, path.table.rate[reaction])
        if not path.failure:
            start_engine(path, conductor.start_engine, conductor.engine_state)
    conductor.settled, conductor.changed = not path.failure, 0


@routine
def _next_flip(conductor: ProtocolStepper) -> float:
    path, agenda = conductor.path, conductor.agenda
    earliest = math.inf
    for position in range(len(agenda.triggered)):
        index = agenda.triggered[position]
        formula = agenda.events[index]["lapse"] if agenda.held[index] else agenda.events[index]["trigger"]
        if path.table.reads_time[formula] and not agenda.spent[index] and path.time < conductor.end:
            earliest = false_until(path, formula, min(earliest, conductor.end))
    return earliest

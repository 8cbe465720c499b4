"""A protocol's events and divisions, on real amounts. Nothing is rounded, and a division halves."""

from stochcli.engines.core.table import row
from stochcli.engines.interface import Failure
from stochcli.engines.ode.switches import Switches, end_touch
from stochcli.engines.protocol.cell import (
    Cell,
    begin_life,
    begin_next_cycle,
    event_before_division,
    load_cycles,
    make_cell,
    stops_before_division,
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
from stochcli.jit.markers import helper, kernel
from stochcli.jit.struct import Struct
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.protocol.schedule import NONE, Schedule
from stochcli.model.table import Floats, ReactionTable

_STRAY = 1e-6


class Course(Struct):
    agenda: EventQueue
    cell: Cell
    switches: Switches
    amounts: Floats
    time: float
    due: float  # the next timed happening
    failure: int
    event: int  # the one at fault


class Happenings:
    """`amounts` is changed in place."""

    def __init__(
        self, compiled: CompiledNetwork, schedule: Schedule, switches: Switches, amounts: Floats
    ) -> None:
        self._cycle = schedule.cycle
        self.state = Course(
            agenda=make_agenda(compiled, schedule, switches.table),
            cell=make_cell(schedule),
            switches=switches,
            amounts=amounts,
        )

    def begin(self, table: ReactionTable, time: float) -> None:
        load_agenda(self.state.agenda, table)
        if self._cycle:
            load_cycles(self.state.cell.cycles, self._cycle, table, stochastic=False)
        self.state.time = time
        begin(self.state)

    def settle(self, time: float) -> bool:
        """Do all that is due at that time. True if there was anything."""
        self.state.time = time
        return bool(settle(self.state))


@kernel
def begin(course: Course) -> int:
    open_agenda(course.agenda, course.time)
    begin_life(course.cell, course.agenda, (0, 0, 0, 0), course.time)
    course.failure = Failure.NONE
    return 0


@kernel
def settle(course: Course) -> int:
    agenda, cell, done = course.agenda, course.cell, 0
    while not course.failure:
        divides = cell.cycles.due <= course.time
        if divides:
            course.event = event_before_division(cell, agenda, course.amounts, course.time)
        else:
            course.event = next_event(agenda, course.amounts, course.time)
        end_touch(course.switches)  # every trigger has now been looked at
        if course.event == NO_EVENT:
            if not divides:
                break
            if stops_before_division(cell, agenda, course.amounts, course.time):
                return done + 1  # the solver starts afresh, and finds that it must stop
            for position in range(len(cell.split)):
                course.amounts[cell.split[position]] /= 2
            begin_next_cycle(cell, agenda)
        elif is_endless(agenda):
            course.failure = Failure.ENDLESS_EVENTS
        elif not (assign_parameters(agenda, course.event) and _assign_amounts(course)):
            course.failure = Failure.BAD_ASSIGNMENT
        done += 1
    course.due = min(next_due(agenda), cell.cycles.due)
    return done


@helper
def _assign_amounts(course: Course) -> bool:
    """False if one turns negative, by more than the solver's own error can explain."""
    agenda, amounts, largest = course.agenda, course.amounts, 0.0
    for species in range(len(amounts)):
        largest = max(largest, abs(amounts[species]))
    for position in row(agenda.assignment_start, course.event):
        species = agenda.assignments[position]["species"]
        if species != NONE:
            before = amounts[species]
            amounts[species] = agenda.values[position] + (
                before if agenda.assignments[position]["add"] else 0
            )
            if amounts[species] < min(before, 0.0) - _STRAY * (min(largest, 1.0) + abs(before)):
                return False
    return True

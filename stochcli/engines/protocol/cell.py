"""The cycles of a growing cell (Salis, Sotiropoulos and Kaznessis 2006).

Their lengths come from a random stream of their own. So they are the same under every stochastic method.
"""

import math

from stochcli.engines.core.state import is_continuous, must_stop
from stochcli.engines.protocol.event_queue import EventQueue, follow_parameters, needs_growth, nth_time, pin
from stochcli.engines.rng.distributions import normal
from stochcli.engines.rng.stream import Stream, seed_stream, state_of
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct
from stochcli.model.protocol.schedule import Cycle

CARRIED_CYCLE = "origin", "count", "birth", "due"


class Cell(Struct):
    divides: int
    # Registers.
    period_register: int
    sd_register: int
    growth_register: int
    birth_register: int
    length_register: int

    stream: Stream
    period: float
    sd: float
    origin: float
    count: int  # of the cycles since then
    birth: float
    due: float  # the next division


def make_cell(cycle: Cycle | None) -> Cell:
    names = ("period", "sd", "growth", "birth", "length") if cycle else ()
    registers = {f"{name}_register": getattr(cycle, name) for name in names}
    return Cell(stream=Stream(), divides=bool(cycle), **registers)


@helper
def begin_life(cell: Cell, queue: EventQueue) -> None:
    """The path's own stream must just have been seeded. Real amounts divide with no jitter."""
    path, registers = queue.path, queue.table.registers
    cell.due = math.inf
    if cell.divides:
        seed_stream(cell.stream, state_of(path.stream))
        cell.period = registers[cell.period_register]
        cell.sd = 0.0 if is_continuous(path) else registers[cell.sd_register]
        cell.origin, cell.due, cell.count, path.divisions = path.time, path.time, 0, -1
        begin_next_cycle(cell, queue)


@routine
def begin_next_cycle(cell: Cell, queue: EventQueue) -> None:
    queue.path.divisions += 1
    cell.birth, cell.count = cell.due, cell.count + 1
    if cell.sd == 0:
        cell.due = nth_time(cell.origin, cell.period, cell.count)
    else:
        _draw_division(cell, cell.birth)
    _enter_cycle(cell, queue)


@helper
def redraw_cycle(cell: Cell, queue: EventQueue) -> None:
    """Draw a carried cycle's length again, given its age; unless the cell grows, so that its volume tells."""
    if cell.divides:
        if cell.sd > 0 and cell.due > queue.path.time and queue.table.registers[cell.growth_register] == 1:
            _draw_division(cell, queue.path.time)
        _enter_cycle(cell, queue)


@routine
def stops_before_division(cell: Cell, queue: EventQueue) -> bool:
    """Whether the full-grown cell meets the stop condition, where a newborn one would not."""
    path, stop, length = queue.path, queue.table.stop_formula, cell.length_register
    return must_stop(path) and (not path.table.reads_time[stop] or needs_growth(path, stop, length))


@helper
def _draw_division(cell: Cell, after: float) -> None:
    cell.due = after
    while not cell.due > after:
        cell.due = cell.birth + cell.period + cell.sd * normal(cell.stream)


@helper
def _enter_cycle(cell: Cell, queue: EventQueue) -> None:
    if queue.path.divisions < len(queue.path.division_times):
        queue.path.division_times[queue.path.divisions] = cell.due
    pin(queue, cell.birth_register, cell.birth)
    pin(queue, cell.length_register, cell.due - cell.birth)
    follow_parameters(queue)

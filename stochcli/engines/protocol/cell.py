"""The cycles of a growing cell (Salis, Sotiropoulos and Kaznessis 2006).

Their lengths come from a random stream of their own. So they are the same under every stochastic method, and
`division_times.py` can list them from a replicate's key alone.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.core.trajectory import Trajectory
from stochcli.engines.protocol.event_queue import (
    EventQueue,
    follow_parameters,
    needs_growth,
    next_event_of_cycle,
    nth_time,
    pin,
)
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rng.distributions import binomial, normal
from stochcli.engines.rng.stream import State, Stream, next_word, seed_stream
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.protocol.schedule import Cycle, Schedule
from stochcli.model.table import NO_FORMULA, Indices, ReactionTable


class Cycles(Struct):
    stream: Stream
    period: float  # infinite for a cell that never divides
    sd: float
    origin: float
    count: int
    birth: float
    due: float  # the next division


class Cell(Struct):
    cycles: Cycles
    birth_register: int
    length_register: int
    split: Indices  # species
    binomial: int


def make_cell(schedule: Schedule) -> Cell:
    cycle, division = schedule.cycle, schedule.protocol.division
    cycles = Cycles(stream=Stream(), period=math.inf)
    if not (cycle and division):
        return Cell(cycles=cycles, split=np.zeros(0, np.uint32))
    return Cell(
        cycles=cycles,
        birth_register=cycle.birth,
        length_register=cycle.length,
        split=constant(cycle.split),
        binomial=division.binomial,
    )


def load_cycles(cycles: Cycles, cycle: Cycle, table: ReactionTable, *, stochastic: bool = True) -> None:
    cycles.period, cycles.sd = table.registers[cycle.period], table.registers[cycle.sd] * stochastic


@helper
def begin_life(cell: Cell, agenda: EventQueue, key: State, time: float) -> None:
    """`key` is the state of the replicate's own stream, just seeded."""
    cell.cycles.due = math.inf
    if cell.cycles.period < math.inf:
        first_cycle(cell.cycles, key, time)
        _reset_volume(cell, agenda)


@helper
def event_before_division(cell: Cell, agenda: EventQueue, amounts: NDArray[Any], time: float) -> int:
    """One that the full-grown cell sets off, as with `volume >= 2`; or NO_EVENT."""
    return next_event_of_cycle(agenda, amounts, time, cell.length_register)


@routine
def stops_before_division(cell: Cell, agenda: EventQueue, amounts: NDArray[Any], time: float) -> bool:
    """Whether the full-grown cell meets the stop condition, where a newborn one would not."""
    table, stop = agenda.table, agenda.table.stop_formula
    if stop == NO_FORMULA or not abs(evaluate(table, stop, amounts, time)) > 0:
        return False
    return not table.reads_time[stop] or needs_growth(table, stop, amounts, time, cell.length_register)


@helper
def begin_next_cycle(cell: Cell, agenda: EventQueue) -> None:
    next_cycle(cell.cycles)
    _reset_volume(cell, agenda)


@routine
def split_counts(cell: Cell, path: Trajectory) -> None:
    """Halving rounds down. Where a count stands for many molecules that would bias it, so a coin decides."""
    for position in range(len(cell.split)):
        species = cell.split[position]
        count = path.counts[species]
        if cell.binomial:
            path.counts[species] = binomial(path.stream, count, 0.5)
        else:
            odd_one = count & next_word(path.stream) & 1 if path.table.unit != 1 else 0
            path.counts[species] = (count >> 1) + odd_one


@helper
def first_cycle(cycles: Cycles, key: State, time: float) -> None:
    seed_stream(cycles.stream, key)
    cycles.origin, cycles.due, cycles.count = time, time, 0
    next_cycle(cycles)


@routine
def next_cycle(cycles: Cycles) -> None:
    """A length that is not positive is drawn again."""
    cycles.birth = cycles.due
    cycles.count += 1
    if cycles.sd == 0:
        cycles.due = nth_time(cycles.origin, cycles.period, cycles.count)
        return
    while not cycles.due > cycles.birth:
        cycles.due = cycles.birth + cycles.period + cycles.sd * normal(cycles.stream)


@helper
def _reset_volume(cell: Cell, agenda: EventQueue) -> None:
    pin(agenda, cell.birth_register, cell.cycles.birth)
    pin(agenda, cell.length_register, cell.cycles.due - cell.cycles.birth)
    follow_parameters(agenda)

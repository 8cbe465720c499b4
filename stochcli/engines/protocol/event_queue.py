"""Which event fires next, and what it does to the parameters. `amounts` holds counts or real numbers."""

import math
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.core.priority_queue import Queue, clear, key_of, make_queue, set_key
from stochcli.engines.core.table import Table, row
from stochcli.engines.rates.formulas import evaluate
from stochcli.jit.markers import helper, routine
from stochcli.jit.struct import Struct, constant
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.protocol.schedule import ASSIGNMENT, EVENT, NONE, Schedule
from stochcli.model.table import NO_FORMULA, Flags, Floats, Indices, Integers, ReactionTable

NO_EVENT = -1
_LONGEST_CHAIN = 10_000  # firings in one instant, beyond one of each event
_INSTANT = 2.0**-34  # of the clock's value: a chain may creep along the clock's last digits
_EXACT_INTEGERS = 2.0**53


class EventQueue(Struct):
    table: Table
    events: Annotated[NDArray[np.void], EVENT]
    assignment_start: Indices
    assignments: Annotated[NDArray[np.void], ASSIGNMENT]
    triggered: Indices  # the events that have a trigger
    changeable: Indices
    dependents: Indices
    reactions: Indices  # those whose rates are changeable; each is a factor times a register
    factors: Floats
    rate_registers: Indices

    first_values: Floats  # of the changeable registers
    given: Flags  # by register: it was set before the run
    pinned: Flags  # by register: it was set before the run or in it, and follows no other
    timetable: Queue  # the events, by the time at which each is next due
    pending: Queue  # those that fire in this instant, by their index
    held: Flags  # by event: its trigger, when last looked at
    spent: Flags  # by event: it fires no more
    origins: Floats  # by event: it is next due at origin + repeats x every
    repeats: Integers
    values: Floats  # by assignment
    instant: float
    chain: int  # the firings since then


def make_agenda(compiled: CompiledNetwork, schedule: Schedule, table: Table) -> EventQueue:
    count = len(schedule.events)
    reactions = np.flatnonzero(np.isin(compiled.rate_register, schedule.changeable)).astype(np.uint32)
    shared = ("events", "assignment_start", "assignments", "changeable", "dependents")
    return EventQueue(
        table=table,
        **{name: constant(getattr(schedule, name)) for name in shared},
        triggered=constant(np.flatnonzero(schedule.events["trigger"] != NO_FORMULA).astype(np.uint32)),
        reactions=constant(reactions),
        factors=compiled.factor[reactions],
        rate_registers=constant(compiled.rate_register[reactions]),
        first_values=np.zeros(len(schedule.changeable)),
        **{name: np.zeros(len(table.registers), np.bool_) for name in ("given", "pinned")},
        **{name: make_queue(count) for name in ("timetable", "pending")},
        **{name: np.zeros(count, np.bool_) for name in ("held", "spent")},
        origins=np.zeros(count),
        repeats=np.zeros(count, np.int64),
        values=np.zeros(len(schedule.assignments)),
    )


def load_agenda(agenda: EventQueue, table: ReactionTable) -> None:
    """Take on the values from which each replicate of a batch starts."""
    agenda.first_values[:] = table.registers[agenda.changeable]
    agenda.given[:] = False
    agenda.given[list(table.given)] = True


@routine
def open_agenda(agenda: EventQueue, time: float) -> None:
    """Undo the last replicate's changes, and enter each timed event's first firing from that time on."""
    registers = agenda.table.registers
    for position in range(len(agenda.changeable)):
        register = agenda.changeable[position]
        _store(agenda.table, register, agenda.first_values[position])
        agenda.pinned[register] = agenda.given[register]
    _renew_rates(agenda)
    clear(agenda.timetable)
    clear(agenda.pending)
    agenda.instant, agenda.chain = time, 0
    for index in range(len(agenda.events)):
        event = agenda.events[index]
        agenda.held[index], agenda.spent[index] = not event["at_start"], False
        if event["time"] != NONE:
            agenda.origins[index], agenda.repeats[index] = registers[event["time"]], 0
            if event["every"] != NONE and agenda.origins[index] < time:
                agenda.repeats[index] = int((time - agenda.origins[index]) / registers[event["every"]])
            _enter(agenda, index)
            if key_of(agenda.timetable, index) < time:
                _enter_repeat(agenda, index)


@helper
def next_due(agenda: EventQueue) -> float:
    return float(agenda.timetable.keys[0])


@routine
def next_event(agenda: EventQueue, amounts: NDArray[Any], time: float) -> int:
    """The next event to fire now, with its values worked out; or NO_EVENT."""
    for position in range(len(agenda.triggered)):
        _look_at_trigger(agenda, agenda.triggered[position], amounts, time)
    while next_due(agenda) <= time:
        index = agenda.timetable.items[0]
        _call_up(agenda, index, amounts, time)
        _enter_repeat(agenda, index)
    return _take_pending(agenda, amounts, time)


@routine
def next_event_of_cycle(agenda: EventQueue, amounts: NDArray[Any], time: float, length: int) -> int:
    """As `next_event`, as a cycle ends. An event that the clock alone brings on waits for the division."""
    for position in range(len(agenda.triggered)):
        index = agenda.triggered[position]
        trigger = agenda.events[index]["trigger"]
        if not agenda.table.reads_time[trigger] or needs_growth(agenda.table, trigger, amounts, time, length):
            held = agenda.held[index]
            _look_at_trigger(agenda, index, amounts, time)
            if agenda.held[index] and not held:
                _call_up(agenda, index, amounts, time)
                _enter_repeat(agenda, index)
    return _take_pending(agenda, amounts, time)


@routine
def needs_growth(table: Table, condition: int, amounts: NDArray[Any], time: float, length: int) -> bool:
    """Whether it would be otherwise at the volume of birth. `length` is the register of the cycle's."""
    grown, cycle = abs(evaluate(table, condition, amounts, time)) > 0, table.registers[length]
    table.registers[length] = math.inf
    newborn = abs(evaluate(table, condition, amounts, time)) > 0
    table.registers[length] = cycle
    return grown != newborn


@routine
def _take_pending(agenda: EventQueue, amounts: NDArray[Any], time: float) -> int:
    if agenda.pending.keys[0] == math.inf:
        return NO_EVENT
    first: int = agenda.pending.items[0]
    set_key(agenda.pending, first, math.inf)
    agenda.spent[first] = agenda.events[first]["once"]
    if not agenda.events[first]["values_from_trigger"]:
        _work_out(agenda, first, amounts, time)
    if time - agenda.instant > _INSTANT * abs(time) + 1e-100:
        agenda.instant, agenda.chain = time, 0
    agenda.chain += 1
    return first


@helper
def is_endless(agenda: EventQueue) -> bool:
    return agenda.chain > _LONGEST_CHAIN + len(agenda.events)


@routine
def assign_parameters(agenda: EventQueue, index: int) -> bool:
    """That part of the event that `next_event` gave. False if a value is not finite."""
    any_set = False
    for position in row(agenda.assignment_start, index):
        assignment, value = agenda.assignments[position], agenda.values[position]
        if not math.isfinite(value):
            return False
        register = assignment["register"]
        if register != NONE:
            pin(agenda, register, agenda.table.registers[register] + value if assignment["add"] else value)
            any_set = True
    if any_set:
        follow_parameters(agenda)
    return True


@helper
def pin(agenda: EventQueue, register: int, value: float) -> None:
    _store(agenda.table, register, value)
    agenda.pinned[register] = True


@routine
def follow_parameters(agenda: EventQueue) -> None:
    """Run again the instructions of the set-up that follow a changeable parameter."""
    table = agenda.table
    for position in range(len(agenda.dependents)):
        formula = agenda.dependents[position]
        register = table.target[table.formula_start[formula]]
        if not agenda.pinned[register]:
            _store(table, register, evaluate(table, formula, agenda.values, 0.0))  # it reads no amounts
    _renew_rates(agenda)


@routine
def nth_time(origin: float, interval: float, count: int) -> float:
    """origin + count x interval, rounded once from the decimals, as output times are: 3 x 0.1 is 0.3."""
    scale = 1.0
    for _ in range(16):
        first, step = np.rint(origin * scale), np.rint(interval * scale)
        if abs(first) + count * step > _EXACT_INTEGERS:
            break
        if first / scale == origin and step / scale == interval:
            return float((first + count * step) / scale)
        scale *= 10
    return origin + count * interval


@helper
def _look_at_trigger(agenda: EventQueue, index: int, amounts: NDArray[Any], time: float) -> None:
    event = agenda.events[index]
    holds = evaluate(agenda.table, event["trigger"], amounts, time) != 0
    if holds == agenda.held[index]:
        return
    agenda.held[index] = holds
    if holds:
        agenda.origins[index], agenda.repeats[index] = time, 0
    set_key(agenda.timetable, index, time if holds else math.inf)
    if not holds and not event["persistent"]:
        set_key(agenda.pending, index, math.inf)


@helper
def _call_up(agenda: EventQueue, index: int, amounts: NDArray[Any], time: float) -> None:
    event = agenda.events[index]
    until = math.inf if event["until"] == NONE else agenda.table.registers[event["until"]]
    if key_of(agenda.timetable, index) > until:
        agenda.spent[index] = True
    if not agenda.spent[index]:
        set_key(agenda.pending, index, float(index))
        if event["values_from_trigger"]:
            _work_out(agenda, index, amounts, time)


@helper
def _work_out(agenda: EventQueue, index: int, amounts: NDArray[Any], time: float) -> None:
    for position in row(agenda.assignment_start, index):
        agenda.values[position] = evaluate(
            agenda.table, agenda.assignments[position]["formula"], amounts, time
        )


@helper
def _enter(agenda: EventQueue, index: int) -> None:
    time, repeats = agenda.origins[index], agenda.repeats[index]
    if repeats:
        time = nth_time(time, agenda.table.registers[agenda.events[index]["every"]], repeats)
    set_key(agenda.timetable, index, time)


@routine
def _enter_repeat(agenda: EventQueue, index: int) -> None:
    if agenda.events[index]["every"] == NONE or agenda.spent[index]:
        set_key(agenda.timetable, index, math.inf)
    else:
        agenda.repeats[index] += 1
        _enter(agenda, index)


@helper
def _store(table: Table, register: int, value: float) -> None:
    table.registers[register] = table.lower[register] = table.upper[register] = value


@helper
def _renew_rates(agenda: EventQueue) -> None:
    table = agenda.table
    for position in range(len(agenda.reactions)):
        rate = agenda.factors[position] * table.registers[agenda.rate_registers[position]]
        table.rate[agenda.reactions[position]] = rate

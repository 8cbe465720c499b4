"""Looks ahead along the clock for the places where a solver must halt, so that it steps over no pulse.

A solver sees a rate only where its steps end. That is enough while every part of every formula rises or falls
steadily. So the time ahead is crossed in cells, each short enough for interval arithmetic to show that no
part leaves the range of its two end values by much, until some part turns or jumps.
"""

import math
from enum import IntEnum

import numpy as np

from stochcli.engines.core.table import Table
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rates.intervals import enclose_defined
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import bits_float, float_bits
from stochcli.jit.struct import Struct, constant
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.program import Code
from stochcli.model.table import NO_FORMULA, Flags, Floats, Indices, Structure, gathered, owners

# Both are shares of the largest value that a part has had. Interval arithmetic overshoots wherever the time
# stands twice in a formula, so the cells there shrink in proportion to the first.
_HIDDEN = 0.01
_NOISE = 1e-10
_MOST_WORK = 2_000_000  # instructions enclosed in one search
_SHORTEST_CELL = 1e-30
_ROUND_OFF = 2.0**-51  # relative
_SMALLEST_SCALE = 1e-100  # well clear of the numbers that underflow leaves with few digits


class Ahead(IntEnum):
    SMOOTH = 0
    # Both are between the horizon and `just_after` it.
    JUMP = 1  # at the later, as for `time() >= 5`
    EARLY_JUMP = 2  # at the horizon itself, as for `time() > 5`


class Breakpoints(Struct):
    """A timer is a species that changes at a constant rate. Models use one in place of `time()`."""

    formulas: Indices  # the rates and the conditions that read the clock or a timer
    parts: Indices  # their instructions, each once and operands first
    timers: Indices
    pace: Floats  # by timer
    origin: Floats  # by timer: its amount at `epoch`
    epoch: float

    limit: float  # where to stop looking
    horizon: float  # where the search begins, and then where it ended
    lower: Floats
    upper: Floats
    # By register.
    before: Floats
    largest: Floats
    cancelled: Floats
    trend: Floats


def make_breakpoints(compiled: CompiledNetwork) -> Breakpoints:
    structure, registers = compiled.structure, len(compiled.program.literals)
    used = np.zeros(len(structure.reads_time) + 1, np.bool_)  # the last place takes NO_FORMULA
    used[structure.rate_formula] = used[compiled.conditions] = True
    readers = owners(structure.read_start)
    reads_timer = used[readers] & timer_species(structure)[structure.read_species]
    timed = structure.reads_time & used[:-1]
    timed[readers[reads_timer]] = True
    timers = np.flatnonzero(np.bincount(structure.read_species[reads_timer]))
    formulas = np.flatnonzero(timed)
    _, positions = gathered(structure.formula_start, np.arange(len(structure.code)), formulas)
    _, firsts = np.unique(structure.target[positions], return_index=True)
    return Breakpoints(
        formulas=constant(formulas.astype(np.uint32)),
        parts=constant(positions[firsts].astype(np.uint32)),
        timers=constant(timers.astype(np.uint32)),
        **{name: np.zeros(len(timers)) for name in ("pace", "origin")},
        **{name: np.zeros(structure.species_count) for name in ("lower", "upper")},
        **{name: np.zeros(registers) for name in ("before", "largest", "cancelled", "trend")},
    )


def timer_species(structure: Structure) -> Flags:
    """Those that only reactions with a constant flux change."""
    changed = np.bincount(structure.change_species, minlength=structure.species_count) > 0
    varying = structure.rate_formula != NO_FORMULA
    varying[owners(structure.reactant_start)[changed[structure.reactant_species]]] = True
    changed[structure.change_species[varying[owners(structure.change_start)]]] = False
    return changed


@helper
def set_timers(breakpoints: Breakpoints, amounts: Floats, time: float, residue: float) -> None:
    for index in range(len(breakpoints.timers)):
        amounts[breakpoints.timers[index]] = read_timer(breakpoints, index, time, residue)


@routine
def read_timer(breakpoints: Breakpoints, index: int, time: float, residue: float) -> float:
    """`residue` is the time that rounding took from `time`. A reading within round-off of a short decimal is
    that decimal, so that 49 days of 1/49 make 1."""
    pace: float = breakpoints.pace[index]
    value: float = breakpoints.origin[index] + pace * (time - breakpoints.epoch)
    if abs(pace * residue) > 8 * _ROUND_OFF * abs(value):
        return value + pace * residue
    if value == time or not 1e-10 < abs(value) < 1e11:
        return value
    scale = math.pow(10.0, 11 - np.floor(math.log10(abs(value))))
    decimal = float(np.rint(value * scale) / scale)
    return decimal if abs(decimal - value) <= _ROUND_OFF * abs(value) else value


@helper
def just_after(time: float) -> float:
    """The next time that the clock can show."""
    following = bits_float(float_bits(time) + (-1 if time < 0 else 1))
    return max(following, time + _SHORTEST_CELL)


@routine
def find_horizon(table: Table, breakpoints: Breakpoints, amounts: Floats) -> int:
    """Move the horizon on, taking all amounts but the timers' as they are now. Returns an `Ahead`."""
    for species in range(table.species_count):
        breakpoints.lower[species] = breakpoints.upper[species] = amounts[species]
    _evaluate_all(table, breakpoints, breakpoints.horizon)
    for part in range(len(breakpoints.parts)):
        register = table.target[breakpoints.parts[part]]
        breakpoints.largest[register] = breakpoints.trend[register] = 0.0
    _keep_values(table, breakpoints)

    width = breakpoints.limit - breakpoints.horizon
    for _ in range(_MOST_WORK // len(breakpoints.parts) + 2000):
        now = breakpoints.horizon
        end = min(max(now + width, just_after(now)), breakpoints.limit)
        if _is_plain(table, breakpoints, now, end):
            if _turns(table, breakpoints):
                break
            _keep_values(table, breakpoints)
            breakpoints.horizon, width = end, 1.5 * (end - now)
            if end == breakpoints.limit:
                break
        elif end <= just_after(now):
            return Ahead.EARLY_JUMP if _is_on_threshold(table, breakpoints, now) else Ahead.JUMP
        else:
            width = (end - now) / 3
    return Ahead.SMOOTH


@helper
def _is_on_threshold(table: Table, breakpoints: Breakpoints, time: float) -> bool:
    """Whether a comparison that the last cell left open has equal sides at that time."""
    _evaluate_all(table, breakpoints, time)
    for part in range(len(breakpoints.parts)):
        position = breakpoints.parts[part]
        register = table.target[position]
        if (
            Code.LESS <= table.code[position] <= Code.UNEQUAL
            and table.lower[register] != table.upper[register]
            and table.registers[table.first[position]] == table.registers[table.second[position]]
        ):
            return True
    return False


@helper
def _evaluate_all(table: Table, breakpoints: Breakpoints, time: float) -> None:
    set_timers(breakpoints, breakpoints.upper, time, 0.0)
    for index in range(len(breakpoints.formulas)):
        evaluate(table, breakpoints.formulas[index], breakpoints.upper, time)
    # What is made of an undefined value is undefined too, and lies in a branch that is not taken.
    registers = table.registers
    for part in range(len(breakpoints.parts)):
        position = breakpoints.parts[part]
        code, first, second = table.code[position], table.first[position], table.second[position]
        if code == Code.IF:
            second = second if registers[first] != 0 else table.third[position]
        if code > Code.TIME and (math.isnan(registers[first]) or math.isnan(registers[second])):
            registers[table.target[position]] = math.nan


@helper
def _keep_values(table: Table, breakpoints: Breakpoints) -> None:
    for part in range(len(breakpoints.parts)):
        register = table.target[breakpoints.parts[part]]
        breakpoints.before[register] = value = table.registers[register]
        if math.isfinite(value):
            breakpoints.largest[register] = max(breakpoints.largest[register], abs(value))


@helper
def _is_plain(table: Table, breakpoints: Breakpoints, now: float, end: float) -> bool:
    """Whether the values at the ends of a cell tell all about it. This leaves those at `end` in the table."""
    lower, upper = breakpoints.lower, breakpoints.upper
    _evaluate_all(table, breakpoints, end)
    set_timers(breakpoints, lower, now, 0.0)
    for index in range(len(breakpoints.timers)):
        timer = breakpoints.timers[index]
        if breakpoints.pace[index] < 0:
            lower[timer], upper[timer] = upper[timer], lower[timer]
    for index in range(len(breakpoints.formulas)):
        enclose_defined(table, breakpoints.formulas[index], lower, upper, (now, end))
    for part in range(len(breakpoints.parts)):
        if not _stays_in_range(table, breakpoints, breakpoints.parts[part]):
            return False
    return True


@helper
def _stays_in_range(table: Table, breakpoints: Breakpoints, position: int) -> bool:
    code, register = table.code[position], table.target[position]
    before, after = breakpoints.before[register], table.registers[register]
    low, high = table.lower[register], table.upper[register]
    breakpoints.cancelled[register] = _cancelled(table, breakpoints, position)
    if math.isnan(before) or math.isnan(after):
        return math.isnan(before) and math.isnan(after)
    if Code.LESS <= code <= Code.NOT or code == Code.RINT or code == Code.STEP_TABLE:
        return bool(low == high)
    if before == after and math.isinf(after):
        return True
    slack = _HIDDEN * _scale(table, breakpoints, register)
    return bool(low >= min(before, after) - slack and high <= max(before, after) + slack)


@helper
def _scale(table: Table, breakpoints: Breakpoints, register: int) -> float:
    scale: float = max(
        breakpoints.largest[register], abs(table.registers[register]), breakpoints.cancelled[register]
    )
    return max(scale, _SMALLEST_SCALE) if math.isfinite(scale) else _SMALLEST_SCALE


@helper
def _cancelled(table: Table, breakpoints: Breakpoints, position: int) -> float:
    """The size of the terms that may cancel in a sum. Its multiples, roots and further sums inherit that."""
    code, first, second = table.code[position], table.first[position], table.second[position]
    if code <= Code.TIME:
        return 0.0
    in_first: float = breakpoints.cancelled[first]
    in_second: float = breakpoints.cancelled[second]
    if code == Code.ADD or code == Code.SUBTRACT:
        return max(
            min(_scale(table, breakpoints, first), _scale(table, breakpoints, second)), in_first, in_second
        )
    if code == Code.MULTIPLY:
        return max(in_first * _least(table, second), in_second * _least(table, first))
    if code == Code.DIVIDE:
        return in_first / float(max(abs(table.lower[second]), abs(table.upper[second])))
    if code == Code.POWER and table.registers[second] > 0 and table.registers[second] % 1 != 0:
        return math.pow(in_first, table.registers[second])
    if code == Code.SQRT or code == Code.ASIN or code == Code.ACOS or code == Code.ACOSH:
        return math.sqrt(in_first)  # at the edge of their domains, all go as a root
    return in_first if code == Code.NEGATE else 0.0


@helper
def _least(table: Table, register: int) -> float:
    """The least size in the cell."""
    return float(max(0.0, table.lower[register], -table.upper[register]))


@helper
def _turns(table: Table, breakpoints: Breakpoints) -> bool:
    """Whether some part that rose now falls, or the reverse."""
    for part in range(len(breakpoints.parts)):
        register = table.target[breakpoints.parts[part]]
        change = table.registers[register] - breakpoints.before[register]
        if abs(change) > _NOISE * _scale(table, breakpoints, register):
            if breakpoints.trend[register] == (-1.0 if change > 0 else 1.0):
                return True
            breakpoints.trend[register] = 1.0 if change > 0 else -1.0
    return False

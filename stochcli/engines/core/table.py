"""A `ReactionTable` as kernels see it. `Structure` describes the arrays."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stochcli.jit.markers import helper
from stochcli.jit.struct import Struct, constant
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Flags, Floats, Indices, Integers


class Table(Struct):
    species_count: int
    reaction_count: int
    reactant_start: Indices
    reactant_species: Indices
    reactant_copies: Integers
    reactant_order: Integers
    product_start: Indices
    product_species: Indices
    change_start: Indices
    change_species: Indices
    change_amount: Integers
    rate_formula: Integers
    formula_start: Indices
    code: Indices
    target: Indices
    first: Indices
    second: Indices
    third: Indices
    read_start: Indices
    read_species: Indices
    reads_time: Flags
    group_start: Indices
    group_species: Indices
    group_weight: Floats
    output_formula: Indices
    stop_formula: int
    fixed: Flags
    unexpanded: Indices

    rate: Floats
    registers: Floats
    lower: Floats  # the registers of interval arithmetic
    upper: Floats
    origin: float  # added to the time that a formula is given; 0 but within an engine
    unit: float  # the molecules that one count stands for; 1 but under standard scaling


def make_table(compiled: CompiledNetwork) -> Table:
    """A table for one thread. `set_values` gives it its numbers."""
    structure = compiled.structure
    shared = {field.name: getattr(structure, field.name) for field in dataclasses.fields(structure)}
    return Table(
        **{
            name: constant(value) if isinstance(value, np.ndarray) else value
            for name, value in shared.items()
        },
        **{name: np.zeros(len(compiled.program.literals)) for name in ("registers", "lower", "upper")},
        rate=np.zeros(structure.reaction_count),
        unit=1.0,
    )


def set_values(table: Table, rate: Floats, registers: Floats) -> None:
    table.rate[:] = rate
    given = slice(len(registers))  # an engine may have added some of its own
    table.registers[given] = table.lower[given] = table.upper[given] = registers


@helper
def row(start: Indices, index: int) -> range:
    """The positions of one row of a ragged list."""
    return range(start[index], start[index + 1])


@helper
def fill(array: NDArray[Any], value: float) -> None:
    """`array[:] = value`, as a kernel's arrays have no slices."""
    for index in range(len(array)):
        array[index] = value


@helper
def copy(array: NDArray[Any], source: NDArray[Any]) -> None:
    """`array[:] = source[: len(array)]`."""
    for index in range(len(array)):
        array[index] = source[index]

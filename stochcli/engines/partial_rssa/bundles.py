"""Runs a bundle of instructions: by the interpreter at first, and as machine code once that would repay.

Both give the same bits, so when the change comes is no part of a path.
"""

import threading
from typing import Any

import numpy as np

from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import Trajectory
from stochcli.engines.rates.formulas import perform
from stochcli.jit.markers import helper
from stochcli.jit.primitives import call
from stochcli.jit.struct import Address, Struct, constant
from stochcli.model.table import Indices, Integers, Structure

EVERY_FACTOR = 1
_MOST_COMPILED = 20_000  # instructions
# What compiling costs, in instructions interpreted: at the least, and for each instruction.
_COMPILER_START, _COMPILER_WORK = 600_000, 6000


class Bundles(Struct):
    path: Trajectory
    start: Indices
    positions: Indices
    work: Integers  # by bundle
    functions: Integers  # by bundle: the address of its machine code, or 0
    interpreted: int  # instructions so far
    own_address: Address
    # Machine code leaves all but the simplest operations to the interpreter: it sets this, and calls that.
    position: int
    interpreter: Address
    _maker: "BundleMaker"

    def compile_if_due(self) -> None:
        self._maker.compile_after(self.interpreted)


@helper
def run_bundle(bundles: Bundles, bundle: int) -> None:
    path = bundles.path
    path.budget -= bundles.work[bundle]
    if bundles.functions[bundle]:
        call(bundles.functions[bundle], bundles.own_address)
        return
    for place in row(bundles.start, bundle):
        perform(path.table, bundles.positions[place], path.counts, path.time)
    bundles.interpreted += bundles.start[bundle + 1] - bundles.start[bundle]


class BundleMaker:
    """One for all the threads of a run, which share the machine code."""

    def __init__(self, structure: Structure, start: Indices, positions: Indices) -> None:
        self._structure, self._start, self._positions = structure, start, positions
        self._functions = np.zeros(len(start) - 1, np.int64)
        self._may_compile = len(positions) <= _MOST_COMPILED
        self._compiling = threading.Lock()
        self._library: Any = None

    def make(self, path: Trajectory, interpreter: Address) -> Bundles:
        lengths = np.diff(self._start).astype(np.int64)
        bundles = Bundles(
            path=path,
            start=constant(self._start),
            positions=constant(self._positions),
            work=constant(-(-lengths // (16 if self._may_compile else 4))),
            functions=constant(self._functions),
            interpreter=interpreter,
            _maker=self,
        )
        bundles.own_address = bundles.address
        return bundles

    def compile_after(self, interpreted: int) -> None:
        due = interpreted > _COMPILER_START + _COMPILER_WORK * len(self._positions)
        if due and self._may_compile and self._library is None:
            with self._compiling:
                if self._library is None:
                    self.compile()

    def compile(self) -> None:
        from stochcli.engines.partial_rssa.machine_code import compile_bundles

        rows = np.split(self._positions, self._start[1:-1])
        self._library, self._functions[:] = compile_bundles(self._structure, rows, Bundles)

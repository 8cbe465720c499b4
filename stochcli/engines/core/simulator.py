"""The `Simulator` of every compiled engine: it feeds the driver and hands on what that records."""

from collections.abc import Callable
from time import perf_counter
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from stochcli.datasets import AMOUNTS, DIAGNOSTICS, FINAL_AMOUNTS, FINAL_OBSERVABLES, OBSERVABLES
from stochcli.engines.core.driver import Driver, Output, drive
from stochcli.engines.core.explosion import PATIENCE, Growth, make_growth
from stochcli.engines.core.table import make_table, set_values
from stochcli.engines.core.trajectory import Engine, Trajectory
from stochcli.engines.interface import ENDING, Batch, Block, Checkpoint, Sampling
from stochcli.engines.rates.dependencies import watched_reactions
from stochcli.engines.registry import SimulatorFactory
from stochcli.engines.rng.stream import Stream
from stochcli.jit.cache import load_modules
from stochcli.jit.markers import kernel
from stochcli.jit.struct import Address, constant, fields
from stochcli.model.binding import whole_counts
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats, Structure

if TYPE_CHECKING:
    from stochcli.engines.protocol.stepper import Conducting

E = TypeVar("E", bound=Engine)

_BLOCK_BYTES = 4 * 2**20
_MOST_ENDINGS = 2**15
_SECONDS_PER_BLOCK = 0.05
_FIRST_BUDGET = 300_000
_LARGEST_BUDGET = 50_000_000


class KernelSimulator:
    def __init__(
        self,
        compiled: CompiledNetwork,
        sampling: Sampling,
        make_engine: Callable[[Trajectory], Engine],
        start: Address,
        advance: Address,
        diagnose: Address,
    ) -> None:
        structure = compiled.structure
        self.compiled = compiled
        self.path = Trajectory(
            table=make_table(compiled),
            stream=Stream(),
            counts=np.zeros(structure.species_count, np.int64),
            watched=watched_reactions(compiled),
            diagnostics=np.zeros(structure.reaction_count * (DIAGNOSTICS in sampling.arrays)),
        )
        self.engine = make_engine(self.path)
        self.conducting: Conducting | None = None
        self._stepper = self.engine
        if compiled.schedule:
            from stochcli.engines.protocol import stepper as conductor

            self.conducting = conductor.Conducting(
                compiled, self.engine, (start, advance), sampling.times[-1]
            )
            self._stepper, start, advance = (
                self.conducting.state,
                conductor.start.address,
                conductor.advance.address,
            )
        self._row_widths, self._ending_widths = output_widths(structure, sampling)
        self._driver = Driver(
            path=self.path,
            engine=self.engine.address,
            stepper=self._stepper.address,
            start_engine=start,
            advance_engine=advance,
            diagnose_engine=diagnose,
            output=_make_output(self._row_widths, self._ending_widths),
            growth=make_growth(sampling, PATIENCE),
            times=constant(np.asarray(sampling.times, np.float64)),
            start_time=sampling.start,
            initial=np.zeros(0, np.int64),
        )
        self.budget = _FIRST_BUDGET

    def load(self, rate: Floats, registers: Floats, initial: Floats) -> Floats:
        """Take on a batch's numbers, and give the initial amounts in the engine's units."""
        set_values(self.path.table, rate, registers)
        return initial

    def begin(self, batch: Batch, checkpoint: Checkpoint | None = None) -> None:
        driver, table = self._driver, batch.table
        initial = self.load(
            table.rate, table.registers, table.initial if batch.initial is None else batch.initial
        )
        driver.initial = whole_counts(initial).ravel()
        driver.initial_step = 0 if batch.initial is None else len(table.initial)
        driver.seed, driver.stage, driver.point = batch.seed, batch.stage, batch.point
        driver.first_replicate, driver.replicate_step = batch.replicates.start, batch.replicates.step
        driver.replicate_count = len(batch.replicates)
        driver.position = driver.under_way = driver.row = 0
        if self.conducting:
            self.conducting.load(table, checkpoint)
        if checkpoint is not None:
            self._stepper.restore(checkpoint)
            driver.growth.restore({name: checkpoint[f"driver.{name}"] for name in fields(Growth)})
            driver.under_way = 1
            driver.row, driver.status = map(int, checkpoint["driver"])

    def checkpoint(self) -> Checkpoint | None:
        driver = self._driver
        if not driver.under_way:
            return None
        growth = {f"driver.{name}": value for name, value in driver.growth.snapshot().items()}
        return {**self._stepper.snapshot(), **growth, "driver": np.array([driver.row, driver.status])}

    def advance(self) -> Block:
        driver, output = self._driver, self._driver.output
        first, row, progress = driver.position, driver.row, self._progress()
        output.rows = output.ended = output.steps = 0
        self.path.budget = self.budget
        if self.conducting:
            self.conducting.make_room()
        self.engine.between_blocks()
        began = perf_counter()
        drive(driver)
        if self.path.budget <= 0:  # the clock decides only where a path pauses, and never where it goes
            pace = _SECONDS_PER_BLOCK / max(perf_counter() - began, _SECONDS_PER_BLOCK / 2)
            self.budget = int(min(max(self.budget * pace, 1000), _LARGEST_BUDGET))

        arrays = {
            name: getattr(output, name)[: count * width].reshape(count, width).copy()
            for widths, count in ((self._row_widths, output.rows), (self._ending_widths, output.ended))
            for name, width in widths.items()
        }
        return Block(
            first=first,
            row=row,
            arrays=arrays,
            endings=output.endings[: output.ended].copy(),
            progress=self._progress() - progress,
            steps=output.steps,
            last=driver.position == driver.replicate_count,
        )

    def _progress(self) -> float:
        driver = self._driver
        duration = float(driver.times[-1]) - driver.start_time
        if not driver.under_way or duration <= 0:
            return driver.position
        return driver.position + min((self.path.time - driver.start_time) / duration, 1.0)


def output_widths(structure: Structure, sampling: Sampling) -> tuple[dict[str, int], dict[str, int]]:
    """The columns of each array of `Output` that is wanted: those for each row, and those for each ending."""
    outputs, species = len(structure.output_formula), structure.species_count
    of_rows = {OBSERVABLES: outputs, AMOUNTS: species, DIAGNOSTICS: structure.reaction_count}
    of_endings = {FINAL_OBSERVABLES: outputs, FINAL_AMOUNTS: species}
    wanted = sampling.arrays | {OBSERVABLES}
    return (
        {name: width for name, width in of_rows.items() if name in wanted},
        {name: width for name, width in of_endings.items() if name in wanted},
    )


def make_output(of_rows: dict[str, int], of_endings: dict[str, int], rows: int, endings: int) -> Output:
    sizes = dict.fromkeys([AMOUNTS, DIAGNOSTICS, FINAL_OBSERVABLES, FINAL_AMOUNTS], 0)
    sizes |= {name: rows * width for name, width in of_rows.items()}
    sizes |= {name: endings * width for name, width in of_endings.items()}
    arrays = {name: np.zeros(size) for name, size in sizes.items()}
    return Output(capacity=rows, endings=np.zeros(endings, ENDING), **arrays)


def _make_output(of_rows: dict[str, int], of_endings: dict[str, int]) -> Output:
    rows, endings = (max(1, _BLOCK_BYTES // (8 * max(1, sum(w.values())))) for w in (of_rows, of_endings))
    return make_output(of_rows, of_endings, rows, min(rows, endings, _MOST_ENDINGS))


def simulators(
    compiled: CompiledNetwork,
    make_engine: Callable[[Trajectory], E],
    start: kernel[E],
    advance: kernel[E],
    simulator: Callable[..., KernelSimulator] = KernelSimulator,
    diagnose: kernel[E] | None = None,
) -> SimulatorFactory:
    """What a compiled method's `prepare` returns. It loads the kernels, before any thread needs them.

    `diagnose` fills the path's diagnostics at an output time. Only a run that wants those loads it.
    """
    if compiled.schedule:
        from stochcli.engines.protocol import stepper as conductor

        load_together(start, conductor.start)
    load_together(start)
    addresses = start.address, advance.address

    def make_simulator(sampling: Sampling) -> KernelSimulator:
        diagnosis = diagnose.address if diagnose and DIAGNOSTICS in sampling.arrays else Address(0)
        return simulator(compiled, sampling, make_engine, *addresses, diagnosis)

    return make_simulator


def load_together(*kernels: kernel[Any]) -> None:
    """Load these and the driver. Those that are not compiled yet compile side by side."""
    load_modules([entry.function.__module__ for entry in (*kernels, drive)])

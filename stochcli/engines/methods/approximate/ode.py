"""The reaction-rate equations, solved by CVODE (Hindmarsh et al. 2005)."""

from time import perf_counter

import numpy as np

from stochcli.datasets import AMOUNTS, FINAL_AMOUNTS, FINAL_OBSERVABLES, OBSERVABLES
from stochcli.engines.interface import ENDING, Batch, Block, Checkpoint, Failure, Sampling, Status
from stochcli.engines.ode.cvode import library
from stochcli.engines.ode.rate_equations import derivatives
from stochcli.engines.ode.rows import make_rows
from stochcli.engines.ode.solution import Solution
from stochcli.engines.ode.steady_state import NOT_YET
from stochcli.engines.ode.stepping import record, record_end
from stochcli.engines.ode.tolerances import LOOSEST
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.errors import InputError, Location
from stochcli.jit.cache import load_modules
from stochcli.model.compiler import CompiledNetwork

_SECONDS_PER_BLOCK = 0.05
# Either keeps a leg to about a second. A full call of the solver takes `steps_per_call` steps.
_FULL_CALLS_PER_LEG, _MOST_CALLS_PER_LEG = 100, 100_000
_FIRST_LEG = {"row": np.array([0])}  # the batch tells all else


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    if not compiled.structure.species_count:
        raise InputError("the model has no species. Add one.", Location(compiled.network.source))
    library()
    load_modules([record.function.__module__, derivatives.function.__module__])
    return lambda sampling: OdeSimulator(compiled, sampling, **options)


class OdeSimulator:
    """A leg runs from one fresh start of the solver to the next.

    CVODE cannot save its history, so a checkpoint holds the start of the leg, and restoring it repeats the
    calls since then. That gives the very numbers of a run that was never interrupted.
    """

    def __init__(
        self,
        compiled: CompiledNetwork,
        sampling: Sampling,
        rtol: float,
        atol: float | None,
        steady_state: bool,
    ) -> None:
        self._structure, self._sampling = compiled.structure, sampling
        times, width = np.asarray(sampling.times, np.float64), self._structure.species_count
        self._rows = rows = make_rows(times, width, len(compiled.outputs))
        self._amounts = rows.amounts.reshape(-1, width)
        self._observables = rows.observables.reshape(len(self._amounts), len(compiled.outputs))
        self._solution = Solution(compiled, sampling.start, rows, rtol, atol, steady_state)
        self._negligible = atol or LOOSEST
        self._leg: Checkpoint | None = None
        self._earlier_steps = 0  # before this leg
        self._position = 0  # in the batch
        self._calls = 0  # in this leg
        self.seconds_per_block = _SECONDS_PER_BLOCK
        self.steps_per_leg = _FULL_CALLS_PER_LEG * self._solution.steps_per_call

    def begin(self, batch: Batch, checkpoint: Checkpoint | None = None) -> None:
        self._batch, self._position, self._rows.row, self._leg = batch, 0, 0, None
        if checkpoint is not None:
            self._begin_replicate()
            self._begin_leg(checkpoint)
            for _ in range(int(checkpoint["calls"][0])):
                self._rows.slot = 0
                self._work()

    def checkpoint(self) -> Checkpoint | None:
        return self._leg and {**self._leg, "calls": np.array([self._calls])}

    def advance(self) -> Block:
        solution, rows, width = self._solution, self._rows, self._structure.species_count
        first, row, progress = self._position, rows.row, self._progress()
        steps = -solution.steps if self._leg else 0
        deadline = perf_counter() + self.seconds_per_block
        rows.slot, endings, finals, observed = 0, [], [], []
        while self._position < len(self._batch.replicates) and rows.slot < rows.per_block:
            self._work()
            if rows.row == len(rows.times):
                endings.append(self._ending())
                if solution.status is not Status.PENDING:
                    solution.steady.since = NOT_YET
                record_end(solution.stepper)
                known = np.nan if endings[-1][0] is Status.FAILED else 1.0
                finals.append(self._amounts[rows.slot] * known)
                observed.append(self._observables[rows.slot] * known)
                steps += solution.steps
                self._position, rows.row, self._leg = self._position + 1, 0, None
            if perf_counter() > deadline:
                break
        arrays = {
            OBSERVABLES: self._observables[: rows.slot],
            AMOUNTS: self._amounts[: rows.slot],
            FINAL_OBSERVABLES: np.reshape(observed, (len(observed), self._observables.shape[1])),
            FINAL_AMOUNTS: np.reshape(finals, (len(finals), width)),
        }
        return Block(
            first=first,
            row=row,
            arrays={
                name: arrays[name].copy() for name in arrays.keys() & {OBSERVABLES, *self._sampling.arrays}
            },
            endings=np.array(endings, ENDING),
            progress=self._progress() - progress,
            steps=steps + (solution.steps if self._leg else 0),
            last=self._position == len(self._batch.replicates),
        )

    def _work(self) -> None:
        """One call of the solver at most, and the rows that it gives."""
        solution, rows = self._solution, self._rows
        if self._leg is None:
            self._begin_replicate()
            self._leg = _FIRST_LEG
        elif solution.status is Status.PENDING and (
            solution.steps - self._earlier_steps > self.steps_per_leg or self._calls >= _MOST_CALLS_PER_LEG
        ):
            self._begin_leg({"row": np.array([rows.row]), **solution.snapshot()})
        self._calls += 1
        if solution.status is Status.PENDING and solution.time < solution.target:
            solution.approach()
        if solution.time >= solution.target and (solution.status is not Status.FAILED or rows.row == 0):
            record(solution.stepper)
        elif solution.status is not Status.PENDING:
            self._leave_blank()

    def _leave_blank(self) -> None:
        """Rows after a stop or a failure. Their number must not depend on the slot, as calls are repeated."""
        rows = self._rows
        count = min(len(rows.times) - rows.row, rows.per_call)
        blank = slice(rows.slot, rows.slot + count)
        self._amounts[blank] = self._observables[blank] = np.nan
        rows.row, rows.slot = rows.row + count, blank.stop

    def _begin_replicate(self) -> None:
        table, initial = self._batch.table, self._batch.initial
        self._solution.begin(table, table.initial if initial is None else initial[self._position])
        self._earlier_steps = self._calls = 0

    def _begin_leg(self, leg: Checkpoint) -> None:
        self._leg, self._rows.row, self._calls = leg, int(leg["row"][0]), 0
        if "amounts" in leg:
            self._solution.restore(leg)
            self._earlier_steps = self._solution.steps

    def _ending(self) -> tuple[Status, int, int, int, float, bool, int, int]:
        solution, steady = self._solution, self._solution.steady
        status, failure, culprit, time = solution.status, solution.failure, solution.reaction, solution.time
        if status is Status.PENDING and not steady.sought:
            status = Status.DONE
        elif status is Status.PENDING and steady.since == NOT_YET:
            status, failure, culprit = Status.FAILED, Failure.NOT_STEADY, steady.restless
        elif status is Status.PENDING:
            status, time = Status.STOPPED, steady.since
        negligible = self._negligible * min(1.0, solution.equations.tolerances.largest)
        beyond = bool((solution.shown[self._structure.unexpanded] > negligible).any())
        return status, failure, culprit, solution.steps, time, beyond, 0, 0

    def _progress(self) -> float:
        duration = self._solution.end - self._sampling.start
        if self._leg is None or duration <= 0:
            return self._position
        return self._position + (self._solution.furthest - self._sampling.start) / duration

"""The reaction-rate equations, solved by CVODE (Hindmarsh et al. 2005)."""

from time import perf_counter

import numpy as np

from stochcli.engines.deterministic.cvode import library
from stochcli.engines.deterministic.rate_equations import Rows, observe
from stochcli.engines.deterministic.solution import Solution
from stochcli.engines.deterministic.steady_state import SteadyState
from stochcli.engines.deterministic.stepping import stride
from stochcli.engines.deterministic.tolerances import LOOSEST
from stochcli.engines.interface import ENDING, Batch, Block, Checkpoint, Failure, Sampling, Status
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.errors import InputError, Location
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats

_BLOCK_NUMBERS = 2**19
_SECONDS_PER_BLOCK = 0.05
# Either keeps a leg to about a second. A full call of the solver takes `steps_per_call` steps.
_FULL_CALLS_PER_LEG, _MOST_CALLS_PER_LEG = 100, 100_000
_FIRST_LEG = {"row": np.array([0])}  # the batch tells all else


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    if not compiled.structure.species_count:
        raise InputError("the model has no species. Add one.", Location(compiled.network.source))
    for delay in compiled.schedule.protocol.delays[:1] if compiled.schedule else ():
        raise delay.place.error(
            "--method ode follows no single molecules, so it has no delays. "
            "Use a stochastic method, or write the steps out as reactions."
        )
    library()
    _ = observe.address, stride.address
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
        self._times: list[float] = np.asarray(sampling.times, np.float64).tolist()
        self._solution = Solution(compiled, sampling.start, self._times[-1], rtol, atol)
        self._steady = SteadyState(self._solution, atol) if steady_state else None
        self._negligible = atol or LOOSEST
        width = self._structure.species_count
        capacity = max(1, _BLOCK_NUMBERS // (width + len(compiled.outputs)))
        self._amounts = np.empty((capacity, width))
        self._observables = np.empty((capacity, len(compiled.outputs)))
        self._row_times = np.empty(capacity)  # NaN for a row after a stop or a failure
        self._leg: Checkpoint | None = None
        self._earlier_steps = 0  # before this leg
        self._position = 0  # in the batch
        self._row = 0  # the next that the solver will reach
        self._calls = 0  # in this leg
        self.seconds_per_block = _SECONDS_PER_BLOCK
        self.steps_per_leg = _FULL_CALLS_PER_LEG * self._solution.steps_per_call

    def begin(self, batch: Batch, checkpoint: Checkpoint | None = None) -> None:
        self._batch, self._position, self._row, self._leg = batch, 0, 0, None
        if checkpoint is not None:
            self._begin_replicate()
            self._begin_leg(checkpoint)
            for _ in range(int(checkpoint["calls"][0])):
                self._work(0)

    def checkpoint(self) -> Checkpoint | None:
        return self._leg and {**self._leg, "calls": np.array([self._calls])}

    def advance(self) -> Block:
        first, row, progress = self._position, self._row, self._progress()
        steps = -self._solution.steps if self._leg else 0
        deadline = perf_counter() + self.seconds_per_block
        rows, endings, finals, observed = 0, [], [], []
        while self._position < len(self._batch.replicates) and rows < len(self._row_times):
            rows += self._work(rows)
            if self._row == len(self._times):
                endings.append(self._ending())
                finals.append(self._final_amounts())
                if self._sampling.final_observables:
                    observed.append(self._observed(np.array([self._solution.time]), finals[-1]))
                steps += self._solution.steps
                self._position, self._row, self._leg = self._position + 1, 0, None
            if perf_counter() > deadline:
                break
        if not self._solution.happenings:
            self._observe(slice(0, rows))
        width = self._structure.species_count
        return Block(
            first=first,
            row=row,
            observables=self._observables[:rows].copy(),
            amounts=self._amounts[:rows, : width * self._sampling.amounts].copy(),
            endings=np.array(endings, ENDING),
            final_amounts=np.reshape(finals, (len(finals), width))[:, : width * self._sampling.final_amounts],
            final_observables=np.concatenate(observed) if observed else None,
            progress=self._progress() - progress,
            steps=steps + (self._solution.steps if self._leg else 0),
            last=self._position == len(self._batch.replicates),
        )

    def _work(self, slot: int) -> bool:
        """One call of the solver at most. True if a new row now stands in that slot."""
        solution = self._solution
        if self._leg is None:
            self._begin_replicate()
            self._leg = _FIRST_LEG
        elif solution.status is Status.PENDING and (
            solution.steps - self._earlier_steps > self.steps_per_leg or self._calls >= _MOST_CALLS_PER_LEG
        ):
            steady = self._steady.snapshot() if self._steady else {}
            self._begin_leg({"row": np.array([self._row]), **solution.snapshot(), **steady})
        self._calls += 1
        target = self._times[self._row]
        if solution.status is Status.PENDING and solution.time < target:
            solution.approach(target)
        if solution.status is Status.PENDING and solution.time < target:
            return False
        if self._steady and solution.status is Status.PENDING and target > self._sampling.start:
            self._steady.look()
        self._row += 1
        known = solution.time >= target and (solution.status is not Status.FAILED or self._row == 1)
        self._row_times[slot] = target if known else np.nan
        self._amounts[slot] = solution.shown if known else np.nan
        if solution.happenings:  # the parameters may be others by the end of the block
            self._observe(slice(slot, slot + 1))
        return True

    def _begin_replicate(self) -> None:
        table, initial = self._batch.table, self._batch.initial
        self._solution.begin(table, table.initial if initial is None else initial[self._position])
        self._earlier_steps = self._calls = 0
        if self._steady:
            self._steady.forget()

    def _begin_leg(self, leg: Checkpoint) -> None:
        self._leg, self._row, self._calls = leg, int(leg["row"][0]), 0
        if "amounts" in leg:
            self._solution.restore(leg)
            self._earlier_steps = self._solution.steps
            if self._steady:
                self._steady.restore(leg)

    def _observe(self, rows: slice) -> None:
        self._observables[rows] = self._observed(self._row_times[rows], self._amounts[rows])

    def _observed(self, times: Floats, amounts: Floats) -> Floats:
        observables = np.empty((len(times), self._observables.shape[1]))
        observe(
            Rows(
                table=self._solution.equations.table,
                times=times,
                amounts=amounts.ravel(),
                observables=observables.ravel(),
                scratch=self._solution.equations.lifted,
            )
        )
        observables[np.isnan(times)] = np.nan
        return observables

    def _ending(self) -> tuple[int, int, int, int, float, bool, int, int]:
        solution = self._solution
        status, failure, culprit, time = solution.status, solution.failure, solution.reaction, solution.time
        if status is Status.PENDING and not self._steady:
            status = Status.DONE
        elif status is Status.PENDING and self._steady:
            if self._steady.since is None:
                status, failure, culprit = Status.FAILED, Failure.NOT_STEADY, self._steady.restless
            else:
                status, time = Status.STOPPED, self._steady.since
        beyond = bool((solution.shown[self._structure.unexpanded] > self._negligible).any())
        return status, failure, culprit, solution.steps, time, beyond, 0, 0

    def _final_amounts(self) -> Floats:
        status = self._solution.status
        if status is Status.PENDING and self._steady and self._steady.since is not None:
            return self._steady.amounts.copy()
        return self._solution.shown * (np.nan if status is Status.FAILED else 1.0)

    def _progress(self) -> float:
        duration = self._times[-1] - self._sampling.start
        if self._leg is None or duration <= 0:
            return self._position
        return self._position + (self._solution.furthest - self._sampling.start) / duration

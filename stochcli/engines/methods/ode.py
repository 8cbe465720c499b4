"""The reaction-rate equations, solved by CVODE (Hindmarsh et al. 2005)."""

from time import perf_counter
from typing import NamedTuple

import numpy as np

from stochcli.engines.deterministic.cvode import library
from stochcli.engines.deterministic.rate_equations import Rows, observe
from stochcli.engines.deterministic.solution import Solution
from stochcli.engines.interface import ENDING, Batch, Block, Checkpoint, Sampling, Status
from stochcli.engines.parts.table import set_values
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.errors import InputError, Location
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats

_BLOCK_NUMBERS = 2**19
_SECONDS_PER_BLOCK = 0.05
_PROTOCOL = "protocol."  # before the names of its arrays in a checkpoint
# Either keeps a leg to about a second. A full call of the solver takes `steps_per_call` steps.
_FULL_CALLS_PER_LEG, _MOST_CALLS_PER_LEG = 100, 100_000


class _Leg(NamedTuple):
    """Where the solver last began afresh.

    CVODE cannot save its history, so a checkpoint holds this instead, and restoring it repeats the calls
    since then. That gives the very numbers of a run that was never interrupted.
    """

    time: float
    amounts: Floats
    steps: int
    row: int
    protocol: Checkpoint  # its state; empty without one


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    if not compiled.structure.species_count:
        raise InputError("the model has no species. Add one.", Location(compiled.network.source))
    for delay in compiled.schedule.protocol.delays[:1] if compiled.schedule else ():
        raise delay.place.error(
            "--method ode follows no single molecules, so it has no delays. "
            "Use a stochastic method, or write the steps out as reactions."
        )
    library()
    _ = observe.address
    return lambda sampling: OdeSimulator(compiled, sampling, **options)


class OdeSimulator:
    def __init__(
        self, compiled: CompiledNetwork, sampling: Sampling, rtol: float, atol: float, steady_state: bool
    ) -> None:
        self._seeks_steady_state = steady_state
        self._structure, self._sampling, self._atol = compiled.structure, sampling, atol
        self._times: list[float] = np.asarray(sampling.times, np.float64).tolist()
        self._solution = Solution(compiled, self._times[-1], rtol, atol)
        width = self._structure.species_count
        capacity = max(1, _BLOCK_NUMBERS // (width + len(compiled.outputs)))
        self._amounts = np.empty((capacity, width))
        self._observables = np.empty((capacity, len(compiled.outputs)))
        self._row_times = np.empty(capacity)  # NaN for a row after a stop or a failure
        self._leg: _Leg | None = None
        self._position = 0  # in the batch
        self._row = 0  # the next that the solver will reach
        self._calls = 0  # in this leg
        self.seconds_per_block = _SECONDS_PER_BLOCK
        self.steps_per_leg = _FULL_CALLS_PER_LEG * self._solution.steps_per_call

    def begin(self, batch: Batch, checkpoint: Checkpoint | None = None) -> None:
        self._batch, self._position, self._row, self._leg = batch, 0, 0, None
        set_values(self._solution.equations.table, batch.table.rate, batch.table.registers)
        if checkpoint is not None:
            steps, row, calls = map(int, checkpoint["counters"])
            if self._solution.happenings:
                self._solution.happenings.state.restore(
                    {
                        name[len(_PROTOCOL) :]: a
                        for name, a in checkpoint.items()
                        if name.startswith(_PROTOCOL)
                    }
                )
            self._begin_leg(float(checkpoint["time"][0]), checkpoint["amounts"], steps, row)
            for _ in range(calls):
                self._work(0)

    def checkpoint(self) -> Checkpoint | None:
        if self._leg is None:
            return None
        time, amounts, steps, row, protocol = self._leg
        counters = np.array([steps, row, self._calls])
        own = {"time": np.array([time]), "amounts": amounts.copy(), "counters": counters}
        return own | {_PROTOCOL + name: array for name, array in protocol.items()}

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
        solution, batch = self._solution, self._batch
        if self._leg is None:
            initial = batch.table.initial if batch.initial is None else batch.initial[self._position]
            start = self._sampling.start
            self._begin_leg(start, solution.first_amounts(batch.table, start, initial), 0, 0)
        elif solution.status is Status.PENDING and (
            solution.steps - self._leg.steps > self.steps_per_leg or self._calls >= _MOST_CALLS_PER_LEG
        ):
            self._begin_leg(solution.time, solution.amounts.copy(), solution.steps, self._row)
        self._calls += 1
        target = self._times[self._row]
        if solution.status is Status.PENDING and solution.time < target:
            solution.approach(target)
        if solution.status is Status.PENDING and solution.time < target:
            return False
        if self._seeks_steady_state and solution.status is Status.PENDING and target > self._sampling.start:
            solution.stop_if_steady()
        self._row += 1
        known = solution.time >= target and (solution.status is not Status.FAILED or self._row == 1)
        self._row_times[slot] = target if known else np.nan
        self._amounts[slot] = solution.amounts if known else np.nan
        if solution.happenings:  # the parameters may be others by the end of the block
            self._observe(slice(slot, slot + 1))
        return True

    def _begin_leg(self, time: float, amounts: Floats, steps: int, row: int) -> None:
        happenings = self._solution.happenings
        self._leg = _Leg(time, amounts, steps, row, happenings.state.snapshot() if happenings else {})
        self._row, self._calls = row, 0
        self._solution.start(time, amounts, steps)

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
        status = Status.DONE if solution.status is Status.PENDING else solution.status
        beyond = bool((solution.amounts[self._structure.unexpanded] > self._atol).any())
        return status, solution.failure, solution.reaction, solution.steps, solution.time, beyond, 0, 0

    def _final_amounts(self) -> Floats:
        return self._solution.amounts * (np.nan if self._solution.status is Status.FAILED else 1.0)

    def _progress(self) -> float:
        duration = self._times[-1] - self._sampling.start
        if self._leg is None or duration <= 0:
            return self._position
        return self._position + (self._solution.time - self._sampling.start) / duration

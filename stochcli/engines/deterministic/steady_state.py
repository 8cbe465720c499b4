"""Finds the first output time from which no amount changes.

Small rates of change alone prove nothing: an event may be pending, a rate may switch, or a trace may still
grow. So the solution goes on to the end of the run, which at rest takes few steps, and must stay put.
At the end, the rates of change must be too small to move an amount in as long a time again.
"""

import math

import numpy as np

from stochcli.engines.deterministic.solution import Solution
from stochcli.engines.deterministic.tolerances import LOOSEST
from stochcli.engines.interface import Checkpoint
from stochcli.model.table import Floats

_DRIFT = 1e-4  # of each amount
_GONE = 1e-9  # of the most that a species has had


class SteadyState:
    """`since` is that time as far as the solution has come, or None, and `amounts` belongs to it."""

    def __init__(self, solution: Solution, atol: float | None) -> None:
        self._solution, self._atol = solution, atol
        self.forget()

    def forget(self) -> None:
        self.since: float | None = None
        self.amounts = np.zeros(len(self._solution.shown))
        self.restless = 0  # the species that was furthest from rest

    def snapshot(self) -> Checkpoint:
        return {"steady": np.append(self.amounts, math.nan if self.since is None else self.since)}

    def restore(self, snapshot: Checkpoint) -> None:
        self.amounts, since = snapshot["steady"][:-1].copy(), float(snapshot["steady"][-1])
        self.since = None if math.isnan(since) else since

    def look(self) -> None:
        """At an output time."""
        solution, stepper = self._solution, self._solution.stepper
        if not self._has_stayed():
            self.since = None
        if solution.time >= solution.end:
            drift = np.abs(stepper.slopes) * (solution.end - solution.start)
            excess = drift / self._allowed(_DRIFT)
            self.restless = int(excess.argmax())
            if excess[self.restless] > 1:
                self.since = None
            elif self.since is None and (self._is_slow() or self._is_solver_error(drift)):
                self._begin()
        elif self.since is None and self._is_slow():
            self._begin()

    def _has_stayed(self) -> bool:
        solution, stepper = self._solution, self._solution.stepper
        if self.since is None or solution.last_happening > self.since:
            return False
        return bool((stepper.highest - stepper.lowest <= self._allowed(_DRIFT)).all())

    def _begin(self) -> None:
        solution, stepper = self._solution, self._solution.stepper
        self.since, self.amounts = solution.time, solution.shown.copy()
        stepper.lowest[:] = stepper.highest[:] = self.amounts

    def _allowed(self, share: float) -> Floats:
        tolerances = self._solution.equations.tolerances
        error = 10 * tolerances.absolute
        if not tolerances.scaled:
            error = np.minimum(error, max(1e-5 * tolerances.largest, 1e-300))
        allowed: Floats = share * np.abs(self._solution.shown) + _GONE * tolerances.peak + error
        return allowed

    def _is_slow(self) -> bool:
        """BioNetGen's test."""
        change = self._solution.change()
        return math.hypot(*change) < (self._atol or LOOSEST) * len(change)

    def _is_solver_error(self, drift: Floats) -> bool:
        """Among large amounts, the solver's error alone keeps dx/dt above any absolute limit."""
        rtol = self._solution.equations.tolerances.rtol
        return bool((drift <= self._allowed(200 * rtol)).all())

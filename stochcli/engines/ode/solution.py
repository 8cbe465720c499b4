"""One solution of the rate equations under way: CVODE, halted at pulses and restarted after jumps."""

import math

import numpy as np

from stochcli.engines.core.table import set_values
from stochcli.engines.core.trajectory import NO_REACTION
from stochcli.engines.interface import Checkpoint, Failure, Status
from stochcli.engines.ode.breakpoints import Ahead, just_after
from stochcli.engines.ode.cvode import Cvode
from stochcli.engines.ode.events import Happenings
from stochcli.engines.ode.rate_equations import callbacks, make_equations
from stochcli.engines.ode.rows import Rows
from stochcli.engines.ode.steady_state import NOT_YET, make_steady_state
from stochcli.engines.ode.stepping import (
    Halt,
    find_horizon,
    hop,
    is_too_loose,
    leave_threshold,
    make_stepper,
    must_stop,
    set_out,
    stride,
)
from stochcli.engines.ode.switches import chattering_reaction, forget_flips
from stochcli.engines.ode.tolerances import LOOSEST, forget_amounts, reset
from stochcli.jit.struct import Struct
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import NO_FORMULA, Floats, ReactionTable

MOST_DENSE_SPECIES = 100
_WORK_PER_CALL = 2_000_000  # reactions and matrix entries, times steps
_MOST_BLIND_JUMPS = 10_000
_STEPS_PER_REVIEW = 5000
_FAIR_SAMPLE = 200_000  # steps, to judge their pace by
_MOST_STEPS_AHEAD = 10**9


class Solution:
    """`shown` holds the amounts at `time`. Nothing here depends on a wall clock."""

    def __init__(
        self,
        compiled: CompiledNetwork,
        start: float,
        rows: Rows,
        rtol: float,
        atol: float | None,
        steady_state: bool,
    ) -> None:
        structure = compiled.structure
        self.equations = equations = make_equations(compiled, rtol)
        self.start, self.end, self._rows = start, float(rows.times[-1]), rows
        self._atol, self._amounts = atol, equations.amounts
        self.steady = make_steady_state(structure.species_count, start, atol or LOOSEST, sought=steady_state)
        dense = structure.species_count <= MOST_DENSE_SPECIES
        slopes = np.zeros(structure.species_count)
        self._solver = Cvode(self._amounts, slopes, callbacks(equations), dense=dense)
        self.stepper = make_stepper(equations, self._solver.handles, slopes, rows, self.steady)
        self.shown = self.stepper.shown
        entries = structure.species_count**2 if dense else len(equations.jacobian.values)
        work = 100 + structure.reaction_count + len(structure.code) + entries
        self.stepper.most_steps = self.steps_per_call = max(10, _WORK_PER_CALL // work)
        self.happenings = None
        if compiled.schedule:
            self.happenings = Happenings(compiled, compiled.schedule, equations.switches, self._amounts)
        self.time = self.furthest = self._horizon = start
        self.status, self.failure, self.reaction = Status.PENDING, Failure.NONE, NO_REACTION
        self._ahead, self._may_stop = Ahead.SMOOTH, structure.stop_formula != NO_FORMULA
        self._earlier_steps = self._blind_jumps = 0
        self._review = self._chatter = start, 0  # the time and the steps at the last, and where chatter began

    @property
    def steps(self) -> int:
        return self._earlier_steps + self._solver.steps

    @property
    def target(self) -> float:
        """The time of the next row."""
        return float(self._rows.times[self._rows.row])

    @property
    def _due(self) -> float:
        """When the protocol's next timed happening is."""
        return self.happenings.state.due if self.happenings else math.inf

    def begin(self, table: ReactionTable, amounts: Floats) -> None:
        self._first = table, amounts
        self.furthest, self._earlier_steps = self.start, -self._solver.steps
        reset(self.equations.tolerances, self._atol)
        self._begin_again()

    def _begin_again(self) -> None:
        table, self._amounts[:] = self._first
        set_values(self.equations.table, table.rate, table.registers)
        self.time, self.stepper.residue, self.steady.since = self.start, 0.0, NOT_YET
        self.equations.lookout.pace[:] = math.nan
        forget_amounts(self.equations.tolerances, self.end - self.start)
        if self.happenings:
            self.happenings.begin(table, self.start)
            self.happenings.settle(self.start)
        self._start_afresh()

    def snapshot(self) -> Checkpoint:
        """With `restore`: what follows depends only on this, on what `begin` took, and on the next row."""
        times = self.time, self.stepper.residue, self.furthest, self.equations.lookout.epoch
        state = {"times": np.array(times), "steps": np.array([self.steps])}
        state |= {name: array.copy() for name, array in self._arrays().items()}
        for prefix, struct in self._structs().items():
            state |= {prefix + name: array for name, array in struct.snapshot().items()}
        return state

    def restore(self, state: Checkpoint) -> None:
        self.time, self.stepper.residue, self.furthest, self.equations.lookout.epoch = state["times"].tolist()
        self._earlier_steps = int(state["steps"][0]) - self._solver.steps
        for name, array in self._arrays().items():
            array[:] = state[name]
        for prefix, struct in self._structs().items():
            struct.restore(
                {name.removeprefix(prefix): array for name, array in state.items() if name.startswith(prefix)}
            )
        self._start_afresh()

    def _arrays(self) -> dict[str, Floats]:
        lookout = self.equations.lookout
        return {"amounts": self._amounts, "timer_origins": lookout.origin, "timer_paces": lookout.pace}

    def _structs(self) -> dict[str, Struct]:
        protocol = {"protocol.": self.happenings.state} if self.happenings else {}
        return {"tolerances.": self.equations.tolerances, "steady.": self.steady, **protocol}

    def _start_afresh(self) -> None:
        forget_flips(self.equations.switches)
        self.status, self.failure, self.reaction = Status.PENDING, Failure.NONE, NO_REACTION
        self._review = self._chatter = self.time, self.steps
        self._blind_jumps = 0
        self._restart()

    def _restart(self) -> None:
        self.equations.time, self._earlier_steps = self.time, self.steps
        undefined = set_out(self.stepper)
        self._solver.restart()
        if self.happenings and self.happenings.state.failure:
            self._fail(Failure(self.happenings.state.failure), self.happenings.state.event)
        elif not self._check_stop():
            if undefined:
                self._fail_in_solver()
            else:
                self._look_ahead()

    def approach(self) -> None:
        """Go a bounded number of steps, past some rows or up to one. This may also go back to the start."""
        if self.time >= self._horizon:
            self._pass_horizon()
        else:
            self._integrate()
        if self.status is Status.PENDING and self.time >= self._due:
            self._go_on(self._settle(), looks_ahead=True)
        if self.time >= self.target and self.status is not Status.FAILED and is_too_loose(self.stepper):
            self._begin_again()
        self.furthest = max(self.furthest, self.time)

    def _integrate(self) -> None:
        stepper = self.stepper
        halt = stride(stepper)
        self.time = self.equations.time
        if halt == Halt.AT_GOAL:
            return
        if halt == Halt.TOO_LOOSE:
            self._begin_again()
        elif halt == Halt.NEGATIVE:
            self._fail(Failure.NEGATIVE_AMOUNT, stepper.culprit)
        elif halt == Halt.FAILED:
            self._fail_in_solver()
        elif halt != Halt.OUT_OF_STEPS:
            self._go_on(self._react() or halt == Halt.MUST_RESTART)
        if self.status is Status.PENDING and self.steps - self._review[1] > _STEPS_PER_REVIEW:
            self._review_pace()

    def _pass_horizon(self) -> None:
        jumps = self._ahead != Ahead.SMOOTH
        if jumps:
            self.time = self.stepper.goal_time = min(just_after(self.time), self.end, self._due)
            hop(self.stepper)
        self._go_on(self._react() or jumps, looks_ahead=True)

    def _react(self) -> bool:
        """To the conditions, first as they are on a threshold and then past it. True if an event fired."""
        fired = False
        if self.equations.switches.touches:
            fired = not self._check_stop() and self._settle()
            leave_threshold(self.stepper)
        return fired or (not self._check_stop() and self._settle())

    def _settle(self) -> bool:
        """Do what the protocol has due now. True if there was anything."""
        if not (self.happenings and self.happenings.settle(self.time)):
            return False
        self.steady.since, self._blind_jumps = NOT_YET, 0
        return True

    def _go_on(self, restarts: bool, *, looks_ahead: bool = False) -> None:
        if self.status is not Status.PENDING:
            return
        if restarts:
            self._restart()
        elif looks_ahead:
            self._look_ahead()

    def _look_ahead(self) -> None:
        """The solver may go on to the limit, with the rates that it has up to the horizon."""
        lookout = self.equations.lookout
        self._horizon, self._ahead = min(self.end, self._due), Ahead.SMOOTH
        if len(lookout.formulas) and self.time < self._horizon:
            lookout.horizon, lookout.limit = self.time, self._horizon
            self._ahead, self._horizon = Ahead(find_horizon(self.equations)), lookout.horizon
            self._blind_jumps = self._blind_jumps + 1 if self._horizon == self.time else 0
            if self._blind_jumps > _MOST_BLIND_JUMPS:
                self._fail_unbounded()
        equations, stepper = self.equations, self.stepper
        equations.latest = stepper.horizon = self._horizon
        stepper.limit = limit = just_after(self._horizon) if self._ahead == Ahead.JUMP else self._horizon
        if (elapsed := (limit - equations.origin) - equations.lag) > stepper.front * (1 + 1e-14):
            self._solver.set_limit(elapsed)

    def _review_pace(self) -> None:
        """After many steps: give up if the solver gets nowhere."""
        gained, steps = self.time - self._review[0], self.steps - self._review[1]
        self._review = self.time, self.steps
        stalls = gained <= steps * math.ulp(self.time - self.start) / 4
        if stalls and steps * (self.end - self.time) > _MOST_STEPS_AHEAD * gained:
            self._fail_in_solver()
        else:
            self._review_chatter()

    def _review_chatter(self) -> None:
        """The solver stays right as it crosses a threshold back and forth, so a short stretch may pass."""
        culprit = chattering_reaction(self.equations.switches)
        gained, steps = self.time - self._chatter[0], self.steps - self._chatter[1]
        if culprit == NO_REACTION:
            self._chatter = self._review
        elif steps > _FAIR_SAMPLE and steps * (self.end - self.time) > _MOST_STEPS_AHEAD * gained:
            self._fail(Failure.SOLVER_FAILED, culprit)

    def _check_stop(self) -> bool:
        if self._may_stop and must_stop(self.equations):
            self.status = Status.STOPPED
        return self.status is Status.STOPPED

    def _fail(self, failure: Failure, culprit: int) -> None:
        self.status, self.failure, self.reaction = Status.FAILED, failure, culprit

    def _fail_in_solver(self) -> None:
        failure = Failure(self.equations.failure)
        self._fail(failure or Failure.SOLVER_FAILED, self.equations.reaction if failure else NO_REACTION)

    def _fail_unbounded(self) -> None:
        """Blame a rate that the last enclosure left without bounds."""
        self._fail_in_solver()
        table = self.equations.table
        for formula in self.equations.lookout.formulas:
            register = table.target[table.formula_start[formula + 1] - 1]
            if not math.isfinite(table.upper[register] - table.lower[register]):
                for reaction in np.flatnonzero(table.rate_formula == formula)[:1]:
                    self._fail(Failure.UNBOUNDED_RATE, int(reaction))

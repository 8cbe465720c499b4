"""The partitioned leaping algorithm (Harris and Clancy 2006). The steps are those of its section III C."""

import math

import numpy as np

from stochcli.engines.core.simulator import simulators
from stochcli.engines.core.trajectory import NO_REACTION, Trajectory, fire
from stochcli.engines.interface import ReactionClass, Remark
from stochcli.engines.leaping.dependency_graph import make_graph
from stochcli.engines.leaping.firing import (
    force_firings,
    run_exactly,
    try_firings,
    undo_firings,
    whole_firings,
)
from stochcli.engines.leaping.poisson_processes import consume, extend, points_within, residual_of, undrawn
from stochcli.engines.leaping.state import (
    LeapingEngine,
    diagnose,
    leaping_fields,
    move_clock,
    run_steps,
    start_steps,
    within_overflow,
)
from stochcli.engines.leaping.step_size import mean_rate, reaction_leap, species_leap, steady_step
from stochcli.engines.leaping.thresholds import make_guard
from stochcli.engines.rates.propensity import is_timed, rate_at
from stochcli.engines.rates.time_dependent import accepts
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.rng.distributions import normal, poisson
from stochcli.jit.markers import helper, kernel, routine
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats

_WORTHWHILE_EVENTS = 10  # in one leap (Cao, Gillespie and Petzold 2006)
_REACTIONS_PER_EVENT = 100  # a leap over that many costs about as much as one exact event
# A formula has switched during a leap if it changed by this share, and that comes to this many events.
_SWITCH_SHARE = 1 / 3
_SWITCH_EVENTS = 5.0


class Pla(LeapingEngine):
    eps: float
    paper_rule: int
    # The expected firings above which each class begins.
    poisson_above: float
    langevin_above: float
    deterministic_above: float
    expected: Floats  # by reaction: its firings in the step under way
    scratch: Floats


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    graph, reactions = make_graph(compiled), compiled.structure.reaction_count
    large = options["langevin_threshold"]

    def make_engine(path: Trajectory) -> Pla:
        return Pla(
            **leaping_fields(path, graph, make_guard(compiled)),
            eps=options["eps"],
            paper_rule=options["step_rule"] == "paper",
            poisson_above=options["exact_threshold"],
            langevin_above=large,
            deterministic_above=math.inf if options["keep_noise"] else large * large,
            expected=np.zeros(reactions),
            scratch=np.zeros(reactions),
        )

    return simulators(compiled, make_engine, start, advance, diagnose=diagnose)


@kernel
def start(engine: Pla) -> int:
    start_steps(engine)
    if len(engine.path.diagnostics):  # an output time may come before the first step
        tau = _longest_leap(engine, math.inf)
        for reaction in range(len(engine.rates)):
            classify(engine, reaction, tau, engine.poisson_above)
    return 0


@kernel
def advance(engine: Pla) -> int:
    return run_steps(engine, _step)


@helper
def _step(engine: Pla, room: float) -> None:
    tau = min(_longest_leap(engine, room), engine.max_step)
    engine.max_step *= 2
    if len(engine.graph.timed):
        tau = steady_step(engine, tau, engine.eps)
    while True:
        longest = tau
        tau, next_exact, leaping_rate = _partition(engine, longest, room)
        if not (engine.paper_rule or _is_worth_leaping(engine, leaping_rate * longest, leaping_rate * tau)):
            run_exactly(engine, room)
            return
        if _leap(engine, tau, next_exact):
            return
        engine.max_step = tau = tau / 2  # step 8


@helper
def _is_worth_leaping(engine: Pla, allowed_events: float, events: float) -> bool:
    """Whether a leap beats exact steps, by its events before and after an exact reaction cuts it short."""
    return allowed_events >= _WORTHWHILE_EVENTS and events >= 1 + len(engine.rates) / _REACTIONS_PER_EVENT


@routine
def _longest_leap(engine: Pla, room: float) -> float:
    """The longest leap that the step rule allows (steps 2 and 3)."""
    if engine.paper_rule:
        tau = reaction_leap(engine, engine.eps, engine.scratch)
    else:
        tau = species_leap(engine, engine.eps)
    # A sliver of a step before an output time would have every reaction exact.
    return within_overflow(engine, room if room <= tau else min(tau, room / 2))


@helper
def classify(engine: Pla, reaction: int, tau: float, exact_up_to: float) -> None:
    """Class a reaction by its expected firings (section III A). An exact one stays so in this step."""
    expected = engine.rates[reaction] * tau
    if engine.classes[reaction] == ReactionClass.EXACT or expected <= exact_up_to:
        engine.classes[reaction] = ReactionClass.EXACT
    elif expected <= engine.langevin_above:
        engine.classes[reaction] = ReactionClass.POISSON
    elif expected <= engine.deterministic_above:
        engine.classes[reaction] = ReactionClass.LANGEVIN
    else:
        engine.classes[reaction] = ReactionClass.DETERMINISTIC


@helper
def _partition(engine: Pla, tau: float, room: float) -> tuple[float, int, float]:
    """Steps 4 to 6: the step, the exact reaction that ends it if any does, and the total rate of the rest.

    In the paper, an exact event that shortens the step makes more reactions exact, whose events shorten it
    again. Under the species rule those stay Poisson, which is sound for any part of a leap.
    """
    next_exact, exact_up_to = NO_REACTION, engine.poisson_above
    while True:
        first, earliest, leaping_rate = NO_REACTION, room, 0.0
        for reaction in range(len(engine.rates)):
            rate = engine.rates[reaction]
            classify(engine, reaction, tau, exact_up_to)
            if engine.classes[reaction] != ReactionClass.EXACT:
                leaping_rate += rate
            elif rate > 0:
                residual = residual_of(engine.processes, engine.path.stream, reaction)
                if residual < earliest * rate:
                    first, earliest = reaction, residual / rate
        if leaping_rate == 0:
            return earliest, first, 0.0
        if first == NO_REACTION or earliest >= tau:
            return tau, next_exact, leaping_rate
        tau, next_exact = earliest, first
        exact_up_to = engine.poisson_above if engine.paper_rule else 0.0


@helper
def _leap(engine: Pla, tau: float, next_exact: int) -> bool:
    """Try a leap (steps 7 and 8). If it fails, what it has drawn is kept for the shorter one."""
    path = engine.path
    events = _draw_firings(engine, tau)
    if try_firings(engine):
        can_fire = next_exact == NO_REACTION or _can_fire(engine, next_exact)
        if not (can_fire and (events <= 1 or len(engine.graph.functional) == 0 or _rates_held(engine, tau))):
            undo_firings(engine)
            return False
    elif events > 1:
        return False
    else:
        force_firings(engine)  # one event overflows

    move_clock(path, path.time, tau)
    for reaction in range(len(engine.rates)):
        exact = engine.classes[reaction] == ReactionClass.EXACT
        if not exact:
            consume(engine.processes, reaction, engine.expected[reaction], engine.firings[reaction])
        elif engine.rates[reaction] > 0:
            consume(engine.processes, reaction, engine.rates[reaction] * tau, 0)
        if engine.classes[reaction] == ReactionClass.DETERMINISTIC:
            path.remarks |= Remark.DROPPED_NOISE
    if next_exact != NO_REACTION:
        engine.processes.residuals[next_exact] = 0.0
        if accepts(path, next_exact, engine.rates[next_exact]):
            fire(path, next_exact, 1)
    path.steps += 1
    engine.burst = 1
    return True


@helper
def _draw_firings(engine: Pla, tau: float) -> float:
    """Draw the firings of each reaction that leaps (eqs. 6 to 8), and give their sum."""
    processes, stream = engine.processes, engine.path.stream
    events = 0.0
    for reaction in range(len(engine.rates)):
        if engine.classes[reaction] == ReactionClass.EXACT:
            continue
        engine.expected[reaction] = expected = tau * mean_rate(engine, reaction, tau)
        fresh = undrawn(processes, reaction, expected)
        if fresh <= 0:
            firings = points_within(processes, stream, reaction, expected)
        elif engine.classes[reaction] == ReactionClass.POISSON or fresh <= engine.langevin_above:
            firings = extend(processes, reaction, expected, poisson(stream, fresh))
        else:
            if engine.classes[reaction] == ReactionClass.LANGEVIN:
                fresh = max(fresh + math.sqrt(fresh) * normal(stream), 0.0)
            firings = extend(processes, reaction, expected, whole_firings(engine, reaction, fresh))
        engine.firings[reaction] = firings
        events += firings
    return events


@helper
def _can_fire(engine: Pla, next_exact: int) -> bool:
    """Whether the exact reaction can still fire after the leap. Thinning sees to a timed one."""
    path = engine.path
    return is_timed(path.table, next_exact) or rate_at(path.table, next_exact, path.counts, path.time) > 0


@routine
def _rates_held(engine: Pla, tau: float) -> bool:
    """Whether no formula switched or turned invalid in the leap, which no slope would foretell."""
    path, functional = engine.path, engine.graph.functional
    for position in range(len(functional)):
        before = engine.rates[functional[position]]
        after = rate_at(path.table, functional[position], path.counts, path.time)
        change = abs(after - before)
        if not 0 <= after < math.inf:
            return False
        if change > _SWITCH_SHARE * max(before, after) and change * tau > _SWITCH_EVENTS:
            return False
    return True

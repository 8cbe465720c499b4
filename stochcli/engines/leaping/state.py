"""The state that every leaping method has, and the loop that takes it from step to step."""

import math
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from stochcli.engines.core.priority_queue import Queue, make_queue
from stochcli.engines.core.table import copy
from stochcli.engines.core.trajectory import AdvanceStatus, Engine, Trajectory
from stochcli.engines.interface import Failure
from stochcli.engines.leaping.dependency_graph import DependencyGraph
from stochcli.engines.leaping.poisson_processes import PoissonProcesses, make_processes, reset_processes
from stochcli.engines.leaping.thresholds import ThresholdGuard, update_guard
from stochcli.engines.rates.time_dependent import intensity, pass_horizon, reset_horizon
from stochcli.jit.markers import helper, kernel, routine
from stochcli.model.table import Flags, Floats, Integers

_LARGEST_LEAP = 2.0**60  # in molecules, which keeps every product and sum of a leap within 64 bits


class LeapingEngine(Engine):
    graph: DependencyGraph
    rates: Floats  # a_j; for a timed reaction, a bound on it until the horizon
    classes: NDArray[np.int8]  # the `ReactionClass` of each in the step under way
    firings: Integers  # of each that is not exact, in the step under way
    remainders: Floats  # what rounding has held back of each one's firings
    processes: PoissonProcesses
    queue: Queue
    burst: int  # the events of the next run of exact steps
    max_step: float  # the longest step to try: halved with one that fails, and doubled from then on
    any_watched: int  # whether any reaction is watched
    guard: ThresholdGuard

    amounts: Floats  # by species: where `slopes` are taken
    needed: Flags  # by species: a reaction that leaps changes it or follows it
    slopes: Floats  # by input of a reaction: da_j / dx_i
    gradient: Floats  # scratch, by species
    adjoints: Floats  # scratch, by register
    # By species, from the reactions that leap. See `step_size.py`.
    drift: Floats
    variance: Floats
    restoring: Floats
    order: Floats


L = TypeVar("L", bound=LeapingEngine)


def leaping_fields(path: Trajectory, graph: DependencyGraph, guard: ThresholdGuard) -> dict[str, Any]:
    """What to give a subclass of `LeapingEngine`, beside its own fields."""
    reactions, species = path.table.reaction_count, path.table.species_count
    by_species = ("amounts", "gradient", "drift", "variance", "restoring", "order")
    return {
        "path": path,
        "graph": graph,
        "guard": guard,
        "classes": np.zeros(reactions, np.int8),
        "firings": np.zeros(reactions, np.int64),
        "processes": make_processes(reactions),
        "queue": make_queue(reactions),
        "needed": np.zeros(species, np.bool_),
        "adjoints": np.zeros(len(path.table.registers)),
        "slopes": np.zeros(len(graph.input_species)),
        **{name: np.zeros(reactions) for name in ("rates", "remainders")},
        **{name: np.zeros(species) for name in by_species},
    }


@helper
def start_steps(engine: LeapingEngine) -> None:
    path = engine.path
    reset_processes(engine.processes)
    engine.burst, engine.max_step, engine.any_watched = 1, math.inf, 0
    engine.guard.share = 1.0
    for reaction in range(len(engine.rates)):
        engine.remainders[reaction] = 0.0
        if path.watched[reaction]:
            engine.any_watched = 1
    reset_horizon(path, len(engine.graph.timed) > 0)
    _compute_rates(engine)


@helper
def run_steps(engine: L, step: Callable[[L, float], None]) -> int:
    """The loop of every leaping method. `step` goes at most so far, and ends with `move_clock`."""
    path = engine.path
    while path.failure == Failure.NONE:
        if path.time >= path.target:
            return AdvanceStatus.REACHED
        if path.budget <= 0:
            return AdvanceStatus.PAUSED
        path.budget -= 10 + 3 * len(engine.rates) + len(engine.amounts)
        step(engine, min(min(path.target, path.horizon) - path.time, engine.guard.longest))
        if path.time >= path.horizon:
            pass_horizon(path)
        _compute_rates(engine)
        # An overflow outranks a stop condition, which a bad rate does not.
        if engine.any_watched and path.failure != Failure.COUNT_OVERFLOW:
            return AdvanceStatus.FIRED
    return AdvanceStatus.FAILED


@routine
def _compute_rates(engine: LeapingEngine) -> None:
    for reaction in range(len(engine.rates)):
        engine.rates[reaction] = intensity(engine.path, reaction)
    if engine.any_watched:
        update_guard(engine.guard, engine.path, engine.graph, engine.rates)


@kernel
def diagnose(engine: LeapingEngine) -> int:
    copy(engine.path.diagnostics, engine.classes)
    return 0


@helper
def move_clock(path: Trajectory, origin: float, elapsed: float) -> None:
    """Advance the time. Rounding takes it neither past the target or horizon, nor just short of them."""
    limit = min(path.target, path.horizon)
    path.time = limit if elapsed >= limit - origin else min(origin + elapsed, limit)


@helper
def within_overflow(engine: LeapingEngine, tau: float) -> float:
    """The step, shortened if its firings might not fit an integer."""
    fastest = 0.0
    for reaction in range(len(engine.rates)):
        fastest = max(fastest, engine.rates[reaction])
    return min(tau, _LARGEST_LEAP / engine.graph.largest_change / fastest) if fastest > 0 else tau

"""Gillespie's (1977) direct method, with nothing kept from one event to the next: the plain reference."""

import numpy as np

from stochcli.engines.core.event_loop import EventEngine, next_arrival, run_events, start_events
from stochcli.engines.core.simulator import simulators
from stochcli.engines.core.trajectory import NO_REACTION, Trajectory
from stochcli.engines.rates.dependencies import timed_reactions
from stochcli.engines.rates.time_dependent import intensity
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.rng.stream import uniform
from stochcli.jit.markers import helper, kernel
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats


class Direct(EventEngine):
    intensities: Floats  # a_j
    total: float  # a_0


def prepare(compiled: CompiledNetwork, _: Options) -> SimulatorFactory:
    timed = timed_reactions(compiled.structure)

    def make_engine(path: Trajectory) -> Direct:
        return Direct(path=path, timed=timed, intensities=np.zeros(compiled.structure.reaction_count))

    return simulators(compiled, make_engine, start, advance)


@kernel
def start(engine: Direct) -> int:
    start_events(engine)
    _compute_all(engine)
    return 0


@kernel
def advance(engine: Direct) -> int:
    return run_events(engine, _schedule, _choose, _update, _compute_all)


@helper
def _compute_all(engine: Direct) -> None:
    total = 0.0
    for reaction in range(len(engine.intensities)):
        engine.intensities[reaction] = intensity(engine.path, reaction)
        total += engine.intensities[reaction]
    engine.total = total
    engine.path.budget -= len(engine.intensities) // 2


@helper
def _schedule(engine: Direct) -> float:
    """Eq. 21a: the time of the next event."""
    return next_arrival(engine.path, engine.total)


@helper
def _choose(engine: Direct) -> tuple[int, float]:
    """Eq. 21b: the first reaction at which the running sum passes a uniform share of the total."""
    level = uniform(engine.path.stream) * engine.total
    running = 0.0
    for reaction in range(len(engine.intensities)):
        running += engine.intensities[reaction]
        if running > level:
            return reaction, engine.intensities[reaction]
    return NO_REACTION, 0.0


@helper
def _update(engine: Direct, _: int, __: bool) -> None:
    _compute_all(engine)

"""The next-reaction method of Gibson and Bruck (2000), Algorithm 2.

Each reaction's next firing waits in an indexed priority queue. An event draws one new waiting time, and
rescales those of the reactions that read a changed species.

The queue's times count from an origin that follows the path, so that fast reactions never tie.
"""

import math

import numpy as np

from stochcli.engines.core.event_loop import EventEngine, run_events, start_events
from stochcli.engines.core.priority_queue import MOST_WAITS, Queue, clear, key_of, make_queue, set_key
from stochcli.engines.core.simulator import simulators
from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import Trajectory
from stochcli.engines.rates.dependencies import readers_of_species, timed_reactions
from stochcli.engines.rates.time_dependent import intensity
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.rng.stream import exponential
from stochcli.jit.markers import helper, kernel, routine
from stochcli.jit.primitives import unlikely
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats, Indices


class NextReaction(EventEngine):
    reader_start: Indices  # by species: the dependency graph
    readers: Indices
    intensities: Floats  # a_j
    queue: Queue  # tau_j
    origin: float
    now: float  # since the origin


def prepare(compiled: CompiledNetwork, _: Options) -> SimulatorFactory:
    count, timed = compiled.structure.reaction_count, timed_reactions(compiled.structure)
    reader_start, readers = readers_of_species(compiled.structure)

    def make_engine(path: Trajectory) -> NextReaction:
        return NextReaction(
            path=path,
            timed=timed,
            reader_start=reader_start,
            readers=readers,
            intensities=np.zeros(count),
            queue=make_queue(count),
        )

    return simulators(compiled, make_engine, start, advance)


@kernel
def start(engine: NextReaction) -> int:
    """Step 1: draw every reaction's first firing time."""
    start_events(engine)
    clear(engine.queue)
    engine.origin, engine.now = engine.path.time, 0.0
    for reaction in range(len(engine.intensities)):
        engine.intensities[reaction] = 0.0
        _reschedule(engine, reaction)
    return 0


@kernel
def advance(engine: NextReaction) -> int:
    return run_events(engine, _schedule, _choose, _update, _renew)


@helper
def _schedule(engine: NextReaction) -> float:
    """Step 3: the time of the next event."""
    return max(engine.origin + float(engine.queue.keys[0]), engine.path.time)


@helper
def _choose(engine: NextReaction) -> tuple[int, float]:
    """Step 2: the reaction that is due first."""
    engine.now, reaction = engine.queue.keys[0], engine.queue.items[0]
    return reaction, engine.intensities[reaction]


@helper
def _update(engine: NextReaction, reaction: int, fired: bool) -> None:
    """Step 5: a new waiting time for the proposed reaction, and new rates for its dependents."""
    engine.intensities[reaction] = 0.0
    _reschedule(engine, reaction)
    if fired:
        table = engine.path.table
        for change in row(table.change_start, reaction):
            for position in row(engine.reader_start, table.change_species[change]):
                if engine.readers[position] != reaction:
                    _reschedule(engine, engine.readers[position])


@helper
def _renew(engine: NextReaction) -> None:
    engine.now = min(max(engine.now, engine.path.time - engine.origin), engine.queue.keys[0])
    for position in range(len(engine.timed)):
        _reschedule(engine, engine.timed[position])


@routine
def _reschedule(engine: NextReaction, reaction: int) -> None:
    """Steps 5a to 5d: rescale what is left of the waiting time, or draw one where there is none."""
    path, queue = engine.path, engine.queue
    old, new = engine.intensities[reaction], intensity(path, reaction)
    engine.intensities[reaction] = new
    path.budget -= 2
    if new == old and new > 0:
        return
    if unlikely(new * engine.now > MOST_WAITS):
        _move_origin(engine)
    key = key_of(queue, reaction)
    if new > 0:
        left = (key - engine.now) * old if old > 0 and key < math.inf else exponential(path.stream)
        set_key(queue, reaction, engine.now + left / new)
    elif key < math.inf:
        set_key(queue, reaction, math.inf)


@helper
def _move_origin(engine: NextReaction) -> None:
    for node in range(len(engine.intensities)):
        engine.queue.keys[node] -= engine.now
    engine.origin, engine.now = engine.origin + engine.now, 0.0
    engine.path.budget -= len(engine.intensities) // 16

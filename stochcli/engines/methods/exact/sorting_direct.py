"""The sorting direct method of McCollum et al. (2006).

A reaction moves up one place in the search order whenever it fires, so the frequent ones are found first.
Only the propensities that read a changed species are computed again.
"""

import numpy as np

from stochcli.engines.core.event_loop import EventEngine, is_worn, next_arrival, run_events, start_events
from stochcli.engines.core.simulator import simulators
from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import NO_REACTION, Trajectory
from stochcli.engines.rates.dependencies import readers_of_species, timed_reactions
from stochcli.engines.rates.time_dependent import intensity
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.rng.stream import uniform
from stochcli.jit.markers import helper, kernel, routine
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats, Indices


class SortingDirect(EventEngine):
    reader_start: Indices  # by species
    readers: Indices
    order: Indices  # the reaction at each place of the search
    place: Indices  # by reaction
    intensities: Floats  # by place
    total: float
    wear: float


def prepare(compiled: CompiledNetwork, _: Options) -> SimulatorFactory:
    count, timed = compiled.structure.reaction_count, timed_reactions(compiled.structure)
    reader_start, readers = readers_of_species(compiled.structure)

    def make_engine(path: Trajectory) -> SortingDirect:
        return SortingDirect(
            path=path,
            timed=timed,
            reader_start=reader_start,
            readers=readers,
            order=np.zeros(count, np.uint32),
            place=np.zeros(count, np.uint32),
            intensities=np.zeros(count),
        )

    return simulators(compiled, make_engine, start, advance)


@kernel
def start(engine: SortingDirect) -> int:
    start_events(engine)
    for reaction in range(len(engine.order)):
        engine.order[reaction] = engine.place[reaction] = reaction
        engine.intensities[reaction] = intensity(engine.path, reaction)
    _add_up(engine)
    return 0


@kernel
def advance(engine: SortingDirect) -> int:
    return run_events(engine, _schedule, _choose, _update, _renew)


@routine
def _add_up(engine: SortingDirect) -> None:
    total = 0.0
    for place in range(len(engine.intensities)):
        total += engine.intensities[place]
    engine.total = engine.wear = total
    engine.path.budget -= len(engine.intensities) // 4


@helper
def _schedule(engine: SortingDirect) -> float:
    if is_worn(engine.total, engine.wear):
        _add_up(engine)
    return next_arrival(engine.path, engine.total)


@helper
def _choose(engine: SortingDirect) -> tuple[int, float]:
    level = uniform(engine.path.stream) * engine.total
    for place in range(len(engine.order)):
        level -= engine.intensities[place]
        if level < 0:
            engine.path.budget -= place // 16
            return engine.order[place], engine.intensities[place]
    _add_up(engine)
    return NO_REACTION, 0.0


@helper
def _update(engine: SortingDirect, reaction: int, fired: bool) -> None:
    if not fired:
        return
    _move_up(engine, reaction)
    table = engine.path.table
    for change in row(table.change_start, reaction):
        for position in row(engine.reader_start, table.change_species[change]):
            _recompute(engine, engine.readers[position])


@helper
def _renew(engine: SortingDirect) -> None:
    for position in range(len(engine.timed)):
        _recompute(engine, engine.timed[position])


@helper
def _move_up(engine: SortingDirect, reaction: int) -> None:
    place = engine.place[reaction]
    above = max(place - 1, 0)
    other, intensities = engine.order[above], engine.intensities
    engine.order[above], engine.order[place] = reaction, other
    engine.place[reaction], engine.place[other] = above, place
    intensities[above], intensities[place] = intensities[place], intensities[above]


@helper
def _recompute(engine: SortingDirect, reaction: int) -> None:
    place, value = engine.place[reaction], intensity(engine.path, reaction)
    engine.total += value - engine.intensities[place]
    engine.wear += engine.total
    engine.intensities[place] = value
    engine.path.budget -= 1

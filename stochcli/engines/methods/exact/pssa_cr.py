"""The partial-propensity method with composition-rejection sampling (Ramaswamy and Sbalzarini 2010).

It is `pdm`, but both searches are draws from bins: first of a group by its share, then of an entry by its
partial propensity. Where each species is in a bounded number of reactions and the propensities have a
bounded range, the cost of an event does not grow with the network.
"""

import numpy as np

from stochcli.engines.core.event_loop import run_events
from stochcli.engines.core.simulator import simulators
from stochcli.engines.core.table import row
from stochcli.engines.core.trajectory import NO_REACTION, Trajectory
from stochcli.engines.partial_propensity import partials
from stochcli.engines.partial_propensity.composition_rejection import (
    NO_MEMBER,
    Bins,
    clear,
    draw,
    make_bins,
    set_weight,
)
from stochcli.engines.partial_propensity.partials import PartialEngine
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.jit.markers import helper, kernel
from stochcli.model.compiler import CompiledNetwork


class BinnedPartial(PartialEngine):
    group_bins: Bins  # one set, of all the groups
    entry_bins: Bins  # a set of reactions for each group


def prepare(compiled: CompiledNetwork, _: Options) -> SimulatorFactory:
    layout = partials.lay_out(compiled.structure)

    def make_engine(path: Trajectory) -> BinnedPartial:
        return BinnedPartial(
            path=path,
            group_bins=make_bins(np.array([0, compiled.structure.species_count + 1], np.uint32)),
            entry_bins=make_bins(layout["entry_start"]),
            **partials.partial_fields(layout),
        )

    return simulators(compiled, make_engine, start, advance)


@kernel
def start(engine: BinnedPartial) -> int:
    partials.start_partials(engine)
    clear(engine.group_bins)
    clear(engine.entry_bins)
    for group in range(len(engine.groups)):
        for position in row(engine.entry_start, group):
            reaction, partial = partials.proposal(engine, position)
            _rebin(engine, group, reaction, partial)
    return 0


@kernel
def advance(engine: BinnedPartial) -> int:
    return run_events(engine, partials.schedule, _choose, _update, _renew)


@helper
def _choose(engine: BinnedPartial) -> tuple[int, float]:
    engine.path.budget -= 8
    group = draw(engine.group_bins, 0, engine.path.stream)
    reaction = NO_MEMBER if group == NO_MEMBER else draw(engine.entry_bins, group, engine.path.stream)
    if reaction == NO_MEMBER:
        return NO_REACTION, 0.0
    return reaction, engine.entry_bins.weights[reaction]


@helper
def _rebin(engine: BinnedPartial, group: int, reaction: int, partial: float) -> None:
    set_weight(engine.group_bins, 0, group, engine.shares[group])
    if reaction != NO_REACTION:
        set_weight(engine.entry_bins, group, reaction, partial)
    engine.path.budget -= 1


@helper
def _update(engine: BinnedPartial, reaction: int, fired: bool) -> None:
    if fired:
        partials.update_partials(engine, reaction, _rebin)


@helper
def _renew(engine: BinnedPartial) -> None:
    partials.update_timed(engine, _rebin)

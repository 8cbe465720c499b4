"""The default exact method: whichever of the two tuned engines does less work for each event.

The slot table (`engines/thinning`) takes every model, and wins where counts are large. The pivot tree
(`engines/pivots`) wins where they are small. A replicate runs in eras. After each, the other engine gets a
short pilot, and the better one takes the next era. Work is counted, never timed, and an engine hands over
only just after a trial, so the choice is part of the path and biases nothing.
"""

from collections.abc import Callable

from stochcli.engines.jit.markers import helper, kernel
from stochcli.engines.jit.primitives import call
from stochcli.engines.jit.struct import Address
from stochcli.engines.methods.rejection import advance as advance_thinning
from stochcli.engines.methods.rejection import start as start_thinning
from stochcli.engines.parts.path import Engine, Path
from stochcli.engines.parts.relay import YIELDED
from stochcli.engines.pivots.state import Pivots, pivot_maker
from stochcli.engines.pivots.trials import advance as advance_pivots
from stochcli.engines.pivots.trials import start as start_pivots
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.engines.simulator import KernelSimulator, load_together, simulators
from stochcli.engines.thinning.state import Thinning, engine_maker
from stochcli.model.compiler import CompiledNetwork

_FIRST_ERA = 8  # in pilots' worth of work
_LONGEST_ERA = 256


class Choice(Engine):
    thinning: Thinning
    pivots: Pivots
    thinning_state: Address
    start_thinning: Address
    advance_thinning: Address
    pivot_state: Address
    start_pivots: Address
    advance_pivots: Address

    on_pivots: int
    in_pilot: int
    era: int
    work_left: int  # in this era or pilot
    work: int
    steps_before: int
    cost_to_beat: float


def prepare(compiled: CompiledNetwork, _: Options) -> SimulatorFactory:
    return exact_simulators(compiled, KernelSimulator)


def exact_simulators(
    compiled: CompiledNetwork, simulator: Callable[..., KernelSimulator]
) -> SimulatorFactory:
    structure = compiled.structure
    make_thinning = engine_maker(structure, bulk=True)
    make_pivots = pivot_maker(structure)
    if make_pivots is None:
        return simulators(compiled, make_thinning, start_thinning, advance_thinning, simulator)
    load_together(start_thinning, start_pivots, start)

    def make_engine(path: Path) -> Choice:
        thinning = make_thinning(path)
        pivots = make_pivots(thinning)
        return Choice(
            path=path,
            thinning=thinning,
            pivots=pivots,
            thinning_state=thinning.address,
            start_thinning=start_thinning.address,
            advance_thinning=advance_thinning.address,
            pivot_state=pivots.address,
            start_pivots=start_pivots.address,
            advance_pivots=advance_pivots.address,
        )

    return simulators(compiled, make_engine, start, advance, simulator)


@kernel
def start(choice: Choice) -> int:
    choice.in_pilot, choice.era = 0, _FIRST_ERA // 2
    _take_up(choice, True)
    _begin_stretch(choice, choice.era)
    return 0


@kernel
def advance(choice: Choice) -> int:
    path = choice.path
    while True:
        budget = path.budget
        choice.thinning.yield_below = choice.pivots.yield_below = budget - choice.work_left
        if choice.on_pivots:
            outcome = call(choice.advance_pivots, choice.pivot_state)
        else:
            outcome = call(choice.advance_thinning, choice.thinning_state)
        choice.work += budget - path.budget
        choice.work_left -= budget - path.budget
        if outcome != YIELDED:
            return outcome
        _choose(choice)


@helper
def _choose(choice: Choice) -> None:
    cost = choice.work / (choice.path.steps - choice.steps_before + 1)
    if not choice.in_pilot:
        choice.in_pilot, choice.cost_to_beat = 1, cost
        _take_up(choice, not choice.on_pivots)
        _begin_stretch(choice, 1)
        return
    won = cost < choice.cost_to_beat
    choice.in_pilot, choice.era = 0, _FIRST_ERA if won else min(2 * choice.era, _LONGEST_ERA)
    _take_up(choice, bool(choice.on_pivots) == won)
    _begin_stretch(choice, choice.era)


@helper
def _take_up(choice: Choice, pivots: bool) -> None:
    choice.on_pivots = pivots and call(choice.start_pivots, choice.pivot_state) != 0
    if not choice.on_pivots:
        call(choice.start_thinning, choice.thinning_state)


@helper
def _begin_stretch(choice: Choice, pilots: int) -> None:
    """A pilot is long enough for an engine's bounds to have worn in."""
    table = choice.path.table
    choice.work_left = pilots * (1500 + 3 * (table.reaction_count + table.species_count))
    choice.work, choice.steps_before = 0, choice.path.steps

"""The hybrid of a jump process and the chemical Langevin equation (Salis, Sotiropoulos and Kaznessis 2006).

Each step parts the reactions into fast and slow, takes a leaf of the Brownian tree that is short enough,
fires the slow reactions whose residuals run out within it, and integrates the fast ones over it. The choice
of leaf rests on the fast reactions alone, so no slow event is ever taken back.
"""

import math

import numpy as np

from stochcli.engines.core.simulator import simulators
from stochcli.engines.core.table import Table, copy, fill, row
from stochcli.engines.core.trajectory import Trajectory
from stochcli.engines.interface import ReactionClass, Remark
from stochcli.engines.leaping import langevin
from stochcli.engines.leaping.dependency_graph import make_graph
from stochcli.engines.leaping.firing import force_firings, run_exactly, run_jumps, try_firings, whole_firings
from stochcli.engines.leaping.langevin import BrownianTree, Langevin
from stochcli.engines.leaping.state import diagnose, move_clock, run_steps, start_steps, within_overflow
from stochcli.engines.leaping.step_size import (
    drift_time,
    find_slopes,
    relaxation_time,
    steady_step,
    sum_trends,
)
from stochcli.engines.leaping.thresholds import make_guard
from stochcli.engines.rates.propensity import rate_at
from stochcli.engines.registry import Options, SimulatorFactory
from stochcli.jit.markers import helper, kernel, routine
from stochcli.model.compiler import CompiledNetwork
from stochcli.model.table import Floats

# The default step lets no rate drift by more than this share. Error control may shorten it.
_FIXED_EPS, _ADAPTIVE_EPS = 0.01, 0.02
_RELAXATIONS_PER_EPS = 5.0
_LEAST_SHARE = 0.2  # of its amount, that a step must leave of a species
_ROUNDING = 1e-9  # relative: steps that differ by less are the same
_ANY_NUMBER = 2**62


class Hybrid(Langevin):
    milstein: int
    adaptive: int
    fast_amount: float  # the paper's epsilon
    fast_rate: float  # its lambda; NaN for once in a step
    msr_tolerance: float
    dt: float  # infinite where none is given
    eps: float
    rtol: float
    atol: float
    tree: BrownianTree
    trial: Floats  # by species: the amounts after the step on trial
    errors: Floats  # by species: the estimate of that step's error


def prepare(compiled: CompiledNetwork, options: Options) -> SimulatorFactory:
    structure, graph = compiled.structure, make_graph(compiled)
    adaptive = options["integrator"].startswith("adaptive")

    def given(name: str, otherwise: float) -> float:
        return otherwise if options[name] is None else float(options[name])

    def make_engine(path: Trajectory) -> Hybrid:
        return Hybrid(
            **langevin.langevin_fields(path, graph, make_guard(compiled)),
            milstein=options["integrator"].endswith("milstein"),
            adaptive=adaptive,
            fast_amount=options["fast_count"],
            fast_rate=given("fast_rate", math.nan),
            msr_tolerance=given("msr_tolerance", 1 / options["fast_count"]),
            dt=given("dt", math.inf),
            eps=_ADAPTIVE_EPS if adaptive else _FIXED_EPS,
            rtol=options["rtol"],
            atol=options["atol"],
            tree=langevin.make_tree(structure.reaction_count),
            trial=np.zeros(structure.species_count),
            errors=np.zeros(structure.species_count),
        )

    return simulators(compiled, make_engine, start, advance, diagnose=diagnose)


@kernel
def start(engine: Hybrid) -> int:
    start_steps(engine)
    engine.tree.leaves = 0
    if len(engine.path.diagnostics):  # an output time may come before the first step
        _partition(engine, math.inf)
    return 0


@kernel
def advance(engine: Hybrid) -> int:
    return run_steps(engine, _step)


@helper
def _step(engine: Hybrid, room: float) -> None:
    path, tree, origin = engine.path, engine.tree, engine.path.time
    longest = _partition(engine, room)
    if engine.fast_count == 0:
        tree.leaves = 0
        run_exactly(engine, room)
        return
    _check_stability(engine, longest)
    _take_real_amounts(engine)
    width = _choose_leaf(engine, longest, room)

    elapsed, _ = run_jumps(engine, width, _ANY_NUMBER, engine.msr_tolerance)
    path.time = origin
    if elapsed > 0 and not path.failure:
        if elapsed < width:
            langevin.split_next(tree, path.stream, elapsed)
            _propose(engine, elapsed)
        _fire_fast(engine, elapsed)
        tree.leaves -= 1
    move_clock(path, origin, elapsed)
    path.steps += 1
    engine.burst = 1


@routine
def _partition(engine: Hybrid, room: float) -> float:
    """Class the reactions, and give the longest step. Steps divide the room evenly, and leave no sliver."""
    for reaction in range(len(engine.rates)):
        rate = engine.rates[reaction]
        able = rate > 0 and not rate < engine.fast_rate and _is_abundant(engine, reaction)
        is_fast = able and not engine.guard.exact[reaction]
        engine.classes[reaction] = ReactionClass.LANGEVIN if is_fast else ReactionClass.EXACT
    sum_trends(engine)
    longest = min(engine.dt, room)
    if engine.adaptive or engine.dt == math.inf:
        for species in range(len(engine.order)):
            if engine.order[species] > 0 and engine.variance[species] > 0:
                relaxing = _RELAXATIONS_PER_EPS * engine.eps * relaxation_time(engine, species)
                longest = min(longest, relaxing, drift_time(engine, species, engine.eps))
    longest = within_overflow(engine, longest)
    if room < longest / _ROUNDING:
        longest = room / np.ceil(room / longest * (1 - _ROUNDING))
    if len(engine.graph.timed) and room < math.inf:
        longest = steady_step(engine, longest, engine.eps)

    engine.fast_count = 0
    for reaction in range(len(engine.rates)):
        if math.isnan(engine.fast_rate) and engine.rates[reaction] * longest < 1:
            engine.classes[reaction] = ReactionClass.EXACT
        engine.tree.noisy[reaction] = engine.classes[reaction] != ReactionClass.EXACT
        if engine.tree.noisy[reaction]:
            engine.fast[engine.fast_count] = reaction
            engine.fast_count += 1
    return longest


@helper
def _is_abundant(engine: Hybrid, reaction: int) -> bool:
    table = engine.path.table
    for change in row(table.change_start, reaction):
        needed = engine.fast_amount * abs(table.change_amount[change])
        if engine.path.counts[table.change_species[change]] <= needed:
            return False
    return True


@helper
def _check_stability(engine: Hybrid, width: float) -> None:
    """Warn of a fixed step of one relaxation time: Euler fails at two, and a reversible pair halves it."""
    if engine.dt < math.inf and not engine.adaptive:
        for member in range(engine.fast_count):
            table = engine.path.table
            for change in row(table.change_start, engine.fast[member]):
                if width >= relaxation_time(engine, table.change_species[change]):
                    engine.path.remarks |= Remark.UNSTABLE_STEP


@helper
def _take_real_amounts(engine: Hybrid) -> None:
    """Set `amounts` to the counts plus what rounding holds back, and mark the fast species `needed`."""
    table, graph = engine.path.table, engine.graph
    copy(engine.amounts, engine.path.counts)
    fill(engine.needed, False)
    for member in range(engine.fast_count):
        reaction = engine.fast[member]
        _add_changes(table, reaction, engine.remainders[reaction], engine.amounts)
        for change in row(table.change_start, reaction):
            engine.needed[table.change_species[change]] = True
        for position in row(graph.input_start, reaction):
            engine.needed[graph.input_species[position]] = True
    if engine.milstein or engine.adaptive:
        for member in range(engine.fast_count):
            find_slopes(engine, engine.fast[member])


@helper
def _add_changes(table: Table, reaction: int, firings: float, amounts: Floats) -> None:
    for change in row(table.change_start, reaction):
        amounts[table.change_species[change]] += firings * table.change_amount[change]


@helper
def _choose_leaf(engine: Hybrid, longest: float, room: float) -> float:
    """Halve the next leaf until it passes, and leave its Euler step proposed."""
    tree, stream = engine.tree, engine.path.stream
    if tree.leaves == 0 or not langevin.can_halve(tree):
        langevin.reset_tree(tree, longest if engine.max_step > longest / 2 else engine.max_step)
        engine.max_step *= 2
    if langevin.next_width(tree) > min(room, 2 * longest) * (1 + _ROUNDING):
        langevin.split_next(tree, stream, longest)
    while True:
        width = room if langevin.next_width(tree) > room * (1 - _ROUNDING) else langevin.next_width(tree)
        langevin.draw_next(tree, stream)
        _propose(engine, width)
        if not langevin.can_halve(tree) or (width <= longest * (1 + _ROUNDING) and _passes(engine, width)):
            return width
        engine.max_step = width / 2
        langevin.split_next(tree, stream, width / 2)


@routine
def _propose(engine: Hybrid, width: float) -> None:
    """The Euler step over the next leaf. A rate that reads the clock is taken halfway through it."""
    path = engine.path
    for member in range(engine.fast_count):
        reaction = engine.fast[member]
        flux = rate_at(path.table, reaction, engine.amounts, path.time + width / 2)
        if not flux > 0:  # a real amount can fall just short of the molecules that are there
            flux = rate_at(path.table, reaction, path.counts, path.time + width / 2)
        engine.fluxes[reaction] = flux if 0 < flux < math.inf else 0.0
        engine.noise[reaction] = langevin.next_increment(engine.tree, reaction)
    langevin.euler(engine, width)
    path.budget -= 3 * engine.fast_count


@helper
def _passes(engine: Hybrid, width: float) -> bool:
    """Whether the proposed step is short enough. It always is if no reaction is expected to fire in it."""
    table, fastest = engine.path.table, 0.0
    for species in range(len(engine.trial)):
        engine.trial[species], engine.errors[species] = engine.amounts[species], 0.0
    for member in range(engine.fast_count):
        reaction = engine.fast[member]
        _add_changes(table, reaction, engine.extents[reaction], engine.trial)
        fastest = max(fastest, engine.fluxes[reaction])
    if fastest * width < 1:
        return True
    for position in range(len(engine.graph.functional)):
        if rate_at(table, engine.graph.functional[position], engine.trial, engine.path.time) < 0:
            return False
    if engine.adaptive:
        _estimate_errors(engine, width)
    for species in range(len(engine.trial)):
        amount = engine.amounts[species]
        if engine.trial[species] < _LEAST_SHARE * amount:
            return False
        if not abs(engine.errors[species]) <= engine.atol + engine.rtol * amount:
            return False
    return True


@helper
def _estimate_errors(engine: Hybrid, width: float) -> None:
    """The gap between Euler's drift and Heun's, and the first term of the noise that Milstein leaves out."""
    path = engine.path
    for member in range(engine.fast_count):
        reaction = engine.fast[member]
        flux = engine.fluxes[reaction]
        if flux > 0:
            drift = (rate_at(path.table, reaction, engine.trial, path.time + width / 2) - flux) * width / 2
            noise, slope = engine.noise[reaction], langevin.own_slope(engine, reaction)
            diffusion = noise * noise * noise * slope * slope / (24 * math.sqrt(flux))
            _add_changes(path.table, reaction, drift + diffusion, engine.errors)


@helper
def _fire_fast(engine: Hybrid, width: float) -> None:
    if engine.milstein:
        langevin.add_milstein(engine, width)
        langevin.add_random_areas(engine, width)
    for member in range(engine.fast_count):
        reaction = engine.fast[member]
        engine.firings[reaction] = whole_firings(engine, reaction, engine.extents[reaction])
    if not try_firings(engine):  # the slow reactions took the same molecules, or a count overflows
        force_firings(engine)

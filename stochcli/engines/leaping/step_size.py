"""Chooses the length of a leap, tau, by one of two rules, and shortens it for rates that read the clock.

`reaction_leap` works from the propensities (Harris and Clancy 2006, sections II B and III B 1).
`species_leap` works from the species (Cao, Gillespie and Petzold 2006), and adds a bound by their relaxation.
For species i, over the reactions that leap:

    drift      sum of v_ji a_j
    variance   sum of v_ji^2 a_j
    restoring  x_i times its rate of relaxation, the sum of those -v_ji da_j/dx_i that are positive
    order      g_i: a relative change of eps / g_i in every species changes no rate by more than eps
"""

import math

from stochcli.engines.core.table import copy, row
from stochcli.engines.interface import ReactionClass
from stochcli.engines.leaping.state import LeapingEngine
from stochcli.engines.rates.gradients import add_gradient
from stochcli.engines.rates.intervals import enclose
from stochcli.engines.rates.propensity import is_timed, mass_action, rate_at
from stochcli.jit.markers import helper, routine
from stochcli.model.table import NO_FORMULA, Floats

_CRITICAL_FIRINGS = 10
_HIGHEST_ORDER = 100.0  # or else steps would shrink without end as a rate nears 0
# A step of k relaxation times inflates a stationary variance by 1 / (1 - k / 2), and an sd by about k / 4.
_RELAXATIONS_PER_EPS = 3.0
_MOST_RELAXATIONS = 0.3

_FEW_EVENTS = 3.0


@routine
def find_slopes(engine: LeapingEngine, reaction: int) -> None:
    """Set a reaction's `slopes`, at the engine's `amounts`. One that is not finite counts as 0."""
    table, graph, amounts, now = engine.path.table, engine.graph, engine.amounts, engine.path.time
    rate, formula = rate_at(table, reaction, amounts, now), table.rate_formula[reaction]
    for position in row(graph.input_start, reaction):
        species, slope = graph.input_species[position], 0.0
        for taken in range(graph.input_order[position]):
            slope += rate / (amounts[species] - taken)
        engine.gradient[species] = slope
    if formula != NO_FORMULA:  # which `rate_at` has just evaluated, unless the weight is 0
        add_gradient(table, formula, mass_action(table, reaction, amounts), engine.adjoints, engine.gradient)
    for position in row(graph.input_start, reaction):
        slope = engine.gradient[graph.input_species[position]]
        engine.slopes[position] = slope if math.isfinite(slope) else 0.0


@helper
def species_leap(engine: LeapingEngine, eps: float) -> float:
    """The longest leap. Critical reactions are classed as exact, and have no say in it."""
    for reaction in range(len(engine.rates)):
        may_leap = engine.rates[reaction] > 0 and not engine.guard.exact[reaction]
        leaps = may_leap and not _is_critical(engine, reaction)
        engine.classes[reaction] = ReactionClass.POISSON if leaps else ReactionClass.EXACT
    sum_trends(engine)
    relaxations = min(_RELAXATIONS_PER_EPS * eps, _MOST_RELAXATIONS)
    tau = math.inf
    for species in range(len(engine.order)):
        if engine.order[species] > 0 and engine.variance[species] > 0:
            # No bound is tighter than the time in which the species moves by one molecule.
            relaxing = max(relaxations * relaxation_time(engine, species), 1 / engine.variance[species])
            tau = min(tau, relaxing, change_time(engine, species, eps))
    return tau


@helper
def _is_critical(engine: LeapingEngine, reaction: int) -> bool:
    """Whether a few firings would exhaust, or double, a species that some rate follows."""
    table = engine.path.table
    for change in row(table.change_start, reaction):
        species = table.change_species[change]
        scarce = engine.path.counts[species] < _CRITICAL_FIRINGS * abs(table.change_amount[change])
        if scarce and engine.graph.species_order[species] > 0:
            return True
    return False


@helper
def change_time(engine: LeapingEngine, species: int, eps: float) -> float:
    """The time until a species' mean or deviation moves by eps x / g, or one molecule (Cao's eq. 33)."""
    allowed = _allowed_change(engine, species, eps)
    return float(min(drift_time(engine, species, eps), allowed * allowed / engine.variance[species]))


@helper
def drift_time(engine: LeapingEngine, species: int, eps: float) -> float:
    return float(_allowed_change(engine, species, eps) / abs(engine.drift[species]))


@helper
def _allowed_change(engine: LeapingEngine, species: int, eps: float) -> float:
    return float(max(eps * engine.path.counts[species] / engine.order[species], 1.0))


@helper
def relaxation_time(engine: LeapingEngine, species: int) -> float:
    restoring: float = engine.restoring[species]
    return engine.path.counts[species] / restoring if restoring > 0 else math.inf


@routine
def sum_trends(engine: LeapingEngine) -> None:
    table, graph = engine.path.table, engine.graph
    for species in range(len(engine.order)):
        engine.drift[species] = engine.variance[species] = engine.restoring[species] = 0.0
        engine.order[species] = graph.species_order[species]
    for reaction in range(len(engine.rates)):
        if engine.classes[reaction] != ReactionClass.EXACT:
            for change in row(table.change_start, reaction):
                species, amount = table.change_species[change], table.change_amount[change]
                flow = amount * engine.rates[reaction]
                engine.drift[species] += flow
                engine.variance[species] += amount * flow
                engine.restoring[species] -= graph.change_order[change] * flow
    if len(graph.functional):
        copy(engine.amounts, engine.path.counts)
    for position in range(len(graph.functional)):
        if engine.rates[graph.functional[position]] > 0:
            _add_formula(engine, graph.functional[position])


@helper
def _add_formula(engine: LeapingEngine, reaction: int) -> None:
    """Take in a rate law. Its order is its present elasticity, high where it is steep or about to vanish."""
    graph = engine.graph
    find_slopes(engine, reaction)
    elasticity = 0.0
    for position in row(graph.input_start, reaction):
        species = graph.input_species[position]
        response = engine.slopes[position] * engine.amounts[species]
        elasticity += abs(response) / engine.rates[reaction]
        if engine.classes[reaction] != ReactionClass.EXACT:
            engine.restoring[species] += max(-graph.input_change[position] * response, 0.0)
    for position in row(graph.input_start, reaction):
        species = graph.input_species[position]
        engine.order[species] = max(engine.order[species], min(elasticity, _HIGHEST_ORDER))


@routine
def reaction_leap(engine: LeapingEngine, eps: float, scratch: Floats) -> float:
    """The longest leap by the paper's rule (steps 2 and 3). `scratch` holds zeros, and is left so."""
    for reaction in range(len(engine.rates)):
        active = engine.rates[reaction] > 0 and not engine.guard.exact[reaction]
        engine.classes[reaction] = ReactionClass.POISSON if active else ReactionClass.EXACT
    copy(engine.amounts, engine.path.counts)
    sum_trends(engine)
    tau = math.inf
    for reaction in range(len(engine.rates)):
        if engine.rates[reaction] > 0:
            find_slopes(engine, reaction)
            tolerance = max(eps, least_change(engine, reaction))
            by_mean, by_variance = leap_times(engine, reaction, tolerance, scratch)
            tau = min(tau, by_mean, by_variance)
        else:
            tau = min(tau, reactivation_time(engine, reaction))
    # The paper has mass action alone. A slope tells nothing of a formula's switch.
    for species in range(len(engine.order)):
        if engine.graph.in_formula[species] and engine.variance[species] > 0:
            tau = min(tau, change_time(engine, species, eps))
    return tau


@helper
def least_change(engine: LeapingEngine, reaction: int) -> float:
    """Eq. 17: beta, the relative change of a propensity that one molecule makes at the least."""
    least = math.inf
    for position in row(engine.graph.input_start, reaction):
        if engine.slopes[position] != 0:
            least = min(least, abs(engine.slopes[position]))
    return float(least / engine.rates[reaction]) if least < math.inf else 0.0


@helper
def leap_times(engine: LeapingEngine, reaction: int, eps: float, effects: Floats) -> tuple[float, float]:
    """Eqs. 12 to 15, with xi = a: the limits by the mean and by the variance of a propensity's change."""
    graph = engine.graph
    for position in row(graph.input_start, reaction):
        for change in row(graph.changer_start, graph.input_species[position]):
            effects[graph.changers[change]] += graph.changer_amount[change] * engine.slopes[position]
    mean = variance = 0.0
    for position in row(graph.input_start, reaction):
        for change in row(graph.changer_start, graph.input_species[position]):
            other = graph.changers[change]
            mean += effects[other] * engine.rates[other]
            variance += effects[other] * effects[other] * engine.rates[other]
            effects[other] = 0.0
            engine.path.budget -= 1
    allowed = eps * engine.rates[reaction]
    return allowed / abs(mean) if mean else math.inf, allowed * allowed / variance if variance else math.inf


@helper
def reactivation_time(engine: LeapingEngine, inactive: int) -> float:
    """Table III: the least mean waiting time of the reactions that make what an inactive one lacks."""
    table, graph = engine.path.table, engine.graph
    fastest = 0.0
    for position in row(table.reactant_start, inactive):
        species = table.reactant_species[position]
        if engine.path.counts[species] < table.reactant_copies[position]:
            for change in row(graph.changer_start, species):
                if graph.changer_amount[change] > 0:
                    fastest = max(fastest, engine.rates[graph.changers[change]])
    return 1 / fastest if fastest else math.inf


@routine
def steady_step(engine: LeapingEngine, tau: float, eps: float) -> float:
    """Halve a step until every timed rate that leaps is within eps over the whole of it.

    A rate that is down to a few events first, as at the edge of a pulse, is classed as exact instead.
    """
    path, timed = engine.path, engine.graph.timed
    for position in range(len(timed)):
        reaction = timed[position]
        formula = path.table.rate_formula[reaction]
        while engine.classes[reaction] != ReactionClass.EXACT and path.time + tau / 2 > path.time:
            path.budget -= 10
            low, high = enclose(path.table, formula, path.counts, path.counts, (path.time, path.time + tau))
            if high - low <= eps * high:
                break
            if engine.rates[reaction] * tau <= _FEW_EVENTS:
                engine.classes[reaction] = ReactionClass.EXACT
            else:
                tau /= 2
    return tau


@helper
def mean_rate(engine: LeapingEngine, reaction: int, tau: float) -> float:
    """A reaction's mean propensity over a step that `steady_step` allows."""
    path = engine.path
    if not is_timed(path.table, reaction):
        return float(engine.rates[reaction])
    halfway = rate_at(path.table, reaction, path.counts, path.time + tau / 2)
    return halfway if halfway > 0 else 0.0

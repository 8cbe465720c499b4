"""Step selection from the species (Cao, Gillespie and Petzold 2006), and a bound by their relaxation.

For species i, over the reactions that leap:

    drift   sum of v_ji a_j
    spread  sum of v_ji^2 a_j
    pull    x_i times the sum of those -v_ji da_j/dx_i that are positive; pull / x_i is its rate of relaxation
    order   g_i: a relative change of eps / g_i in every species changes no rate by more than eps
"""

import math

from stochcli.engines.core.table import row
from stochcli.engines.interface import ReactionClass
from stochcli.engines.leaping.slopes import find_slopes, take_amounts
from stochcli.engines.leaping.state import Leaper
from stochcli.jit.markers import helper, routine

_CRITICAL_FIRINGS = 10
_HIGHEST_ORDER = 100.0  # or else steps would shrink without end as a rate nears 0
# A step of k relaxation times inflates a stationary variance by 1 / (1 - k / 2), and an sd by about k / 4.
_RELAXATIONS_PER_EPS = 3.0
_MOST_RELAXATIONS = 0.3


@helper
def species_leap(engine: Leaper, eps: float) -> float:
    """The longest leap. Critical reactions are classed as exact, and have no say in it."""
    for reaction in range(len(engine.rates)):
        leaps = engine.rates[reaction] > 0 and not (
            engine.watch.exact[reaction] or _is_critical(engine, reaction)
        )
        engine.classes[reaction] = ReactionClass.POISSON if leaps else ReactionClass.EXACT
    sum_trends(engine)
    relaxations = min(_RELAXATIONS_PER_EPS * eps, _MOST_RELAXATIONS)
    tau = math.inf
    for species in range(len(engine.order)):
        if engine.order[species] > 0 and engine.spread[species] > 0:
            # No bound is tighter than the time in which the species moves by one molecule.
            settling = max(relaxations * relaxation_time(engine, species), 1 / engine.spread[species])
            tau = min(tau, settling, change_time(engine, species, eps))
    return tau


@helper
def _is_critical(engine: Leaper, reaction: int) -> bool:
    """Whether a few firings would exhaust, or double, a species that some rate follows."""
    table = engine.path.table
    for change in row(table.change_start, reaction):
        species = table.change_species[change]
        scarce = engine.path.counts[species] < _CRITICAL_FIRINGS * abs(table.change_amount[change])
        if scarce and engine.links.species_order[species] > 0:
            return True
    return False


@helper
def change_time(engine: Leaper, species: int, eps: float) -> float:
    """Eq. 33: until the mean or the deviation of its change reaches eps x / g, or one molecule."""
    allowed = _allowed_change(engine, species, eps)
    return float(min(drift_time(engine, species, eps), allowed * allowed / engine.spread[species]))


@helper
def drift_time(engine: Leaper, species: int, eps: float) -> float:
    return float(_allowed_change(engine, species, eps) / abs(engine.drift[species]))


@helper
def _allowed_change(engine: Leaper, species: int, eps: float) -> float:
    return float(max(eps * engine.path.counts[species] / engine.order[species], 1.0))


@helper
def relaxation_time(engine: Leaper, species: int) -> float:
    pull: float = engine.pull[species]
    return engine.path.counts[species] / pull if pull > 0 else math.inf


@routine
def sum_trends(engine: Leaper) -> None:
    table, links = engine.path.table, engine.links
    for species in range(len(engine.order)):
        engine.drift[species] = engine.spread[species] = engine.pull[species] = 0.0
        engine.order[species] = links.species_order[species]
    for reaction in range(len(engine.rates)):
        if engine.classes[reaction] != ReactionClass.EXACT:
            for change in row(table.change_start, reaction):
                species, amount = table.change_species[change], table.change_amount[change]
                flow = amount * engine.rates[reaction]
                engine.drift[species] += flow
                engine.spread[species] += amount * flow
                engine.pull[species] -= links.change_order[change] * flow
    if len(links.functional):
        take_amounts(engine)
    for position in range(len(links.functional)):
        if engine.rates[links.functional[position]] > 0:
            _add_formula(engine, links.functional[position])


@helper
def _add_formula(engine: Leaper, reaction: int) -> None:
    """A rate law's order is its elasticity here and now, high where it is steep or about to vanish."""
    links = engine.links
    find_slopes(engine, reaction)
    elasticity = 0.0
    for position in row(links.input_start, reaction):
        species = links.input_species[position]
        response = engine.slopes[position] * engine.amounts[species]
        elasticity += abs(response) / engine.rates[reaction]
        if engine.classes[reaction] != ReactionClass.EXACT:
            engine.pull[species] += max(-links.input_change[position] * response, 0.0)
    for position in row(links.input_start, reaction):
        species = links.input_species[position]
        engine.order[species] = max(engine.order[species], min(elasticity, _HIGHEST_ORDER))

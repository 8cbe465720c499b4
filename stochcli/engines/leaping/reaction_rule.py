"""Step selection from the propensities (Harris and Clancy 2006, sections II B and III B 1)."""

import math

from stochcli.engines.core.table import row
from stochcli.engines.interface import ReactionClass
from stochcli.engines.leaping.slopes import find_slopes, take_amounts
from stochcli.engines.leaping.species_rule import change_time, sum_trends
from stochcli.engines.leaping.state import Leaper
from stochcli.jit.markers import helper, routine
from stochcli.model.table import Floats


@routine
def reaction_leap(engine: Leaper, eps: float, scratch: Floats) -> float:
    """Steps 2 and 3 of the algorithm. `scratch` has a zero for each reaction, and is left so."""
    for reaction in range(len(engine.rates)):
        active = engine.rates[reaction] > 0 and not engine.watch.exact[reaction]
        engine.classes[reaction] = ReactionClass.POISSON if active else ReactionClass.EXACT
    take_amounts(engine)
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
        if engine.links.in_formula[species] and engine.spread[species] > 0:
            tau = min(tau, change_time(engine, species, eps))
    return tau


@helper
def least_change(engine: Leaper, reaction: int) -> float:
    """Eq. 17: beta, the relative change of a propensity that one molecule makes at the least."""
    least = math.inf
    for position in row(engine.links.input_start, reaction):
        if engine.slopes[position] != 0:
            least = min(least, abs(engine.slopes[position]))
    return float(least / engine.rates[reaction]) if least < math.inf else 0.0


@helper
def leap_times(engine: Leaper, reaction: int, eps: float, effects: Floats) -> tuple[float, float]:
    """Eqs. 12 to 15, with xi = a: the limits by the mean and by the variance of a propensity's change."""
    links = engine.links
    for position in row(links.input_start, reaction):
        for change in row(links.changer_start, links.input_species[position]):
            effects[links.changers[change]] += links.changer_amount[change] * engine.slopes[position]
    mean = variance = 0.0
    for position in row(links.input_start, reaction):
        for change in row(links.changer_start, links.input_species[position]):
            other = links.changers[change]
            mean += effects[other] * engine.rates[other]
            variance += effects[other] * effects[other] * engine.rates[other]
            effects[other] = 0.0
            engine.path.budget -= 1
    allowed = eps * engine.rates[reaction]
    return allowed / abs(mean) if mean else math.inf, allowed * allowed / variance if variance else math.inf


@helper
def reactivation_time(engine: Leaper, inactive: int) -> float:
    """Table III: the least mean waiting time of the reactions that make what an inactive one lacks."""
    table, links = engine.path.table, engine.links
    fastest = 0.0
    for position in row(table.reactant_start, inactive):
        species = table.reactant_species[position]
        if engine.path.counts[species] < table.reactant_copies[position]:
            for change in row(links.changer_start, species):
                if links.changer_amount[change] > 0:
                    fastest = max(fastest, engine.rates[links.changers[change]])
    return 1 / fastest if fastest else math.inf

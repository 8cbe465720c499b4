"""Keeps a step from passing over a change in a rate that reads the clock."""

from stochcli.engines.interface import ReactionClass
from stochcli.engines.leaping.slopes import rate_at
from stochcli.engines.leaping.state import Leaper
from stochcli.engines.rates.intervals import enclose
from stochcli.engines.rates.propensity import is_timed
from stochcli.jit.markers import helper, routine

_FEW_EVENTS = 3.0


@routine
def steady_step(engine: Leaper, tau: float, eps: float) -> float:
    """Halve a step until every timed rate that leaps is within eps over the whole of it.

    A rate that is down to a few events first, as at the edge of a pulse, is classed as exact instead.
    """
    path, timed = engine.path, engine.links.timed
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
def mean_rate(engine: Leaper, reaction: int, tau: float) -> float:
    """Over a step that `steady_step` allows."""
    path = engine.path
    if not is_timed(path.table, reaction):
        return float(engine.rates[reaction])
    halfway = rate_at(path.table, reaction, path.counts, path.time + tau / 2)
    return halfway if halfway > 0 else 0.0

"""Rates that read the clock, kept exact by thinning (Lewis and Shedler 1979; Voliotis et al. 2016).

Such a rate is bounded by interval arithmetic from now to the path's horizon, so no pulse is too short to be
seen. The horizon is pulled in until the bound is tight, and the window doubles each time it is renewed. Both
follow from the path alone, never from the output times.
"""

import math

from stochcli.engines.core.trajectory import Trajectory, checked_rate, fail
from stochcli.engines.interface import Failure
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rates.intervals import Interval, enclose, enclose_defined
from stochcli.engines.rates.propensity import is_timed, mass_action, propensity
from stochcli.engines.rng.stream import uniform
from stochcli.jit.markers import helper, routine
from stochcli.model.table import Integers

TIGHT_RATIO = 1.25  # between the two bounds
_WASTED_TRIALS = 4.0  # in one window, by a bound that is looser than that
_UNSEEN_EVENTS = 1e-4  # what a negative or NaN rate may amount to between the points where it is sought
_MOST_BLIND_WINDOWS = 10_000
_MOST_WINDOWS = 2.0**26  # from the origin to now
_ENCLOSURE_WORK = 10


@helper
def reset_horizon(path: Trajectory, any_timed: bool) -> None:
    path.window = max(1.0, _shortest_window(path))
    path.horizon = path.time + path.window if any_timed else math.inf
    path.blind_windows = 0


@helper
def pass_horizon(path: Trajectory) -> None:
    """Move to the horizon and set the next. The engine must then bound every timed rate again.

    Where the windows have grown too short for the time since the origin, its target is now, for a new origin.
    """
    path.time = path.horizon
    if path.time > _MOST_WINDOWS * path.window:
        path.target, path.wants_new_origin = path.time, 1
    path.window = max(2 * path.window, _shortest_window(path))
    path.horizon = path.time + path.window


@helper
def _shortest_window(path: Trajectory) -> float:
    """A few steps of the floating-point clock that formulas read."""
    return max((abs(path.origin) + abs(path.time)) * 2.0**-50, 1e-30)


@helper
def _tight_until_horizon(path: Trajectory, bounds: Interval, weight: float, ratio: float) -> bool:
    low, high = bounds
    waste = (high - low) * weight * (path.horizon - path.time)
    return high < math.inf and (high <= ratio * low or waste <= _WASTED_TRIALS)


@routine
def bound_in_time(
    path: Trajectory, reaction: int, lower: Integers, upper: Integers, weight: float, ratio: float
) -> Interval:
    """Bounds on a formula for ranges of counts, until the horizon. The propensity is `weight` x it."""
    table, now = path.table, path.time
    formula = table.rate_formula[reaction]
    while True:
        path.budget -= _ENCLOSURE_WORK
        low, high = enclose(table, formula, lower, upper, (now, path.horizon))
        width = path.horizon - now
        if not (low >= 0 and high < math.inf):
            value = checked_rate(path, reaction, evaluate(table, formula, path.counts, now))
            if path.failure:
                return 0.0, 0.0
            # An interval can overshoot a root's domain, as that of sqrt(t*t - 2*t + 1) does around 1.
            if math.isnan(high):
                least, most = enclose_defined(table, formula, lower, upper, (now, path.horizon))
                brief = (most - min(least, 0.0)) * weight * width <= _UNSEEN_EVENTS
                if brief and _valid_ahead(path, formula, lower, upper):
                    return min(least, 0.0), most
            if width <= 2 * _shortest_window(path) and not high < math.inf:
                path.blind_windows += 1
                if path.blind_windows > _MOST_BLIND_WINDOWS:
                    fail(path, Failure.UNBOUNDED_RATE, reaction)
                return 0.0, value
        elif width > 2 * _shortest_window(path):
            path.blind_windows = max(0, path.blind_windows - 1)
        if width <= 2 * _shortest_window(path):
            return low, high
        # Interval arithmetic can overshoot below 0. A rate that truly goes there is closed in on.
        if _tight_until_horizon(path, (low, high), weight, ratio) and (
            low >= 0
            or (-low * weight * width <= _UNSEEN_EVENTS and _valid_ahead(path, formula, lower, upper))
        ):
            return low, high
        path.window = width / 2
        path.horizon = now + path.window


@helper
def _valid_ahead(path: Trajectory, formula: int, lower: Integers, upper: Integers) -> bool:
    for part in range(1, 8):
        time = path.time + (path.horizon - path.time) * math.sqrt(part / 7)  # uneven, to miss no period
        if not enclose(path.table, formula, lower, upper, (time, time))[0] >= 0:
            return False
    return True


@helper
def intensity(path: Trajectory, reaction: int) -> float:
    """The rate at which to propose a reaction: its propensity or, if that is timed, a bound on it."""
    if not is_timed(path.table, reaction):
        return propensity(path, reaction)
    weight = mass_action(path.table, reaction, path.counts)
    if weight == 0:
        return 0.0
    high = bound_in_time(path, reaction, path.counts, path.counts, weight, TIGHT_RATIO)[1]
    return checked_rate(path, reaction, weight * high)


@helper
def accepts(path: Trajectory, reaction: int, proposed_at: float) -> bool:
    """Whether a reaction that was proposed at the given intensity fires."""
    timed = is_timed(path.table, reaction)
    return not timed or uniform(path.stream) * proposed_at < propensity(path, reaction)

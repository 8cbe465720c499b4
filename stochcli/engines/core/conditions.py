"""When a condition on the amounts and the clock turns true."""

from stochcli.engines.core.trajectory import NO_REACTION, Trajectory, fail
from stochcli.engines.interface import Failure
from stochcli.engines.rates.formulas import evaluate
from stochcli.engines.rates.intervals import enclose
from stochcli.jit.markers import helper, routine

_MOST_PROBES = 2000  # in one search
_CREEP = 1e-11  # the share of the way by which a search that gets nowhere goes on


@helper
def holds(path: Trajectory, formula: int) -> bool:
    """NaN is not true."""
    return abs(evaluate(path.table, formula, path.counts, path.time)) > 0


@routine
def false_until(path: Trajectory, formula: int, limit: float) -> float:
    """A time up to `limit` before which a condition, false now, stays false at the present counts.

    It is the first time at which the condition is true, to the clock's last digit, unless the search reaches
    `limit` or grows long first.
    """
    table, counts = path.table, path.counts
    clear, width = path.time, limit - path.time
    for _ in range(_MOST_PROBES):
        path.budget -= 10
        end = min(clear + width, limit)
        low, high = enclose(table, formula, counts, counts, (clear, end))
        middle = clear + (end - clear) / 2
        never = low == 0 and high == 0
        if not never and clear < middle < end:
            width = middle - clear
            continue
        if end == limit or (not never and abs(evaluate(table, formula, counts, end)) > 0):
            return end
        clear, width = end, 2 * width
    if clear - path.time <= _CREEP * max(abs(clear), limit - clear):
        fail(path, Failure.UNDECIDED_CONDITION, NO_REACTION)
    return clear

"""Starts and advances an engine on a clock that counts from a moving origin.

At t = 1.7e9 a double resolves 2e-7, and would round a shorter waiting time away. So the origin moves to the
present whenever an engine starts: at the start of the run, after an event, and where a rate that reads the
clock turns sharply (see `rates/time_dependent.py`). Fast reactions that set in at any other moment wait for
a random one, which makes the clock's last digits immaterial.

The path's times are absolute outside these two functions, and relative within the engine. Formulas are given
the relative time, and add the table's `origin` to it. For real amounts it stays at 0, as their solver
keeps an origin of its own.
"""

from stochcli.engines.core.state import is_continuous
from stochcli.engines.core.trajectory import AdvanceStatus, Trajectory
from stochcli.jit.markers import helper
from stochcli.jit.primitives import call
from stochcli.jit.struct import Address


@helper
def set_time(path: Trajectory, time: float) -> None:
    path.time, path.origin, path.elapsed = time, 0.0, time


@helper
def start_engine(path: Trajectory, start: Address, engine: Address) -> None:
    """What rounding took from the absolute time is carried over, so that quick restarts still add up."""
    if not is_continuous(path):
        path.elapsed += path.origin - path.time
        path.origin, path.wants_new_origin = path.time, 0
    _call_relative(path, start, engine)


@helper
def advance_engine(path: Trajectory, start: Address, advance: Address, engine: Address) -> int:
    target = path.target
    while True:
        span = target - path.origin
        path.target = path.elapsed if path.wants_new_origin else max(span, path.elapsed)
        outcome = _call_relative(path, advance, engine)
        path.time, path.target = target if path.elapsed >= span else min(path.time, target), target
        if not (path.wants_new_origin and outcome == AdvanceStatus.REACHED):
            return outcome
        start_engine(path, start, engine)


@helper
def _call_relative(path: Trajectory, function: Address, engine: Address) -> int:
    path.time, path.table.origin = path.elapsed, path.origin
    outcome = call(function, engine)
    path.elapsed, path.table.origin = path.time, 0.0
    path.time = path.origin + path.elapsed
    return outcome

"""An engine that can hand its path over to another."""

from stochcli.engines.parts.path import Engine

# Beside the `Outcome`s: the path's counts are true at its time, and the engine must be started again.
YIELDED = -1
NEVER = -(2**62)


class Relay(Engine):
    yield_below: int  # it yields at its first good moment after the path's budget is under this
    yielding: int

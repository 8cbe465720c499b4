"""Draws among weighted items. `sums` holds the running sums of the weights of items `first` to `end - 1`."""

from collections.abc import Callable
from typing import TypeVar

from stochcli.engines.rng.distributions import binomial
from stochcli.engines.rng.stream import Stream, uniform
from stochcli.jit.markers import helper
from stochcli.model.table import Floats

T = TypeVar("T")

_DRAWS_PER_BINOMIAL = 3  # which cost about the same


@helper
def pick(stream: Stream, sums: Floats, first: int, end: int) -> int:
    """One item, by a bisection without branches. The weights must not all be 0."""
    level, size = uniform(stream) * sums[end - 1], end - first
    while size > 1:
        half = size >> 1
        first += half * (sums[first + half - 1] <= level)
        size -= half
    return first


@helper
def multinomial(
    stream: Stream,
    sums: Floats,
    first: int,
    end: int,
    draws: int,
    take: Callable[[T, int, int], None],
    taker: T,
) -> None:
    """Call `take(taker, item, times)` until the times come to `draws`. An item may come more than once."""
    while draws > 0:
        if draws <= _DRAWS_PER_BINOMIAL * (end - first - 1):
            item, times = pick(stream, sums, first, end), 1
        else:
            item = end = end - 1
            times = draws if item == first else draws - binomial(stream, draws, sums[item - 1] / sums[item])
        if times:
            take(taker, item, times)
            draws -= times

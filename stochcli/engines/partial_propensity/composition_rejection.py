"""Composition-rejection sampling (Slepoy, Thompson and Plimpton 2008) from any number of weighted sets.

A set's members are binned by powers of two. A draw takes a bin in proportion to its size times its upper
bound, then a member of it, and accepts that with probability weight / upper bound, which is at least a half.
No sum of weights is kept, so nothing drifts.

Only occupied bins exist, so the weights may have any range, and a set needs no more bins than it has
members. Its members lie bin after bin, and one of weight 0 is in none.
"""

import numpy as np

from stochcli.engines.core.table import fill
from stochcli.engines.rng.stream import Stream, random_index, uniform
from stochcli.jit.markers import helper, routine
from stochcli.jit.primitives import bits_float, float_bits
from stochcli.jit.struct import Struct, constant
from stochcli.model.table import Floats, Indices

NO_MEMBER = -1
_FRACTION_BITS = 2**52 - 1


class Bins(Struct):
    start: Indices  # by set; its first bin, and its first place
    bin_count: Indices  # by set
    bounds: Floats  # by bin
    sizes: Indices  # by bin
    members: Indices  # by place
    places: Indices  # by member
    weights: Floats  # by member


def make_bins(start: Indices) -> Bins:
    """Empty bins for sets with these starts. The members of all the sets are numbered together."""
    count = int(start[-1])
    return Bins(
        start=constant(start),
        bin_count=np.zeros(len(start) - 1, np.uint32),
        **{name: np.zeros(count) for name in ("bounds", "weights")},
        **{name: np.zeros(count, np.uint32) for name in ("sizes", "members", "places")},
    )


@helper
def clear(bins: Bins) -> None:
    fill(bins.bin_count, 0)
    fill(bins.weights, 0.0)


@helper
def set_weight(bins: Bins, owner: int, member: int, weight: float) -> None:
    old, new = _bound_of(bins.weights[member]), _bound_of(weight)
    bins.weights[member] = weight
    if old != new:
        if old > 0:
            _remove(bins, owner, member, old)
        if new > 0:
            _insert(bins, owner, member, new)


@helper
def _bound_of(weight: float) -> float:
    """The upper bound of a weight's bin: the last number below the next power of two."""
    return bits_float(float_bits(weight) | _FRACTION_BITS) if weight > 0 else 0.0


@helper
def _occupied(bins: Bins, owner: int) -> range:
    return range(bins.start[owner], bins.start[owner] + bins.bin_count[owner])


@helper
def _move(bins: Bins, member: int, place: int) -> None:
    bins.members[place], bins.places[member] = member, place


@routine
def _remove(bins: Bins, owner: int, member: int, bound: float) -> None:
    """Take a member out. From its bin on, each bin's last member fills the gap before it."""
    gap, end, kept = bins.places[member], bins.start[owner], bins.start[owner]
    for index in _occupied(bins, owner):
        end += bins.sizes[index]
        if gap < end - 1:
            _move(bins, bins.members[end - 1], gap)
            gap = end - 1
        size = bins.sizes[index] - (bins.bounds[index] == bound)
        bins.bounds[kept], bins.sizes[kept] = bins.bounds[index], size
        kept += size > 0
    bins.bin_count[owner] = kept - bins.start[owner]


@routine
def _insert(bins: Bins, owner: int, member: int, bound: float) -> None:
    """Put a member in. From the last bin back to its own, each first member moves to the gap after."""
    gap = bins.start[owner]
    own = end = gap + bins.bin_count[owner]
    for index in _occupied(bins, owner):
        gap += bins.sizes[index]
        if bins.bounds[index] == bound:
            own = index
    if own == end:
        bins.bounds[own], bins.sizes[own] = bound, 0
        bins.bin_count[owner] += 1
    for index in range(end - 1, own, -1):
        _move(bins, bins.members[gap - bins.sizes[index]], gap)
        gap -= bins.sizes[index]
    _move(bins, member, gap)
    bins.sizes[own] += 1


@routine
def draw(bins: Bins, owner: int, stream: Stream) -> int:
    """A member of the set in proportion to its weight, or NO_MEMBER if all weigh 0."""
    total = 0.0
    for index in _occupied(bins, owner):
        total += bins.sizes[index] * (bins.bounds[index] * 2.0**-32)  # scaled so as not to overflow
    while total > 0:
        level, first = uniform(stream) * total, bins.start[owner]
        for index in _occupied(bins, owner):
            level -= bins.sizes[index] * (bins.bounds[index] * 2.0**-32)
            if level < 0:
                member: int = bins.members[first + random_index(stream, bins.sizes[index])]
                if uniform(stream) * bins.bounds[index] < bins.weights[member]:
                    return member
                break
            first += bins.sizes[index]
    return NO_MEMBER

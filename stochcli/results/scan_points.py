"""The chosen points of a scan as a design: what varies, in which order, and which to keep of too many."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stochcli import datasets
from stochcli.model.table import Floats, Integers
from stochcli.results.hdf5 import blocks
from stochcli.results.labels import joined, short_numbers
from stochcli.results.selection import Selection

_FILLED = 0.75  # the share of all combinations that makes a grid, though some points are missing
_GOLDEN_RATIO = (5**0.5 - 1) / 2


class Factor(NamedTuple):
    """Parameters that change together. The points are the combinations of the factors' levels."""

    parameters: list[int]
    levels: Integers  # of each point, counted in the order of the values

    @property
    def size(self) -> int:
        return int(self.levels.max()) + 1


def varying(selection: Selection) -> list[int]:
    """The scanned parameters that differ among the points."""
    store, points = selection.store, selection.points
    first, differs = store.parameter_values(points[:1]), np.zeros(len(store.parameters), bool)
    for chunk in blocks.chunks(len(points), blocks.MOST_VALUES // max(1, first.size)):
        differs |= (store.parameter_values(points[chunk]) != first).any(axis=0)
    return [int(at) for at in np.flatnonzero(differs)]


def factors(selection: Selection) -> list[Factor]:
    """One for each axis of a grid. Points that make no grid are the levels of a single factor."""
    shown, count = varying(selection), len(selection.points)
    found: list[Factor] = []
    combined = np.zeros(count, np.int64)
    for parameter in shown:
        if combined.max() + 1 == count:  # the points are told apart, so the others only follow
            found[-1].parameters.append(parameter)
            continue
        own = Factor([parameter], _ranks(_values(selection, parameter)))
        combinations = (combined.max() + 1) * own.size
        combined = _ranks(combined * own.size + own.levels)
        if combined.max() + 1 <= _FILLED * combinations:
            last = found.pop()
            own = Factor([*last.parameters, parameter], _ranks(last.levels * own.size + own.levels))
        found.append(own)
    is_grid = combined.max() + 1 == count and count > _FILLED * np.prod([float(f.size) for f in found])
    return found if is_grid else [Factor(shown, combined.argsort(kind="stable").argsort())]


def _values(selection: Selection, parameter: int) -> Floats:
    table = selection.store.datasets[datasets.POINTS]
    return blocks.read(table, selection.points, range(parameter, parameter + 1))[:, 0]


def _ranks(values: Floats | Integers) -> Integers:
    return np.unique(values, return_inverse=True)[1]


def in_order(selection: Selection, most: int) -> Selection:
    """At most that many points, sorted by their values.

    Each factor keeps evenly spaced levels, in all their combinations, and a short factor keeps them all.
    """
    design = factors(selection)
    if not design:
        return selection
    kept, room = np.ones(len(selection.points), bool), most
    for left, factor in zip(range(len(design), 0, -1), sorted(design, key=lambda factor: factor.size)):
        count = min(factor.size, max(1, int(room ** (1 / left) + 1e-9)))
        present = np.unique(factor.levels[kept])
        kept &= np.isin(factor.levels, present[_spread(len(present), count, len(factor.parameters) > 1)])
        room //= count
    order = np.lexsort([factor.levels[kept] for factor in reversed(design)])
    return replace(selection, points=blocks.as_array(selection.points)[kept][order])


def _spread(size: int, count: int, staggered: bool) -> Integers:
    """Evenly spaced positions with both ends; or `staggered`, so as not to keep time with a pattern."""
    if count >= size:
        return np.arange(size)
    if staggered:
        steps = np.arange(count)
        return ((steps + steps * _GOLDEN_RATIO % 1) * (size / count)).astype(np.int64)
    return np.rint(np.linspace(size - 1, 0, count)).astype(np.int64)


def finest_parameter(selection: Selection) -> int:
    """The one with the most values."""
    if not selection.store.parameters:
        raise selection.store.fault("has no scan to plot over. Simulate with --scan.")
    return int(np.argmax([len(np.unique(values)) for values in selection.parameter_values.T]))


def point_labels(selection: Selection, parameters: Sequence[int]) -> list[str]:
    """As in `a = 1, b = 20`."""
    names, values = selection.store.parameters, selection.parameter_values
    columns = [[f"{names[at]} = {text}" for text in short_numbers(values[:, at])] for at in parameters]
    return [joined(*(column[point] for column in columns)) for point in range(len(values))]

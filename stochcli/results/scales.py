"""The axes of figures and pages alike: when one is logarithmic, and where a control at 0 lies on it."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stochcli.model.table import Flags, Floats

ROUNDING = 1e-8  # relative
_LEAST_GAP = 1 / 7  # of the span of the other values, so that the labels have room


class LogScale(NamedTuple):
    """If it has a gap, 0 lies that many decades before `least`, and the scale between them is linear."""

    least: float = 1.0
    gap: float = 0.0

    def place(self, values: ArrayLike) -> Floats:
        """In decades from `least`."""
        ratios = np.asarray(values, np.float64) / self.least
        if not self.gap:
            return np.log10(ratios)
        places: Floats = np.log10(np.maximum(ratios, 1)) + self.gap * (np.minimum(ratios, 1) - 1)
        return places

    def value(self, places: ArrayLike) -> Floats:
        decades = np.asarray(places, np.float64)
        ratios = 10 ** np.maximum(decades, 0) + np.minimum(decades, 0) / self.gap if self.gap else 10**decades
        values: Floats = self.least * ratios
        return values


def is_constant(least: ArrayLike, greatest: ArrayLike) -> Flags:
    """Whether they differ only as a conserved total does under a solver, which no axis should magnify."""
    with np.errstate(invalid="ignore"):
        flags: Flags = np.abs(np.subtract(greatest, least)) <= np.minimum(ROUNDING * np.abs(greatest), 0.5)
    return flags


def scan_scale(values: Floats) -> LogScale | None:
    """None, unless scanned values lie more evenly on a logarithmic axis than on a linear one."""
    distinct = np.unique(values)
    doses = distinct[distinct > 0]
    if len(distinct) < 3 or distinct[0] < 0 or doses[-1] < 10 * doses[0]:
        return None
    linear, logarithmic = np.diff(distinct), np.diff(np.log10(doses))
    if logarithmic.std() / logarithmic.mean() >= linear.std() / linear.mean():
        return None
    gap = max(np.median(logarithmic), _LEAST_GAP * logarithmic.sum())
    return LogScale(float(doses[0]), float(gap) if distinct[0] == 0 else 0.0)

"""Moments and histograms with their sampling noise, by the bootstrap, in one pass and in bounded memory.

Replicates are dealt into groups, and the groups are resampled. Every cell gets the same draws, so the noise
of a figure that spans many times and observables allows for their correlation.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from stochcli.model.table import Floats

DRAWS = 200
_MOST_GROUPS = 128


class Resampled(NamedTuple):
    """Along the first axis comes the sample itself, and then each draw. The last axis is the cell."""

    mean: Floats
    variance: Floats
    shares: Floats  # with a middle axis, the bin


class GroupSums:
    """`centre` is near each cell's values, so that squares lose no digits. `edges` is by edge and cell."""

    def __init__(self, centre: Floats, edges: Floats | None = None) -> None:
        self.replicates = 0
        self._centre = np.nan_to_num(centre, posinf=0, neginf=0)
        self._edges = np.empty((0, len(centre))) if edges is None else edges
        self._sums = np.zeros((_MOST_GROUPS, 3 + len(self._edges), len(centre)))

    def add(self, values: Floats) -> None:
        """The next replicates, by replicate and cell. What is not finite is left out."""
        known = np.isfinite(values)
        deviations = np.where(known, values - self._centre, 0.0)
        self._deal(0, known)
        self._deal(1, deviations)
        self._deal(2, deviations * deviations)
        for feature, edge in enumerate(self._edges, 3):
            self._deal(feature, known & (values <= edge))
        self.replicates += len(values)

    def _deal(self, feature: int, values: Floats | NDArray[np.bool_]) -> None:
        first = self.replicates % _MOST_GROUPS
        padded = np.pad(values, [(first, -(first + len(values)) % _MOST_GROUPS), (0, 0)])
        self._sums[:, feature] += padded.reshape(-1, _MOST_GROUPS, values.shape[1]).sum(axis=0)

    def resample(self, seed: int) -> Resampled:
        """Independent samples need different seeds."""
        groups = min(self.replicates, _MOST_GROUPS)
        drawn = np.random.default_rng(seed).multinomial(groups, np.full(groups, 1 / groups), DRAWS)
        sums = np.tensordot(np.vstack([np.ones(groups), drawn]), self._sums[:groups], 1)
        n, first, second = sums[:, 0], sums[:, 1], sums[:, 2]
        with np.errstate(all="ignore"):
            variance = np.where(n > 1, np.maximum(second - first * first / n, 0) / (n - 1), np.nan)
            shares = np.diff(sums[:, 3:] / n[:, None], axis=1, prepend=0, append=1)
            return Resampled(self._centre + first / n, variance, shares)

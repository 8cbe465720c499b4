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
# In standard errors. The lower bound is the more cautious, as any one of many observables can raise it.
_BELOW, _ABOVE = 3.5, 2.0
_SMALLEST_SPREAD = 0.1  # of an observable's widest: a narrower one is measured against that
_ROUNDING = 1e-9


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


class Bounds(NamedTuple):
    low: float
    estimate: float
    high: float


def errors(reference: Resampled, other: Resampled, times: int) -> tuple[Bounds, Bounds]:
    """Bounds on the relative errors of the worst mean, and of the worst sd (root mean square over time).

    A mean that is smaller than its sd, or than one molecule, is measured against that.
    """

    def by_observable(values: Floats) -> Floats:
        return np.nan_to_num(values, posinf=0, neginf=0).reshape(len(values), times, -1).T

    means = [by_observable(sample.mean) for sample in (reference, other)]
    spreads = [by_observable(np.sqrt(sample.variance)) for sample in (reference, other)]
    size, spread = np.abs(means[0][..., :1]), spreads[0][..., :1]
    peak = np.maximum(size, np.abs(means[1][..., :1])).max(axis=1, keepdims=True)
    widest = np.maximum(spread, spreads[1][..., :1]).max(axis=1, keepdims=True)
    least = _ROUNDING * peak + np.finfo(np.float64).tiny
    mean_scale = np.maximum(np.maximum(size, spread), np.minimum(peak, 1) + least)
    spread_scale = np.maximum(spread, _SMALLEST_SPREAD * widest + least)
    of_means = (means[1] - means[0]) / mean_scale
    of_spreads = (spreads[1] - spreads[0]) / spread_scale
    return _worst(of_means.reshape(-1, 1, of_means.shape[-1])), _worst(of_spreads)


def _worst(differences: Floats) -> Bounds:
    """The largest root mean square of a set. `differences` is by set, member and draw, the sample first.

    Noise adds to a mean square, and that is taken off. What remains has a standard error of at most the
    noise in its strongest direction. For a set of one, the bounds are the usual ones of a mean.
    """
    _, members, draws = differences.shape
    noise = differences[..., 1:] - differences[..., 1:].mean(axis=2, keepdims=True)
    strongest = np.linalg.eigvalsh(noise @ noise.transpose(0, 2, 1))[:, -1] / (members * (draws - 1))
    others = np.maximum((noise**2).mean(axis=(1, 2)) - strongest, 0)
    observed = np.sqrt((differences[..., 0] ** 2).mean(axis=1))

    def bound(standard_errors: float) -> float:
        moved = np.maximum(observed + standard_errors * np.sqrt(strongest), 0)
        return float(np.sqrt(np.max(moved**2 - others, initial=0)))

    return Bounds(bound(-_BELOW), bound(0), bound(_ABOVE))

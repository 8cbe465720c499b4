"""Bounds on the error of an approximate sample, in its means and in its spreads, that allow for noise."""

from typing import NamedTuple

import numpy as np

from stochcli.analysis.resampling import Resampled
from stochcli.model.table import Floats

# In standard errors. The lower bound is the more cautious, as any one of many observables can raise it.
_BELOW, _ABOVE = 3.5, 2.0
_SMALLEST_SPREAD = 0.1  # of an observable's widest: a narrower one is measured against that
_ROUNDING = 1e-9


class Bounds(NamedTuple):
    low: float
    estimate: float
    high: float


def errors(reference: Resampled, other: Resampled, times: int) -> tuple[Bounds, Bounds]:
    """The relative errors of the worst mean, and of the worst observable's sd (root mean square over time).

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
    return _worst(of_means.reshape(-1, 1, of_means.shape[-1])), _worst(
        (spreads[1] - spreads[0]) / spread_scale
    )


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

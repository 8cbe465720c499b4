"""First-passage times, by the estimator of Kaplan and Meier (1958).

A replicate that met its stop condition passed at its `end_time`. One that reached the end of the run, or
failed, is censored at its own. A pending one is left out.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from stochcli import datasets
from stochcli.engines.interface import Status
from stochcli.model.table import Floats
from stochcli.results.hdf5 import blocks
from stochcli.results.hdf5.store import Store, count_statuses

_ROUNDING = 1e-10  # a product that should equal a level may fall just short of it


class Passage(NamedTuple):
    """The first passage at one point of a scan."""

    n: int
    stopped: int
    failed: int
    restricted_mean: float  # the mean of min(passage time, horizon)
    se: float
    horizon: float  # the latest time at which a replicate was still watched
    quantiles: Floats  # the first time at which that share has stopped; NaN if it never has
    fraction_se: Floats  # Greenwood's standard error of the share that has stopped, at those times
    fractions: Floats  # that share itself: at least the level

    def share_by(self, time: float) -> tuple[float, float]:
        """The share that has stopped, to the spacing of the levels, and its standard error."""
        if not (reached := np.count_nonzero(self.quantiles <= time)):
            return (0.0, 0.0) if self.n else (math.nan, math.nan)
        return float(self.fractions[reached - 1]), float(self.fraction_se[reached - 1])


class _Steps(NamedTuple):
    """The estimate just after each of some consecutive, distinct end times."""

    times: Floats
    survival: Floats
    greenwood: Floats  # the running sum of d / (n (n - d))
    weights: Floats  # its terms
    areas: Floats  # under the survival curve, up to each time


def first_passage(store: Store, point: int, levels: Sequence[float] | Floats) -> Passage:
    counts = count_statuses(store.status[point])
    n, stopped = store.replicate_count - counts[Status.PENDING], counts[Status.STOPPED]

    targets = np.maximum(np.asarray(levels) - _ROUNDING, _ROUNDING)
    quantiles, fraction_se, fractions = np.full((3, len(targets)), np.nan)
    area = horizon = math.nan
    spreads = []
    for steps in _steps(store, point, n):
        at = np.searchsorted(1 - steps.survival, targets)
        new = np.isnan(quantiles) & (at < len(steps.times))
        at = at[new]
        quantiles[new], fractions[new] = steps.times[at], 1 - steps.survival[at]
        fraction_se[new] = steps.survival[at] * np.sqrt(steps.greenwood[at])
        area, horizon = float(steps.areas[-1]), float(steps.times[-1])
        spreads.append(_weighted_spread(steps.areas, steps.weights))

    # The variance is the sum of weight * (area beyond that time)^2. With Kaplan and Meier's factor
    # d / (d - 1) it is that of a plain mean when nothing is censored.
    variance = sum(squares + weight * (area - mean) ** 2 for weight, mean, squares in spreads)
    se = math.sqrt(variance * stopped / (stopped - 1)) if stopped > 1 else math.nan
    mean = store.start_time + area
    return Passage(n, stopped, counts[Status.FAILED], mean, se, horizon, quantiles, fraction_se, fractions)


def _weighted_spread(values: Floats, weights: Floats) -> tuple[float, float, float]:
    """The total weight, the mean, and the sum of squares about it."""
    total = float(weights.sum())
    mean = float((weights * values).sum()) / total if total else 0.0
    return total, mean, float((weights * (values - mean) ** 2).sum())


def _steps(store: Store, point: int, at_risk: float) -> Iterator[_Steps]:
    time, survival, greenwood, area = store.start_time, 1.0, 0.0, 0.0
    after = -math.inf
    while at_risk:
        times, ended, stopped = _earliest_endings(store, point, after)
        if not times.size:
            return
        risks = at_risk - np.cumsum(ended) + ended
        survivals = survival * np.cumprod(1 - stopped / risks)
        weights = np.divide(stopped, risks * (risks - stopped), np.zeros(len(times)), where=risks > stopped)
        areas = area + np.cumsum(np.append(survival, survivals[:-1]) * np.diff(times, prepend=time))
        steps = _Steps(times, survivals, greenwood + np.cumsum(weights), weights, areas)
        yield steps
        after = time = times[-1]
        survival, greenwood, area = survivals[-1], steps.greenwood[-1], areas[-1]
        at_risk -= ended.sum()


def _earliest_endings(store: Store, point: int, after: float) -> tuple[Floats, Floats, Floats]:
    """The next distinct end times that fit in memory, how many ended at each, and how many stopped."""
    most, latest = blocks.MOST_VALUES // 8, math.inf
    found = [np.empty((3, 0))]
    for chunk in blocks.chunks(store.replicate_count, most // 2):
        status, ends = store.status[point, chunk], store.datasets[datasets.END_TIME][point, chunk]
        wanted = np.flatnonzero((status != int(Status.PENDING)) & (ends > after) & (ends <= latest))
        found.append(np.array([ends[wanted], np.ones(len(wanted)), status[wanted] == int(Status.STOPPED)]))
        if sum(part.shape[1] for part in found) > 1.5 * most:
            found = [_pooled(found, most)]
            latest = found[0][0, -1] if found[0].shape[1] == most else latest
    times, ended, stopped = _pooled(found, most)
    return times, ended, stopped


def _pooled(parts: Sequence[Floats], most: int) -> Floats:
    """Rows of times, endings and stops, summed for each of the earliest distinct times."""
    times, *counts = np.concatenate(parts, axis=1)
    distinct, place = np.unique(times, return_inverse=True)
    return np.array([distinct[:most], *(np.bincount(place, count)[:most] for count in counts)])

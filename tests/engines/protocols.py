"""Runs protocols under any method of the registry."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from stochcli.engines.interface import Batch
from stochcli.engines.registry import METHODS
from stochcli.model.network import Definition
from tests.engines import running

EVERY = pytest.mark.parametrize("method", METHODS)
STOCHASTIC = pytest.mark.parametrize("method", [name for name, m in METHODS.items() if m.stochastic])
EXACT = pytest.mark.parametrize("method", [name for name, m in METHODS.items() if m.exact])
OPTIONS = {"scaled": {"scale": 0.5}}
SIGNIFICANCE = 1e-4  # there are some hundreds of these tests


def unit(method):
    """The molecules that one count stands for."""
    return 1 / OPTIONS.get(method, {}).get("scale", 1)


def network(amounts, *reactions, functions=None, **parameters):
    model = running.network(amounts, *reactions, functions={**(functions or {}), **parameters})
    own = [Definition(f.name, f.expression) for f in model.functions if f.name in parameters]
    others = [f for f in model.functions if f.name not in parameters]
    return replace(model, parameters=tuple(own), functions=tuple(others))


def prepare(model, protocol, method, times, stop=None):
    running.skip_unless_declared(model, method, protocol)
    return running.prepare(model, method, times, stop, protocol, **OPTIONS.get(method, {}))


def simulate(model, protocol, method, times, replicates=1, stop=None):
    simulator, table = prepare(model, protocol, method, times, stop)
    simulator.begin(Batch(table, 1, 0, range(replicates if METHODS[method].stochastic else 1)))
    return running.collect(running.finish(simulator), len(times))


def follows(counts, law):
    """A chi-squared test of whole numbers against a discrete law, in ten classes or fewer."""
    edges = np.unique(law.ppf(np.arange(1, 10) / 10))
    edges = edges[law.cdf(edges) < 0.999]
    expected = np.diff(np.r_[0, law.cdf(edges), 1]) * len(counts)
    observed = np.bincount(np.searchsorted(edges, counts), minlength=len(expected))
    return stats.chisquare(observed, expected).pvalue > SIGNIFICANCE


def has_mean(values, mean, bias=0.0):
    """Within four standard errors, and a relative bias."""
    error = values.std() / np.sqrt(len(values))
    return abs(values.mean() - mean) <= 4 * error + (bias + 1e-6) * abs(mean)

"""The samplers against scipy, from tiny parameters to the largest that a count allows."""

import numpy as np
import pytest
from scipy import stats

from stochcli.engines.rng.distributions import binomial, gamma, normal, poisson
from stochcli.engines.rng.stream import Stream, seed_stream
from stochcli.jit.markers import kernel
from stochcli.jit.struct import Struct
from stochcli.model.table import Floats
from tests.engines.master_equation import SIGNIFICANCE, against_law, chi_square

NORMAL, GAMMA, POISSON, BINOMIAL = range(4)
DRAWS = 400_000


class Draws(Struct):
    stream: Stream
    law: int
    first: float
    second: float
    values: Floats


@kernel
def fill(draws: Draws) -> int:
    stream = draws.stream
    seed_stream(stream, (1, 2, 3, draws.law))
    for position in range(len(draws.values)):
        if draws.law == NORMAL:
            draws.values[position] = normal(stream)
        elif draws.law == GAMMA:
            draws.values[position] = gamma(stream, draws.first)
        elif draws.law == POISSON:
            draws.values[position] = poisson(stream, draws.first)
        else:
            draws.values[position] = binomial(stream, int(draws.first), draws.second)
    return 0


def draw(law, first=0.0, second=0.0):
    draws = Draws(stream=Stream(), law=law, first=first, second=second, values=np.zeros(DRAWS))
    fill(draws)
    return draws.values


def against_density(values, law):
    """In a hundred equal bins, and in finer ones far out in both tails."""
    tails = np.array([1e-4, 3e-4, 1e-3, 3e-3])
    levels = np.r_[tails, np.arange(1, 100) / 100, 1 - tails[::-1]]
    observed = np.bincount(np.searchsorted(law.ppf(levels), values), minlength=len(levels) + 1)
    return chi_square(observed, np.diff(levels, prepend=0, append=1))


def test_normal():
    values = draw(NORMAL)
    assert against_density(values, stats.norm()) > SIGNIFICANCE
    assert against_density(1.01 * values, stats.norm()) < SIGNIFICANCE
    assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4.5 / np.sqrt(DRAWS)


@pytest.mark.parametrize("shape", [0.05, 0.7, 1, 1.001, 2, 37.5, 1e5])
def test_gamma(shape):
    assert against_density(draw(GAMMA, shape), stats.gamma(shape)) > SIGNIFICANCE


@pytest.mark.parametrize("mean", [1e-3, 0.6, 9.999, 10, 15.5, 120, 3e4])
def test_poisson(mean):
    assert against_law(draw(POISSON, mean), stats.poisson(mean)) > SIGNIFICANCE


def test_a_mean_half_a_percent_off_is_caught():
    assert against_law(draw(POISSON, 10.05), stats.poisson(10)) < SIGNIFICANCE


@pytest.mark.parametrize(
    ("trials", "chance"),
    [(1, 0.3), (7, 0.5), (19, 0.5), (20, 0.5), (21, 0.52), (100, 0.97), (1000, 0.0101), (10**5, 0.4)],
)
def test_binomial(trials, chance):
    assert against_law(draw(BINOMIAL, trials, chance), stats.binom(trials, chance)) > SIGNIFICANCE


@pytest.mark.parametrize("mean", [3, 40])
def test_a_binomial_of_very_many_trials_is_poisson(mean):
    assert against_law(draw(BINOMIAL, 4e18, mean / 4e18), stats.poisson(mean)) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("law", "parameters", "mean", "variance"),
    [
        (GAMMA, (1e12,), 1e12, 1e12),
        (GAMMA, (4e18,), 4e18, 4e18),
        (POISSON, (1e10,), 1e10, 1e10),
        (POISSON, (2.0**62,), 2.0**62, 2.0**62),
        (BINOMIAL, (1e11, 0.25), 2.5e10, 1.875e10),
        (BINOMIAL, (2.0**62, 0.5), 2.0**61, 2.0**60),
    ],
)
def test_huge_parameters_give_the_normal_limit(law, parameters, mean, variance):
    assert against_density((draw(law, *parameters) - mean) / np.sqrt(variance), stats.norm()) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("law", "parameters", "value"),
    [(POISSON, (0,), 0), (BINOMIAL, (0, 0.5), 0), (BINOMIAL, (50, 0), 0), (BINOMIAL, (50, 1), 50)],
)
def test_certain_outcomes(law, parameters, value):
    assert (draw(law, *parameters) == value).all()

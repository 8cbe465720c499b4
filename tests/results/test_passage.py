import numpy as np
import pytest
from scipy import stats

from stochcli.results.hdf5 import blocks
from stochcli.results.hdf5.store import Store
from stochcli.results.stats.passage import first_passage


def passage_of(end_time, status, levels=(0.5,), start=0.0):
    datasets = {
        "end_time": np.array([end_time], float),
        "status": np.array([status], np.int8),
        "time": np.array([start, np.nanmax(end_time)]),
    }
    return first_passage(Store("memory", datasets, {"t_start": start}), 0, levels)


def test_a_small_case_worked_by_hand():
    """Survival is 4/5 from time 1, 3/5 from 2 (where one is also censored) and 3/10 from 4."""
    found = passage_of([1, 2, 2, 4, 6], [2, 2, 3, 2, 1], (0.2, 0.5, 0.75))
    assert (found.n, found.stopped, found.failed, found.horizon) == (5, 3, 1, 6)
    np.testing.assert_array_equal(found.quantiles, [1, 4, np.nan])
    assert found.fractions[1] == pytest.approx(0.7)
    assert found.fraction_se[1] == pytest.approx(0.3 * (1 / 20 + 1 / 12 + 1 / 2) ** 0.5)
    assert found.restricted_mean == pytest.approx(1 + 0.8 + 2 * 0.6 + 2 * 0.3)


@pytest.mark.parametrize("memory", [2**22, 200])
def test_the_estimate_is_scipys_whatever_the_memory(monkeypatch, memory):
    monkeypatch.setattr(blocks, "MOST_VALUES", memory)
    rng = np.random.default_rng(5)
    times, status = rng.exponential(1, 900).round(2), rng.choice(4, 900, p=[0.1, 0.1, 0.7, 0.1])
    found = passage_of(np.where(status, times, np.nan), status, np.linspace(0.01, 0.9, 40))
    truth = stats.ecdf(stats.CensoredData(times[status == 2], right=times[status % 2 == 1])).cdf
    assert found.n == np.count_nonzero(status)
    np.testing.assert_allclose(found.fractions, truth.evaluate(found.quantiles))
    assert (truth.evaluate(found.quantiles - 0.005) < np.linspace(0.01, 0.9, 40)).all()


@pytest.mark.parametrize("memory", [2**22, 200])
def test_without_censoring_the_mean_and_its_error_are_the_plain_ones(monkeypatch, memory):
    monkeypatch.setattr(blocks, "MOST_VALUES", memory)
    times = 100 + np.random.default_rng(6).gamma(3, 1, 400)
    found = passage_of(times, [2] * 400, start=100.0)
    assert (found.restricted_mean, found.se) == pytest.approx((times.mean(), stats.sem(times)), rel=1e-9)
    assert found.quantiles == np.sort(times)[199]


def test_censored_replicates_keep_the_median_right():
    times = np.random.default_rng(7).exponential(1, 100_000)
    found = passage_of(np.minimum(times, 1), np.where(times < 1, 2, 1), (0.5, 0.7))
    assert found.quantiles[0] == pytest.approx(np.log(2), abs=0.01)  # of the stopped alone it is 0.38
    assert np.isnan(found.quantiles[1])
    assert abs(found.restricted_mean - (1 - np.exp(-1))) < 3 * found.se

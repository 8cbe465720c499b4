import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from stochcli.results.hdf5 import blocks
from stochcli.results.hdf5.store import Store
from stochcli.results.selection import select
from stochcli.results.stats import statistics as statistics_module
from stochcli.results.stats.histograms import counts, extent
from stochcli.results.stats.statistics import statistics

LEVELS = (0, 0.01, 0.3, 0.5, 0.975, 1)
SAMPLES = {
    "smooth": lambda rng, shape: rng.normal(size=shape),
    "ties": lambda rng, shape: rng.poisson(0.7, shape).astype(float),
    "rising": lambda rng, shape: np.sort(rng.normal(size=shape), axis=1),
    "gaps": lambda rng, shape: np.where(rng.random(shape) < 0.8, np.nan, rng.normal(size=shape)),
}


def selection_of(values, status=None):
    points, replicates, times, columns = values.shape
    datasets = {
        "observables": values,
        "status": np.ones((points, replicates), np.int8) if status is None else status,
        "time": np.arange(times, dtype=float),
        "observable": np.array([f"X{column}" for column in range(columns)]),
    }
    return select(Store("memory", datasets, {}))


@pytest.fixture(params=[2**22, 700], ids=["whole", "in chunks"])
def memory(request, monkeypatch):
    monkeypatch.setattr(blocks, "MOST_VALUES", request.param)
    monkeypatch.setattr(statistics_module, "STRIDE", 4)


@pytest.mark.parametrize("sample", SAMPLES)
@pytest.mark.parametrize("shape", [(1, 1, 3, 2), (5, 2, 90, 3), (2, 61, 7, 11), (1, 3001, 2, 2)], ids=str)
def test_statistics_are_numpys_whatever_the_memory(memory, sample, shape):
    rng = np.random.default_rng(3)
    values, status = SAMPLES[sample](rng, shape), (rng.random(shape[:2]) < 0.9).astype(np.int8)
    found = statistics(selection_of(values, status), LEVELS)
    values = np.where(status[..., None, None], values, np.nan)
    with warnings.catch_warnings(action="ignore"):
        np.testing.assert_array_equal(found.n, (~np.isnan(values)).sum(axis=1))
        np.testing.assert_allclose(found.mean, np.nanmean(values, axis=1), atol=1e-14)
        np.testing.assert_allclose(found.sd, np.nanstd(values, axis=1, ddof=1), rtol=1e-13)
        expected = np.moveaxis(np.nanquantile(values, LEVELS, axis=1), 0, -1)
    np.testing.assert_array_equal(found.quantiles, expected)


@pytest.mark.parametrize("constant", [0.1, 5000000001, 2.0**62 + 1024, -1e300])
def test_a_constant_is_its_own_mean_and_has_no_spread(memory, constant):
    found = statistics(selection_of(np.full((1, 1003, 1, 1), float(constant))))
    assert (found.mean.item(), found.sd.item()) == (constant, 0)
    assert (found.quantiles == constant).all()


def test_a_small_spread_survives_a_large_mean(memory):
    small = np.random.default_rng(1).poisson(3, (1, 2000, 1, 1))
    assert statistics(selection_of(small + 1e15)).sd.item() == pytest.approx(small.std(ddof=1), rel=1e-12)


def test_infinite_values_spoil_only_what_depends_on_them(memory):
    values = np.r_[np.arange(1000.0), np.inf].reshape(1, -1, 1, 1)
    found = statistics(selection_of(values), (0.5, 0.9995, 1))
    assert found.mean.item() == np.inf
    assert found.quantiles.ravel().tolist() == [500, np.inf, np.inf]


@pytest.mark.parametrize("sample", SAMPLES)
def test_histograms_are_numpys(memory, sample):
    values = SAMPLES[sample](np.random.default_rng(2), (1, 900, 3, 2))
    selection = selection_of(values)
    bins = extent(selection).pooled((0, 1)).bins(12)
    found = counts(selection, bins)
    for time, column in np.ndindex(3, 2):
        edges = bins.edges(column)
        edges[-1] += 1e-9
        expected, _ = np.histogram(values[0, :, time, column], edges)
        np.testing.assert_array_equal(found[0, time, column, : len(expected)], expected)
    assert found.sum() == np.isfinite(values).sum()


def test_every_bin_holds_equally_many_counts():
    selection = selection_of(np.arange(30.0).reshape(1, -1, 1, 1))
    assert counts(selection, extent(selection).bins(12)).ravel().tolist() == [3] * 10


@given(st.lists(st.integers(1, 6), min_size=1, max_size=4), st.integers(0, 60))
def test_boxes_cover_an_array_once_and_in_order(shape, most):
    cells = np.arange(np.prod(shape)).reshape(shape)
    pieces = [cells[box].ravel() for box in blocks.boxes(shape, most)]
    assert max(map(len, pieces)) <= max(most, 1)
    np.testing.assert_array_equal(np.concatenate(pieces), cells.ravel())


@given(st.lists(st.integers(0, 8), min_size=1), st.lists(st.integers(0, 4), min_size=1))
def test_any_indices_can_be_read(rows, columns):
    table = np.arange(45.0).reshape(9, 5)
    found = blocks.read_columns(table, [np.array(rows)], np.array(columns))
    np.testing.assert_array_equal(found, table[np.ix_(rows, columns)])

"""Blocks are made small here, so that a 16 MB result stands for a large one."""

import tracemalloc
from collections import deque

import numpy as np
import pytest

from stochcli.results.hdf5 import blocks
from stochcli.results.hdf5.store import open_store
from stochcli.results.selection import select
from stochcli.results.stats import histograms
from stochcli.results.stats.passage import first_passage
from stochcli.results.stats.statistics import QUANTILES, tiles
from stochcli.results.stats.survivors import telling_time, while_running
from tests.result_files import stopped_run, write_result


@pytest.mark.parametrize(
    "shape", [(1, 1_000_000, 2, 1), (1, 20, 100_000, 1), (50_000, 20, 2, 1), (1, 200, 10, 1000)], ids=str
)
def test_statistics_hold_a_small_part_of_a_result_of_any_shape(tmp_path, monkeypatch, shape):
    monkeypatch.setattr(blocks, "MOST_VALUES", 2**16)
    values = np.random.default_rng(1).random(shape)
    path = write_result(tmp_path / "r.h5", values, status=np.full(shape[:2], 2, np.int8))
    tracemalloc.start()
    try:
        with open_store(path) as store:
            deque(tiles(select(store), QUANTILES), maxlen=0)
            moment = select(store, points=[0], times=[1])
            histograms.counts(moment, histograms.extent(moment).bins(20))
            first_passage(store, 0, QUANTILES)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < values.nbytes / 3


@pytest.mark.parametrize(
    "points", [[40, 3, 3, 17, 0, 8, 29, 30], [49, 48, 47], [1, 2, 4, 8, 16, 32]], ids=str
)
def test_scattered_points_are_read_in_the_order_asked_for(tmp_path, points):
    values, times = np.random.default_rng(1).random((50, 2, 9, 1)), np.array([0, 1, 3, 7, 8])
    with open_store(write_result(tmp_path / "r.h5", values)) as store:
        found = store.values(np.array(points), range(2), times, np.array([0]))
    np.testing.assert_array_equal(found, values[points][:, :, times])


def test_the_end_of_a_stopped_run_is_found_without_holding_its_times(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "TILE", 2**10)
    path = write_result(tmp_path / "r.h5", **stopped_run([[1e4, 5e4, 1.5e5 + 0.5]], rows=200_000))
    with open_store(path) as store:
        tracemalloc.start()
        try:
            reached, time = len(while_running(select(store)).times), telling_time(select(store))
            peak = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert reached == 150_001 and 5e4 - 150 <= time <= 5e4 and peak < 200_000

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
from tests.result_files import write_result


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

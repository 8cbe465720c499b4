from itertools import product

import numpy as np
import pytest

from stochcli.results.hdf5.store import open_store
from stochcli.results.labels import short_names, short_numbers
from stochcli.results.scales import scan_scale
from stochcli.results.scan_points import in_order, thinned
from stochcli.results.selection import select
from tests.result_files import look_alike_names, write_result


@pytest.fixture
def kept(tmp_path):
    def thin(rows, most):
        scan = dict(zip("abc", np.transpose(rows)))
        with open_store(write_result(tmp_path / "r.h5", np.ones((len(rows), 1, 1, 1)), scan=scan)) as store:
            return list(map(tuple, in_order(thinned(select(store), most)).parameter_values.tolist()))

    return thin


@pytest.mark.parametrize(
    ("sizes", "most", "levels"),
    [
        ((600, 2), 1000, [301, 2]),
        ((2, 600), 1000, [2, 301]),
        ((10, 10), 64, [6, 10]),
        ((9, 3, 9), 75, [5, 3, 5]),
    ],
)
def test_a_thinned_grid_is_a_grid_with_the_same_corners(kept, sizes, most, levels):
    points = kept(list(product(*map(range, sizes)))[::-1], most)
    values = [sorted(set(column)) for column in zip(*points)]
    assert points == list(product(*values)) and list(map(len, values)) == levels
    assert [(own[0], own[-1] + 1) for own in values] == [(0, size) for size in sizes]


def test_a_table_keeps_its_rows_at_every_level_of_a_scan(kept):
    points = kept([(a, 7 * a % 50, c) for a in range(50) for c in range(2)], 20)
    assert len(points) > 10 and {(a, b, 1 - c) for a, b, c in points} == set(points)


def test_points_that_recur_are_thinned_without_losing_a_level(kept):
    points = kept([(a, b) for a in range(100) for b in (0, 0, 1, 1)], 100)
    assert len(points) > 50 and sum(b for _, b in points) == pytest.approx(len(points) / 2, abs=2)


@pytest.mark.parametrize(
    ("values", "has_gap"),
    [
        ([0, 1, 10], True),
        ([0, 0.1, 0.3, 1, 3], True),
        ([1, 10, 100], False),
        (range(0, 200, 10), None),
        ([0, 1], None),
        ([-1, 1, 10, 100], None),
        ([0, 1, 2, 4], None),
    ],
)
def test_a_scan_is_logarithmic_if_its_doses_are(values, has_gap):
    scale = scan_scale(np.array(values, float))
    assert (scale and scale.gap > 0) == has_gap
    if scale:
        np.testing.assert_allclose(scale.value(scale.place(values)), values, atol=1e-12)


@pytest.mark.parametrize("most", [12, 40, 120])
def test_short_names_stay_apart(most):
    names = [*look_alike_names(107), *("P." * length for length in range(100, 110)), "A\x01", "A\x02", "B"]
    labels = short_names(names, most)
    assert len(set(labels)) == len(names) and max(map(len, labels)) <= most and labels[-1] == "B"
    assert most < 40 or "Y~42" in labels[42]


def test_short_numbers_stay_apart():
    assert short_numbers(np.array([1 / 3, 1234567, 1e9])) == ["0.333333", "1234567", "1e+09"]
    assert short_numbers(np.array([1.0000001, 1.0000002])) == ["1.0000001", "1.0000002"]

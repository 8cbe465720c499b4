import itertools
import math
from dataclasses import replace

import mpmath
import pytest

from stochcli.model import kummer
from stochcli.model.kummer import kummer_ratio
from tests.engines.running import network, simulate


@pytest.mark.parametrize("a", [-1000, -7.5, -1, 0.5, 3, 40.5])
def test_against_arbitrary_precision(a):
    for b, z in itertools.product([-3.5, 0.5, 2, 100, 9001], [-10000, -30, 0, 0.1, 60, 300]):
        top, bottom = (mpmath.hyp1f1(a + n, b + n, z, maxterms=10**6, maxprec=50000) for n in (1, 0))
        if bottom:
            assert kummer_ratio(a, b, z) == pytest.approx(float(top / bottom), rel=1e-8)


@pytest.mark.parametrize(
    "values", [(374, 2, -1266.06), (-104, 1, 1679), (-311, 341, 13763), (214, 5, -584.1)]
)
def test_a_polynomial_whose_terms_cancel(values):
    a, b, z = values
    top, bottom = (mpmath.hyp1f1(a + n, b + n, z) for n in (1, 0))
    assert kummer_ratio(a, b, z) == pytest.approx(float(top / bottom), rel=1e-10)


def test_it_is_nan_where_it_is_undefined():
    assert all(math.isnan(kummer_ratio(*values)) for values in [(1, 0, 1), (1, -2, 1), (1, 2, math.inf)])


@pytest.mark.parametrize(
    "values",
    [
        (1e19, 2, 1),
        (0, 2, 1e19),
        (1, -1e12 - 0.5, 1),
        (-3, 2, 1e308),
        (1e-320, 2.0**63, 2.0**63),
        (9e14, 1, -1),
        (214.2, 5.06, -584.1),
        (0, 2, 1000),
    ],
)
def test_it_gives_up_where_the_series_cannot_be_summed(values):
    assert math.isnan(kummer_ratio(*values))


def test_a_huge_argument_will_do_where_the_series_is_short():
    top, bottom = (mpmath.hyp1f1(2 + n, 1e12 + n, 3e11) for n in (1, 0))
    assert kummer_ratio(2, 1e12, 3e11) == pytest.approx(float(top / bottom), rel=1e-8)


@pytest.mark.parametrize("z", [92775808, -92775808, 1e19, 2e4])
@pytest.mark.parametrize(("a", "b"), [(30, 2), (0.5, 7.25), (-7.5, 3), (2, -3.5)])
def test_a_far_argument_takes_few_terms(monkeypatch, a, b, z):
    monkeypatch.setattr(kummer, "_MOST_TERMS", 100)
    top, bottom = (mpmath.hyp1f1(a + n, b + n, z) for n in (1, 0))
    assert kummer_ratio(a, b, z) == pytest.approx(float(top / bottom), rel=1e-12)


@pytest.mark.parametrize(
    "values", [(-5e4, 3e4, -5e5), (5e4, 7e4, 9e4), (0.01, 1e4, 4e4), (-3e4 - 0.5, 9, -2e4)]
)
def test_a_long_series_is_summed_around_its_peak(monkeypatch, values):
    with monkeypatch.context() as patch:
        patch.setattr(kummer, "_LONG", math.inf)
        whole = kummer_ratio(*values)
    monkeypatch.setattr(kummer, "_MOST_TERMS", 10_000)
    assert kummer_ratio(*values) == pytest.approx(whole, rel=1e-11)


@pytest.mark.parametrize(
    "values", [(30, 2, 92775808), (-5e7, 3e7, -5e7), (40.5, 2, -30), (214, 5, -584), (214.2, 5.06, -584.1)]
)
def test_a_kernel_gives_the_same(values):
    model = network({"A": 1}, "A -> A @ 1", functions={"f": "mratio({},{},{}*A)".format(*values)})
    found = simulate(replace(model, reported=("f",)), "ssa", [0]).observables[0, 0, -1]
    assert found == pytest.approx(kummer_ratio(*values), rel=1e-12, nan_ok=True)

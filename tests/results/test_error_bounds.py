import numpy as np
import pytest

from stochcli.analysis.resampling import GroupSums, errors

TIMES = 5


def sample(seed, replicates, mean=100.0, sd=10.0, pieces=1):
    """One observable, whose times are correlated."""
    random = np.random.default_rng(seed)
    values = mean + sd * (
        0.8 * random.normal(size=(replicates, 1)) + 0.6 * random.normal(size=(replicates, TIMES))
    )
    sums = GroupSums(values[0])
    for piece in np.array_split(values, pieces):
        sums.add(piece)
    return sums.resample(seed)


def test_sums_do_not_depend_on_how_the_replicates_arrive():
    for whole, pieces in zip(sample(1, 1000, 1e12), sample(1, 1000, 1e12, pieces=7)):
        np.testing.assert_allclose(whole, pieces)
    assert sample(1, 1000, 1e12).variance[0] == pytest.approx(100, rel=0.2)


@pytest.mark.parametrize(("shift", "widening"), [(0, 0), (0.02, 0.1)])
def test_the_bounds_hold_the_true_error(shift, widening):
    found = np.array(
        [
            errors(
                sample(2 * seed, 300), sample(2 * seed + 1, 600, 100 + 100 * shift, 10 + 10 * widening), TIMES
            )
            for seed in range(100)
        ]
    )
    truth = np.array([shift, widening])
    assert ((found[..., 0] > truth).sum(axis=0) <= 1).all() and (
        (found[..., 2] < truth).sum(axis=0) <= 6
    ).all()


def test_the_bounds_close_in_with_more_replicates():
    means, spreads = errors(sample(1, 100_000), sample(2, 100_000, 102, 11), TIMES)
    assert means == pytest.approx([0.02] * 3, abs=0.003) and spreads == pytest.approx([0.1] * 3, abs=0.015)


def test_constants_have_no_error_unless_they_differ():
    assert np.max(errors(sample(1, 50, 0, 0), sample(2, 50, 0, 0), TIMES)) == 0
    assert errors(sample(1, 50, 0.01, 0), sample(2, 50, 0.02, 0), TIMES)[0].low == pytest.approx(0.5)

from itertools import product

import pytest
from hypothesis import given
from hypothesis.strategies import integers

from stochcli.ensemble.shards import Shard


@given(integers(1, 30), integers(1, 30), integers(1, 40))
def test_shards_hold_every_replicate_once(points, replicates, total):
    cells = [cell for i in range(total) for cell in product(*Shard(i, total).share(points, replicates))]
    assert sorted(cells) == list(product(range(points), range(replicates)))


@pytest.mark.parametrize(
    ("points", "replicates", "total", "largest"), [(1000, 1, 10, 100), (10, 10, 100, 1), (1000, 5, 4, 1250)]
)
def test_few_replicates_are_still_divided_evenly(points, replicates, total, largest):
    assert max(Shard(i, total).share(points, replicates).size for i in range(total)) == largest


def test_many_replicates_are_taken_in_turn():
    assert Shard(1, 4).share(8, 101) == (range(8), range(1, 101, 4))

"""What the small systems leave untried: deep queues, many bins, long searches and worn sums."""

import numpy as np
import pytest
from scipy import linalg, stats

from tests.engines.master_equation import SIGNIFICANCE, against_law, chi_square
from tests.engines.running import network, simulate

pytestmark = pytest.mark.parametrize("method", ["sorting-direct", "next-reaction", "pdm", "spdm", "pssa-cr"])


def test_many_reactions_with_unequal_constants(method):
    """Molecules hop between 12 states, some by way of a catalyst, so they spread as a multinomial."""
    random = np.random.default_rng(1)
    rates = np.exp(random.uniform(-6, 1, (12, 12))) * (1 - np.eye(12))
    hops = [(i, j) for i in range(12) for j in range(12) if i != j]
    reactions = [
        f"S{i} -> S{j} @ {rates[i, j]}" if (i + j) % 3 else f"S{i} + E -> S{j} + E @ {rates[i, j] / 7}"
        for i, j in hops
    ]
    model = network({"E": 7, "S0": 40} | {f"S{i}": 0 for i in range(1, 12)}, *reactions)
    paths = simulate(model, method, [0.8], 2000)
    expected = linalg.expm(0.8 * (rates - np.diag(rates.sum(axis=1))))[0]
    assert chi_square(paths.amounts[:, 0, 1:].sum(axis=0), expected) > SIGNIFICANCE


def test_a_slow_reaction_outlives_a_fast_one_of_its_group(method):
    model = network({"E": 1, "F": 9, "S": 30}, "E + F -> E @ 3.3e15", "E + S -> E @ 1e-7")
    paths = simulate(model, method, [1e7], 3000)
    assert against_law(paths.amounts[..., 2], stats.binom(30, np.exp(-1))) > SIGNIFICANCE


def test_a_sum_is_added_up_afresh_between_two_reactions_of_the_same_pair(method):
    reactions = ["E + F -> E @ 1e9", "S + F -> S @ 1", "E + F -> E @ 0.3", "E + S -> E @ 0.5"]
    paths = simulate(network({"E": 1, "S": 30, "F": 1}, *reactions), method, [2], 3000)
    assert against_law(paths.amounts[..., 1], stats.binom(30, np.exp(-1))) > SIGNIFICANCE


def test_fast_reactions_compete_fairly_late_in_a_run(method):
    """Their waiting times are below the clock's last digit."""
    model = network({"A": 20, "B": 0, "C": 0, "D": 0}, "A -> B @ 1e-10", "B -> C @ 1e10", "B -> D @ 3e10")
    paths = simulate(model, method, [1e13], 3000)
    assert against_law(paths.amounts[..., 2], stats.binom(20, 0.25)) > SIGNIFICANCE

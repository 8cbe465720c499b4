"""Partial and standard scaling (Lin, Feng and Hlavacek 2019)."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

from stochcli.engines.rates.propensity import jump_at, reciprocal_of
from stochcli.engines.rssa.fluctuation_intervals import upper_product
from stochcli.errors import InputError, StochsimWarning
from tests.engines import master_equation
from tests.engines.master_equation import SIGNIFICANCE, against_law
from tests.engines.running import network, simulate

# Each reaction in stochsim's words, then as its participants S_r, propensity f_r and coefficients xi_r.
CASES = {
    "synthesis_dimerisation_degradation": (
        {"A": 40, "B": 25},
        [
            ("0 -> A @ 150", [0], lambda n: 150, (1, 0)),
            ("A + A -> B @ 0.02", [0, 1], lambda n: 0.02 * n[0] * (n[0] - 1), (-2, 1)),
            ("B -> 0 @ 1.5", [1], lambda n: 1.5 * n[1], (0, -1)),
        ],
    ),
    "catalysts_and_a_fixed_product": (
        {"A": 90, "E": 35, "$W": 22},
        [
            ("A + E -> E + W @ 0.03", [0, 1, 2], lambda n: 0.03 * n[0] * n[1], (-1, 0, 0)),
            ("E -> E + A @ 2", [0, 1], lambda n: 2 * n[1], (1, 0, 0)),
            ("E -> 0 @ 0.7", [1], lambda n: 0.7 * n[1], (0, -1, 0)),
        ],
    ),
    "rate_laws_and_third_order": (
        {"A": 70, "B": 45},
        [
            ("A -> B @ Sat 120 30", [0, 1], lambda n: 120 * n[0] / (30 + n[0]), (-1, 1)),
            ("B -> A @ Hill 90 50 2", [0, 1], lambda n: 90 * n[1] ** 2 / (2500 + n[1] ** 2), (1, -1)),
            ("0 -> B @ 400/(1+A)", [1], lambda n: 400 / (1 + n[0]), (0, 1)),
            ("A + B + A -> A @ 1e-4", [0, 1], lambda n: 1e-4 * n[0] * (n[0] - 1) * n[1], (-1, -1)),
        ],
    ),
}
POPLEVEL, END = 10, 0.6


def algorithm_1(start, reactions, poplevel, end, replicates, generator):
    """The paper's lines 1 to 31 for one report time, with the replicates side by side."""
    n = np.tile(np.array(start)[:, None], replicates)
    t, running = np.zeros(replicates), np.ones(replicates, bool)
    xi = np.array([coefficients for *_, coefficients in reactions])
    while running.any():
        scaling = np.array(
            [1 / np.maximum(1, n[s].min(axis=0) // poplevel) for _, s, _, _ in reactions]
        )  # 11
        rates = np.array([factor * f(n) for factor, (_, _, f, _) in zip(scaling, reactions)])  # 12
        total = rates.sum(axis=0)  # 14
        t += generator.exponential(1 / total)  # 15
        running &= t < end  # 16
        r = (rates.cumsum(axis=0) < total * generator.random(replicates)).sum(axis=0)  # 18 to 22
        n += running * np.rint(1 / scaling[r, np.arange(replicates)]).astype(int) * xi[r].T  # 24
    return n.T


def psa(name, replicates, poplevel=POPLEVEL):
    amounts, reactions = CASES[name]
    model = network(amounts, *(text for text, *_ in reactions))
    return simulate(model, "psa", [END], replicates, poplevel=poplevel).amounts[:, 0]


def least_two_sample_p(ours, theirs):
    tests = (stats.ks_2samp, stats.ttest_ind, stats.levene)
    return min(test(ours[:, i], theirs[:, i]).pvalue for i in range(2) for test in tests)


@pytest.mark.parametrize("name", CASES)
def test_psa_matches_a_transcription_of_algorithm_1(name):
    amounts, reactions = CASES[name]
    theirs = algorithm_1(list(amounts.values()), reactions, POPLEVEL, END, 30_000, np.random.default_rng(1))
    assert least_two_sample_p(psa(name, 100_000), theirs) > SIGNIFICANCE
    assert least_two_sample_p(psa(name, 100_000, POPLEVEL + 2), theirs) < SIGNIFICANCE


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_psa_matches_the_master_equation_of_the_scaled_process(name):
    amounts, reactions = CASES[name]

    def channel(participants, propensity, coefficients):
        def jump(n):
            return max(1, min(n[s] for s in participants) // POPLEVEL)

        return lambda n, t: propensity(n) / jump(n), lambda n: [jump(n) * c for c in coefficients]

    channels = [channel(*reaction[1:]) for reaction in reactions]
    index, (truth,) = master_equation.solve(list(amounts.values()), channels, [END], limit=260)
    assert master_equation.agreement(psa(name, 200_000), index, truth) > SIGNIFICANCE


@pytest.mark.parametrize("count", [10**3, 10**6, 10**11])
def test_the_mean_of_a_linear_network_is_exact(count):
    """With jumps that are short, long, and too long for the loop's integers."""
    model = network({"A": count, "B": count}, "A -> B @ 1", "B -> 0 @ 2")
    amounts = simulate(model, "psa", [2], 2000, poplevel=100).amounts[:, 0]
    assert stats.ttest_1samp(amounts, count * np.exp(-2)).pvalue.min() > SIGNIFICANCE


@pytest.mark.parametrize("poplevel", [1, 2, 3, 100, 300, 12345])
def test_the_jump_is_equation_9(poplevel):
    for count in [0, 1, 199, 200, 1050, *(poplevel * m + d for m in (2, 7, 10**9 + 7) for d in (-1, 0, 1))]:
        assert jump_at(count, reciprocal_of(poplevel), 2**62) == max(1, count // poplevel)


def test_the_bound_holds_everywhere_in_its_intervals():
    """For A + B -> C, A + A -> C and A -> C. A run's intervals are too wide to show a slightly low bound."""
    generator, placeholder = np.random.default_rng(1), 3
    for second, repeat in [(1, 0), (0, 1), (placeholder, 0)] * 100:
        lower = [*generator.integers(0, 300, 3).tolist(), 1, 2**62]
        upper = [*(low + int(generator.integers(8)) for low in lower[:3]), 1, 2**62]
        record = {"first": 0, "second": second, "repeat": repeat}
        record |= {f"species{i}": species for i, species in enumerate([2, 0, 1 if second == 1 else 4, 4])}
        settings = {"poplevel": 7, "reciprocal": reciprocal_of(7), "largest_jump": 2**55}
        settings["path"] = SimpleNamespace(table=SimpleNamespace(species_count=placeholder))
        bound = upper_product(SimpleNamespace(lower=lower, upper=upper, **settings), record)
        for x in itertools.product(*(range(low, high + 1) for low, high in zip(lower, upper))):
            jump = max(1, min(x[0], x[1 if second == 1 else 0], x[2]) // 7)
            assert x[0] * (x[second] - repeat) / jump <= bound * (1 + 1e-12)


def test_a_reaction_without_species_is_not_scaled():
    steps = simulate(network({"A": 500}, "0 -> 0 @ 10"), "psa", [1], 1000, poplevel=10).endings["steps"]
    assert against_law(steps, stats.poisson(10)) > SIGNIFICANCE


def test_psa_refuses_a_poplevel_that_would_overdraw():
    with pytest.raises(InputError, match=r"reaction 1 .* Use 3 or more"):
        simulate(network({"A": 99}, "A + A + A -> 0 @ 1"), "psa", [1], poplevel=2)


def test_standard_scaling_is_the_smaller_volume_in_unscaled_units():
    model = network(
        {"A": 203, "B": 0}, "0 -> A @ 100", "A + A -> B @ 0.004", "B -> 0 @ Sat 80 50", "A -> 0 @ B/90"
    )
    channels = [
        (lambda n, t: 10, (1, 0)),
        (lambda n, t: 0.04 * n[0] * (n[0] - 1), (-2, 1)),
        (lambda n, t: 8 * n[1] / (5 + n[1]), (0, -1)),
        (lambda n, t: n[0] * n[1] / 9, (-1, 0)),
    ]
    index, (truth,) = master_equation.solve([20, 0], channels, [1], limit=50)
    paths = simulate(model, "scaled", [1], 100_000, scale=0.1)
    assert np.array_equal(paths.amounts, paths.observables) and not (paths.amounts % 10).any()
    assert master_equation.agreement(paths.amounts[:, 0] / 10, index, truth) > SIGNIFICANCE


def test_standard_scaling_says_when_it_rounds_a_species_away():
    with pytest.warns(StochsimWarning, match=r"rounds G\(\) from 2 to 0 molecules"):
        paths = simulate(
            network({"G": 2, "X": 0}, "G -> G + X @ 9", "0 -> X @ 50"), "scaled", [1], 9999, scale=0.1
        )
    assert against_law(paths.amounts[..., 1] / 10, stats.poisson(5)) > SIGNIFICANCE

"""Partitioned leaping against the tables of Harris and Clancy (2006)."""

import numpy as np
import pytest
from scipy import stats

from stochcli.engines.interface import ReactionClass, Remark
from stochcli.engines.leaping.step_size import leap_times, least_change, reaction_leap, reactivation_time
from stochcli.engines.methods.approximate.pla import classify
from tests.engines.leaping import engine_at, shipped
from tests.engines.master_equation import SIGNIFICANCE, against_law
from tests.engines.running import network, simulate

EXACT, POISSON, LANGEVIN, DETERMINISTIC = ReactionClass
EPS = 0.01


def planned(amounts, *reactions):
    """The engine after steps 2 and 3, and its leap."""
    engine = engine_at(network(amounts, *reactions), "pla", eps=EPS, step_rule="paper")
    return engine, reaction_leap(engine, EPS, engine.scratch)


def classes(engine, tau):
    for reaction in range(len(engine.rates)):
        classify(engine, reaction, tau, engine.poisson_above)
    return engine.classes.tolist()


def first_example():
    return planned({"S1": 1, "S2": 10, "S3": 1e5}, "S1 -> S2 @ 1", "S2 -> S1 @ 1", "S3 -> 0 @ 1")


def test_table_1_without_beta():
    engine, _ = first_example()
    limits = np.array([leap_times(engine, reaction, EPS, engine.scratch) for reaction in range(3)])
    assert limits == pytest.approx(np.array([[1.11e-3, 9.09e-6], [1.11e-2, 9.09e-4], [1e-2, 10]]), rel=2e-3)
    assert engine.rates * limits.min() == pytest.approx([9.09e-6, 9.09e-5, 0.909], rel=2e-3)
    assert classes(engine, limits.min()) == [EXACT, EXACT, EXACT]


def test_table_2_with_beta():
    engine, tau = first_example()
    betas = [least_change(engine, reaction) for reaction in range(3)]
    limits = np.array([leap_times(engine, r, max(EPS, beta), engine.scratch) for r, beta in enumerate(betas)])
    assert betas == pytest.approx([1, 0.1, 1e-5])
    assert limits == pytest.approx(np.array([[0.111, 0.0909], [0.111, 0.0909], [1e-2, 10]]), rel=2e-3)
    assert engine.rates * tau == pytest.approx([0.01, 0.1, 1000])
    assert classes(engine, tau) == [EXACT, EXACT, LANGEVIN]


@pytest.mark.parametrize(
    ("x1", "x4", "beta", "reactivation", "leap"),
    [
        (0, 1_000_000, None, 1e-3, 1e-3),
        (1, 999_000, None, 1e-3, 1e-3),
        (2, 998_001, 1.5, 1.0, 9.960e-4),
        (3, 997_003, 0.8333, 1 / 3, 9.881e-4),
    ],
)
def test_table_4_with_reactivation(x1, x4, beta, reactivation, leap):
    """The paper rounds the last two leaps to 1e-3."""
    amounts = {"S1": x1, "S2": 0, "S3": 0, "S4": x4}
    engine, tau = planned(
        amounts, "0 -> S1 @ 1000", "S1 + S1 -> S2 @ 0.5", "S1 + S2 -> S3 @ 1", "S4 -> 0 @ 1"
    )
    inactive = np.flatnonzero(engine.rates == 0).tolist()
    assert inactive == ([2] if beta else [1, 2])
    assert min(reactivation_time(engine, reaction) for reaction in inactive) == pytest.approx(reactivation)
    assert beta is None or least_change(engine, 1) == pytest.approx(beta, rel=1e-4)
    assert least_change(engine, 3) == pytest.approx(1 / x4) and tau == pytest.approx(leap, rel=1e-4)
    assert classes(engine, tau) == [EXACT, EXACT, EXACT, LANGEVIN]


@pytest.mark.parametrize(("eps", "mean", "sd"), [(0.01, 23_578, 649), (0.03, 399, 1), (0.05, 161, 3)])
def test_the_papers_steps_on_decaying_dimerizing(eps, mean, sd):
    steps = shipped("decaying_dimerizing", "pla", [10], 60, eps=eps, step_rule="paper").endings["steps"]
    assert steps.mean() == pytest.approx(mean, abs=0.5 + sd / 2)
    assert steps.std() == pytest.approx(sd, abs=0.5 + sd / 3)


@pytest.mark.parametrize("method", ["pla", "tau-leap"])
def test_decaying_dimerizing_at_the_defaults(method):
    paths = shipped("decaying_dimerizing", method, [10], 500)
    assert paths.endings["steps"].max() < 279_000 / 100
    assert paths.amounts[:, 0].mean(axis=0) == pytest.approx([2417, 13_966, 13_513], rel=0.005)
    assert paths.amounts[:, 0].std(axis=0) == pytest.approx([51, 89, 81], rel=0.15)


@pytest.mark.parametrize(
    ("eps", "size", "steps", "scatter"),
    [
        (0.03, 1e3, 678, 0.02),
        (0.03, 1e4, 6557, 0.02),
        (0.03, 1e5, 42_944, 0.1),
        (0.03, 1e6, 81_972, 0.2),
        (0.03, 1e9, 51_842, 0.3),
        (0.01, 1e5, 65_297, 0.02),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in [
                (0.03, 1e7, 82_467, 0.3),
                (0.03, 1e8, 67_989, 0.3),
                (0.01, 1e6, 329_894, 0.1),
                (0.01, 1e7, 513_686, 0.2),
                (0.01, 1e8, 464_971, 0.3),
                (0.01, 1e9, 347_547, 0.3),
            ]
        ),
    ],
)
def test_table_5_clustering(eps, size, steps, scatter):
    paths = shipped("clustering", "pla", [1e4], 10, {"X": size}, eps=eps, step_rule="paper")
    assert paths.endings["steps"].mean() == pytest.approx(steps, rel=scatter)
    assert (paths.amounts[:, 0, 0] == 0).all() and (paths.amounts @ np.arange(1, 11) == size).all()
    assert paths.amounts[:, 0, 1:4].mean(axis=0) / size == pytest.approx([0.1145, 0.1104, 0.0618], rel=0.1)


@pytest.mark.parametrize("rule", ["paper", "species"])
def test_table_6_gene_expression_at_the_largest_volume(rule):
    settings = {"Q()": 1e10, "binding": 1e-8}
    paths = shipped("gene_bursts", "pla", [1], 20, settings, burst=2 * 10**9, step_rule=rule)
    assert 4000 < paths.endings["steps"].mean() < 13_000
    assert (paths.amounts[:, 0, 3] + paths.amounts[:, 0, 4] == 1e10).all()


@pytest.mark.parametrize("options", [{"method": "tau-leap"}, {"method": "pla", "step_rule": "paper"}])
def test_failed_leaps_leave_no_bias(options):
    """Y's rate switches with X, so leaps fail. Were they drawn again, X would fall far short."""
    model = network({"X": 1000, "Y": 0}, "0 -> X @ 100", "0 -> Y @ 1e4*(sin(X/3)>0)")
    paths = simulate(model, times=[1], replicates=5000, eps=0.5, **options)
    assert against_law(paths.amounts[:, 0, 0] - 1000, stats.poisson(100)) > SIGNIFICANCE
    assert paths.endings["steps"].mean() > 3  # a leap that held would take the whole run


def test_clocks_carry_over_from_leap_to_leap():
    model = network({"X": 1e6, "Rare": 5}, "X -> 0 @ 1", "Rare -> 0 @ 0.4")
    paths = simulate(model, "pla", [2], 5000)
    assert against_law(paths.amounts[:, 0, 1], stats.binom(5, np.exp(-0.8))) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("options", "sd", "steps"),
    [
        ({}, 0, 1),
        ({"keep_noise": True}, 200, 1),
        ({"langevin_threshold": 201}, 200, 1),
        ({"exact_threshold": np.inf}, 200, 4e4),
    ],
)
def test_the_thresholds_decide_the_class(options, sd, steps):
    paths = simulate(network({"X": 0}, "0 -> X @ 4e4"), "pla", [1], 150, **options)
    assert paths.amounts.std() == pytest.approx(sd, rel=0.2)
    assert paths.endings["steps"].mean() == pytest.approx(steps, rel=0.01)
    assert (paths.endings["remarks"] == (0 if sd else Remark.DROPPED_NOISE)).all()


def test_rounding_errors_do_not_build_up():
    paths = simulate(network({"X": 0}, "0 -> X @ 20000.4"), "pla", np.arange(1, 101))
    assert paths.amounts[0, -1, 0] == 2_000_040

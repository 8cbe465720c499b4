"""Bulk firing, at the counts where it switches on and far above them."""

import numpy as np
import pytest
from scipy import stats

from stochcli.engines.interface import Batch, Failure
from tests.engines import master_equation
from tests.engines.master_equation import SIGNIFICANCE, against_law
from tests.engines.running import network, prepare, simulate
from tests.engines.systems import System

SYSTEMS = {
    "binding": System(
        {"A": 3500, "B": 4500, "C": 2000},
        ["A + B -> C @ 2e-4", "C -> A + B @ 1.2"],
        [(lambda x, t: 2e-4 * x[0] * x[1], (-1, -1, 1)), (lambda x, t: 1.2 * x[2], (1, 1, -1))],
        [0.031, 0.4],
        limit=6500,
    ),
    "homodimer": System(
        {"A": 3000, "D": 1200},
        ["A + A -> D @ 2e-4", "D -> A + A @ 1"],
        [(lambda x, t: 2e-4 * x[0] * (x[0] - 1), (-2, 1)), (lambda x, t: x[1], (2, -1))],
        [0.05, 0.3],
        limit=5400,
    ),
    "falling_below_the_threshold": System(
        {"A": 2000},
        ["A -> 0 @ 1", "0 -> A @ 100"],
        [(lambda x, t: x[0], (-1,)), (lambda x, t: 100, (1,))],
        [0.5, 2.5],
        limit=2050,
    ),
    "rate_laws": System(
        {"A": 2000},
        ["0 -> A @ 3000/(1+(A/2000)^2)", "A -> 0 @ Sat 2500 1500"],
        [
            (lambda x, t: 3000 / (1 + (x[0] / 2000) ** 2), (1,)),
            (lambda x, t: 2500 * x[0] / (1500 + x[0]), (-1,)),
        ],
        [0.03, 0.2],
        limit=2300,
    ),
    "a_switch_and_a_threshold": System(
        {"A": 1000, "G": 1},
        ["G -> G + A @ 3000", "A -> 0 @ 2+(A>1150)", "G -> 0 @ 0.25"],
        [
            (lambda x, t: 3000 * x[1], (1, 0)),
            (lambda x, t: x[0] * (2 + (x[0] > 1150)), (-1, 0)),
            (lambda x, t: 0.25 * x[1], (0, -1)),
        ],
        [0.08, 0.3],
        limit=1400,
    ),
}


def fires_in_bulk(model, time):
    simulator, table = prepare(model, "rejection", [time])
    simulator.begin(Batch(table, 1, 0, range(1)))
    simulator.advance()
    return simulator.engine.bulk.size > 0


@pytest.mark.parametrize("replicates", [30_000, pytest.param(1_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SYSTEMS)
def test_against_the_master_equation(name, replicates):
    system = SYSTEMS[name]
    assert fires_in_bulk(system.network(), system.times[0] / 100)
    index, truth = master_equation.solve(
        list(system.amounts.values()), system.channels, system.times, system.limit
    )
    amounts = simulate(system.network(), "rejection", system.times, replicates).amounts
    for moment, probabilities in enumerate(truth):
        assert master_equation.agreement(amounts[:, moment], index, probabilities) > SIGNIFICANCE


@pytest.mark.parametrize("method", ["rejection", "ssa"])
def test_a_long_path_visits_the_stationary_law(method):
    model = network({"A": 1000, "B": 3000}, "A -> B @ 3", "B -> A @ 1")
    path = simulate(model, method, 3.0 * np.arange(1, 5001)).amounts[0]
    assert against_law(path[:, 0], stats.binom(4000, 0.25)) > SIGNIFICANCE


@pytest.mark.parametrize(("count", "time"), [(10**6, 0.03), (10**10, 1e-4)])
def test_huge_counts_decay_binomially(count, time):
    model = network({"A": count, "B": 0}, "A -> B @ 1")
    assert fires_in_bulk(model, time)
    paths = simulate(model, "rejection", [time / 7, time], 4000)
    for moment, elapsed in enumerate([time / 7, time]):
        assert (
            against_law(paths.amounts[:, moment, 1], stats.binom(count, -np.expm1(-elapsed))) > SIGNIFICANCE
        )
    assert (paths.endings["steps"] == paths.amounts[:, -1, 1]).all()


def test_timed_rates_in_bulk():
    """The survivors are binomial, the newcomers Poisson, and a pulse that is not in bulk adds 50."""
    reactions = [
        "A -> 0 @ 1/(1+time())",
        "0 -> B @ 2e4*(1+time())",
        "0 -> B @ if(abs(time()-0.4)<1e-6,2.5e7,0)",
    ]
    model = network({"A": 100_000, "B": 0}, *reactions)
    assert fires_in_bulk(model, 0.01)
    amounts = simulate(model, "rejection", [0.13, 0.5], 3000).amounts
    for moment, (time, pulse) in enumerate([(0.13, 0), (0.5, 50)]):
        assert against_law(amounts[:, moment, 0], stats.binom(100_000, 1 / (1 + time))) > SIGNIFICANCE
        assert (
            against_law(amounts[:, moment, 1], stats.poisson(2e4 * (time + time**2 / 2) + pulse))
            > SIGNIFICANCE
        )


def test_events_inside_a_window_are_a_poisson_process():
    model = network({"X": 0}, "0 -> X @ 30")
    assert fires_in_bulk(model, 1)
    gains = np.diff(simulate(model, "rejection", np.arange(50_001) / 8).amounts[0, :, 0])
    assert against_law(gains, stats.poisson(30 / 8)) > SIGNIFICANCE
    assert stats.pearsonr(gains[1:], gains[:-1]).pvalue > SIGNIFICANCE


def test_blocks_of_trials_that_nothing_interrupts_take_the_right_time():
    """Counts too low for bulk, and one output time, so most blocks are never spaced."""
    model = network({"A": 20, "B": 20}, "A -> B @ 1", "B -> A @ 1")
    assert not fires_in_bulk(model, 1)
    steps = simulate(model, "rejection", [100], 2000).endings["steps"]
    assert against_law(steps, stats.poisson(4000)) > SIGNIFICANCE


def test_a_bulk_rate_that_rounds_above_its_bound_leaves_the_others_their_slots():
    assert 0.1 * 3 * 7 - 0.1 * (3 * 7) > 1e-16
    model = network({"$F": 3, "$G": 7, "X": 0, "B": 1}, "F + G -> X @ 0.1", "B -> 0 @ 1e-16")
    simulator, table = prepare(model, "rejection", [1])
    simulator.begin(Batch(table, 1, 0, range(1)))
    simulator.advance()
    assert simulator.engine.bulk.size == 1
    assert simulator.engine.owned[1] * simulator.engine.slot_rate >= 0.999e-16


def test_a_pinned_catalyst_that_overflows_fails():
    model = network({"A": 2**63 - 2048, "B": 0}, "A -> A + A @ 1e-16", "A -> A + B @ 1e-18")
    assert simulate(model, "rejection", [5]).endings["failure"] == Failure.COUNT_OVERFLOW


def test_a_count_is_never_held_short_of_what_a_reaction_needs():
    many = " + ".join(["A"] * 1000)
    model = network({"A": 1000, "B": 0}, "0 -> A @ 1e5", "A -> 0 @ 100", f"{many} -> {many} + B @ Sat 1000")
    ours, reference = (
        simulate(model, method, [0.01], 300).amounts[:, 0, 1] for method in ("rejection", "direct")
    )
    assert stats.ttest_ind(ours, reference).pvalue > SIGNIFICANCE

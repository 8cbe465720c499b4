"""The GPU's engine, compiled for a core, where it can run often enough to show a small bias."""

import numpy as np
import pytest
from scipy import stats

from stochcli.engines.interface import Failure, Status
from tests.engines import running
from tests.engines.approximate.test_scaling import CASES, END, POPLEVEL
from tests.engines.cuda.devices import on_core
from tests.engines.master_equation import SIGNIFICANCE, against_law
from tests.engines.running import network
from tests.engines.systems import SYSTEMS, least_agreement
from tests.engines.test_every_method import MODELS


@pytest.mark.parametrize("replicates", [100_000, pytest.param(2_000_000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", SYSTEMS)
def test_joint_distribution(name, replicates):
    paths = on_core(SYSTEMS[name].network(), SYSTEMS[name].times, replicates)
    assert (paths.endings["status"] == Status.DONE).all()
    assert least_agreement(name, paths.amounts) > SIGNIFICANCE


def test_a_rate_one_percent_off_is_caught():
    system = SYSTEMS["two_blocks"]
    planted = system._replace(reactions=[r.replace("A -> 0 @ 1", "A -> 0 @ 1.01") for r in system.reactions])
    assert (
        least_agreement("two_blocks", on_core(planted.network(), system.times, 100_000).amounts)
        < SIGNIFICANCE
    )


@pytest.mark.parametrize("name", CASES)
def test_partial_scaling_has_the_law_that_it_has_on_the_cpu(name):
    amounts, reactions = CASES[name]
    model = network(amounts, *(text for text, *_ in reactions))
    ours = on_core(model, [END], 30_000, poplevel=POPLEVEL)
    theirs = running.simulate(model, "psa", [END], 30_000, seed=2, poplevel=POPLEVEL)
    for one, other in zip(*([*p.amounts[:, 0].T, p.endings["steps"]] for p in (ours, theirs))):
        assert stats.ks_2samp(one, other, method="asymp").pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("rate", "end", "mean"),
    [
        ("if(time()>500&&time()<500.0001,1e5,0)", 1e6, 10),
        ("1e3*exp(-((time()-40)/0.002)^2)", 100, 2 * np.sqrt(np.pi)),
        ("if(time()>0,sin(time())/time(),1)", 3, 1.848652528),
        ("3e-9*exp(-time()/1e9)", 1e11, 3),
    ],
)
def test_timed_synthesis_is_poisson(rate, end, mean):
    paths = on_core(network({"X": 0}, f"0 -> X @ {rate}"), [end], 3000)
    assert against_law(paths.amounts, stats.poisson(mean)) > SIGNIFICANCE


def test_rates_twenty_orders_apart_each_keep_their_own():
    model = network({"A": 20, "B": 0, "C": 0, "D": 0}, "A -> B @ 1e10", "B -> C @ 1e-10", "C -> D @ 1e10")
    paths = on_core(model, [1e-10, 1e10], 3000)
    assert against_law(paths.amounts[:, 0, 0], stats.binom(20, np.exp(-1))) > SIGNIFICANCE
    assert against_law(paths.amounts[:, 1, 3], stats.binom(20, 1 - np.exp(-1))) > SIGNIFICANCE


def test_counts_whose_product_passes_64_bits():
    paths = on_core(network({"A": 5000000001, "B": 4e9, "C": 0}, "A + B -> C @ 1e-18"), [1], 10_000)
    assert against_law(paths.amounts[..., 2], stats.poisson(20)) > SIGNIFICANCE
    assert (paths.amounts[..., 0] + paths.amounts[..., 2] == 5000000001).all()


def test_first_passage_time_is_gamma():
    paths = on_core(network({"X": 0}, "0 -> X @ 2"), [1, 500], 10_000, stop="X>=10")
    assert (paths.final_amounts == 10).all()
    assert stats.kstest(paths.endings["end_time"], stats.gamma(10, scale=0.5).cdf).pvalue > SIGNIFICANCE


@pytest.mark.parametrize("poplevel", [0, 10])
@pytest.mark.parametrize("name", MODELS)
def test_neither_output_times_nor_pauses_change_the_path(name, poplevel):
    fine = on_core(MODELS[name], np.arange(513) / 128, 2, poplevel=poplevel)
    coarse = on_core(MODELS[name], [0.5, 3, 4], 2, poplevel=poplevel, budget=700)
    assert np.array_equal(fine.amounts[:, [64, 384, 512]], coarse.amounts)
    assert np.array_equal(fine.endings, coarse.endings)


@pytest.mark.parametrize(
    "reactions",
    [
        ["A -> B @ 2/A", "C -> B @ B-5000"],
        ["A -> B @ 1e12", "C -> A @ 0"],
        ["A -> B @ 1", "A + C -> B @ 1e30"],
    ],
)
def test_a_system_that_comes_to_rest_runs_to_the_end(reactions):
    paths = on_core(network({"A": 1000, "B": 0, "C": 0}, *reactions), [1e30], 20)
    assert (paths.endings["status"] == Status.DONE).all() and (paths.amounts == [0, 1000, 0]).all()


def test_a_huge_rate_just_out_of_reach_costs_nothing():
    paths = on_core(network({"A": 1000, "B": 0}, "A -> B @ if(A>1001,1e12,0)"), [1e9])
    assert (paths.amounts == [1000, 0]).all()


@pytest.mark.parametrize(
    ("rate", "failure"),
    [
        ("7-X", Failure.NEGATIVE_RATE),
        ("sqrt(7-X)", Failure.UNDEFINED_RATE),
        ("1/(X<8)", Failure.INFINITE_RATE),
    ],
)
def test_a_bad_rate_fails_its_replicate_when_it_turns_bad(rate, failure):
    paths = on_core(network({"X": 0, "Y": 0}, "0 -> X @ 1", f"0 -> Y @ {rate}"), [1000], 2000)
    assert (paths.endings["failure"] == failure).all() and (paths.endings["failed_reaction"] == 1).all()
    assert stats.kstest(paths.endings["end_time"], stats.gamma(8).cdf).pvalue > SIGNIFICANCE


def test_a_count_that_overflows_fails():
    (ending,) = on_core(network({"X": 2**63 - 2048}, "0 -> X + X @ 1e4"), [1]).endings
    assert (ending["failure"], ending["failed_reaction"]) == (Failure.COUNT_OVERFLOW, 0)

"""What every leaping method and every integrator of the hybrid owes, against formulas and exact results."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from stochcli.engines.interface import Status
from stochcli.formats.load import load_model
from tests.engines import running
from tests.engines.leaping import INTEGRATORS, shipped
from tests.engines.master_equation import SIGNIFICANCE, against_law, chi_square
from tests.engines.running import network
from tests.engines.systems import SYSTEMS, least_agreement
from tests.public_data import CASES

VARIANTS = {
    "tau-leap": ("tau-leap", {}),
    "pla": ("pla", {}),
    "pla-paper": ("pla", {"step_rule": "paper"}),
    **{integrator: ("hybrid", {"integrator": integrator}) for integrator in INTEGRATORS},
}
DEFAULTS = [name for name in VARIANTS if name != "pla-paper"]
every_variant = pytest.mark.parametrize("variant", VARIANTS)
every_method = pytest.mark.parametrize(
    "variant", ["tau-leap", "pla", "pla-paper", "euler", "adaptive-milstein"]
)


def simulate(model, variant, *arguments, **changes):
    method, options = VARIANTS[variant]
    return running.simulate(model, method, *arguments, **options | changes)


def simulate_shipped(name, variant, *arguments, **changes):
    method, options = VARIANTS[variant]
    return shipped(name, method, *arguments, **options | changes)


def assert_moments(values, mean, sd, bias):
    """Within 4.5 standard errors, and the relative bias that the method may have."""
    error = 4.5 * sd / np.sqrt(len(values))
    assert values.mean() == pytest.approx(mean, abs=error + bias * mean)
    assert values.std() == pytest.approx(sd, abs=error / np.sqrt(2) + 2 * bias * sd)


def coarse(variant):
    return (
        {"dt": 50, "fast_count": 1, "msr_tolerance": 9} if VARIANTS[variant][0] == "hybrid" else {"eps": 0.9}
    )


@pytest.mark.parametrize("variant", DEFAULTS)
def test_a_steady_state_keeps_its_spread_over_one_output_step(variant):
    paths = simulate(network({"X": 1e5}, "0 -> X @ 1e5", "X -> 0 @ 1"), variant, [5], 1500)
    assert paths.amounts.mean() == pytest.approx(1e5, abs=35)
    assert paths.amounts.std() == pytest.approx(np.sqrt(1e5), rel=0.08)
    assert paths.endings["steps"].max() < 1e6 / 50 and not paths.endings["remarks"].any()


def test_the_papers_rule_inflates_that_spread():
    paths = simulate(
        network({"X": 1e5}, "0 -> X @ 1e5", "X -> 0 @ 1"), "pla-paper", [10], 200, keep_noise=True
    )
    assert paths.amounts.std() > 1.5 * np.sqrt(1e5)


@pytest.mark.parametrize("variant", ["tau-leap", "euler"])
def test_steep_feedback_shortens_the_relaxation_too(variant):
    """The linear noise approximation gives a variance of x / (1 + n / 2)."""
    paths = simulate(network({"X": 1e5}, "0 -> X @ 2e5/(1+(X/1e5)^60)", "X -> 0 @ 1"), variant, [1], 1000)
    assert_moments(paths.amounts, 1e5, np.sqrt(1e5 / 31), bias=0.01)


@pytest.mark.parametrize("variant", DEFAULTS)
def test_the_steps_do_not_depend_on_the_unit_of_time(variant):
    def steps(unit):
        model = network({"X": 1e4}, f"0 -> X @ {1e5 / unit}", f"X -> 0 @ {1 / unit}")
        return simulate(model, variant, [5 * unit], 5).endings["steps"].mean()

    assert steps(1e-7) == pytest.approx(steps(1e7), rel=0.02)


@every_variant
@pytest.mark.parametrize("is_coarse", [False, True])
def test_an_exhausted_reactant_breaks_no_conservation_law(variant, is_coarse):
    model = load_model(str(CASES / "leap_exhaustion.bngl")).network
    paths = simulate(model, variant, np.arange(21), 300, **(coarse(variant) if is_coarse else {}))
    assert (paths.endings["status"] == Status.DONE).all() and (paths.amounts >= 0).all()
    assert (paths.observables[..., 1:] == [5003, 3001]).all() and (paths.observables[:, -1, 0] == 0).all()


@every_variant
def test_crystallization(variant):
    """C decays at c A(t), where A(t) = A(0) / (1 + c A(0) t)."""
    a, b, c, d = simulate_shipped("crystallization", variant, [100], 1000).amounts[:, 0].T
    assert a.mean() == pytest.approx(1e6 / 11, rel=0.02) and (a + 2 * b + d == 1e6).all()
    assert against_law(c, stats.binom(10, 1 / 11)) > SIGNIFICANCE


@pytest.mark.parametrize(
    ("variant", "option", "values"),
    [
        ("tau-leap", "eps", (0.09, 0.03, 0.01)),
        ("pla", "eps", (0.09, 0.03, 0.01)),
        ("euler", "dt", (0.9, 0.3, 0.1)),
        ("milstein", "dt", (0.9, 0.3, 0.1)),
    ],
)
def test_the_error_falls_in_proportion_to_the_step(variant, option, values):
    runs = [simulate_shipped("crystallization", variant, [100], 400, **{option: value}) for value in values]
    errors = np.array([1e6 / 11 - paths.amounts[:, 0, 0].mean() for paths in runs])
    assert errors[:-1] / errors[1:] == pytest.approx([3, 3], rel=0.2)


def cycle_rates(_, amounts):
    """A, B and C are in units of q, so the slow reactions take too little of them to matter."""
    a, b, c, *_ = amounts
    return 0.4 * c - 0.2 * a, 0.2 * a - 0.3 * b, 0.3 * b - 0.4 * c, 0.19563 * a * c, 0.39126 * b * c


@pytest.mark.parametrize("variant", DEFAULTS)
def test_cycle_test(variant):
    """The cycle settles to shares of 6, 4 and 3 in 13. D and E are Poisson."""
    options = {"keep_noise": True} if variant == "pla" else {}
    paths = simulate_shipped("cycle_test", variant, [100], 200, {"q": 1e5}, **options)
    a, _, _, d, e = paths.amounts[:, 0].T
    *_, mean_d, mean_e = solve_ivp(cycle_rates, (0, 100), [1, 2, 3, 0, 0], rtol=1e-8).y[:, -1]
    assert_moments(a, (6e5 - 2 * (mean_d + mean_e)) * 6 / 13, np.sqrt(6e5 * 6 * 7) / 13, bias=0)
    assert_moments(d, mean_d, np.sqrt(mean_d), bias=0.002)
    assert_moments(e, mean_e, np.sqrt(mean_e), bias=0.002)


@pytest.fixture(scope="module")
def schlogl_law():
    """The master equation at t = 5, in bins of 40."""
    x = np.arange(760.0)
    up, down = 0.015 * x * (x - 1) + 200, 1e-4 / 6 * x * (x - 1) * (x - 2) + 3.5 * x
    law = expm(5 * (np.diag(up[:-1], 1) + np.diag(down[1:], -1) - np.diag(up + down)))[250]
    assert law[:250].sum() == pytest.approx(0.5136, abs=1e-4)
    return law.reshape(-1, 40).sum(axis=1)


@pytest.mark.parametrize("variant", ["tau-leap", "pla", "euler", "adaptive-milstein"])
def test_schlogl_has_its_two_modes(variant, schlogl_law):
    counts = simulate_shipped("schlogl", variant, [5], 500).amounts.ravel().astype(int)
    assert chi_square(np.bincount(counts // 40, minlength=len(schlogl_law)), schlogl_law) > SIGNIFICANCE


@pytest.mark.parametrize("variant", ["tau-leap", "pla", "pla-paper", "adaptive-milstein"])
@pytest.mark.parametrize("name", ["absorbing", "high_order", "rate_laws", "timed"])
def test_few_molecules_are_simulated_exactly(variant, name):
    paths = simulate(SYSTEMS[name].network(), variant, SYSTEMS[name].times, 10_000)
    assert least_agreement(name, paths.amounts) > SIGNIFICANCE


@every_method
@pytest.mark.parametrize(
    ("rate", "end", "mean"),
    [
        ("6e3*time()^2", 2, 16e3),
        ("if(time()>500&&time()<500.0001,2e7,0)", 1e6, 2000),
        ("100+1e3*exp(-((time()-4)/0.002)^2)", 10, 1000 + 2 * np.sqrt(np.pi)),
        ("if(time()>3,1100,1000)", 10, 10_700),
    ],
)
def test_no_change_of_a_timed_rate_is_leapt_over(variant, rate, end, mean):
    paths = simulate(network({"X": 1000}, f"0 -> X @ {rate}"), variant, [end], 1500)
    assert_moments(paths.amounts - 1000, mean, np.sqrt(mean), bias=2e-4)
    assert paths.endings["steps"].mean() < mean / 2


@every_method
def test_a_slow_switch_starts_and_stops_a_fast_reaction_on_time(variant):
    """X counts the time for which the gene is on, which is exponential."""
    model = network({"Off": 1, "On": 0, "X": 1000}, "Off -> On @ 3", "On -> 0 @ 1", "On -> On + X @ 1e9")
    paths = simulate(model, variant, [1e12], 1000)
    assert stats.kstest(paths.amounts[:, 0, 2] / 1e9, stats.expon.cdf).pvalue > SIGNIFICANCE


@every_method
def test_a_rate_that_runs_down_to_nothing_is_not_overshot(variant):
    paths = simulate(network({"X": 0}, "0 -> X @ 5000-X"), variant, [40], 200)
    assert (paths.endings["status"] == Status.DONE).all() and (paths.amounts == 5000).all()


@every_method
def test_a_stop_condition_is_met_within_a_small_leap(variant):
    paths = simulate(network({"X": 0}, "0 -> X @ 1e4"), variant, [1e3], 20, stop="X>=1e5")
    assert (paths.endings["status"] == Status.STOPPED).all()
    assert (paths.final_amounts >= 1e5).all() and (paths.final_amounts < 1.04e5).all()
    assert paths.endings["end_time"] == pytest.approx(10, rel=0.05)


@every_method
def test_counts_near_the_limit_are_conserved(variant):
    paths = simulate(network({"A": 2**62, "B": 0}, "A -> B @ 1"), variant, [1, 60], 2, **coarse(variant))
    assert (paths.amounts[:, 1] == [0, 2**62]).all()


@every_method
def test_a_trigger_is_not_leapt_past(variant):
    protocol = '[[event]]\nwhen = "X >= 1e5"\nset = { Then = "time()" }\n'
    paths = simulate(network({"X": 0, "Then": 0}, "0 -> X @ 100"), variant, [1e5], 20, protocol=protocol)
    assert paths.amounts[:, 0, 1] == pytest.approx(1015, abs=30)

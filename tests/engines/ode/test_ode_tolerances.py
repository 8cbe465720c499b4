"""The default tolerances of `--method ode` follow the amounts, and solver error takes none below 0."""

import json
import math

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.linalg import expm

import stochsim
from stochcli.engines.interface import Failure, Status
from tests.actions.decay import MODEL, column, run
from tests.engines.running import network, simulate
from tests.public_data import CASES

FEMTOLITRE = CASES / "femtolitre_ode.xml"


def relative(expected, share=1e-5):
    return pytest.approx(expected, rel=share, abs=0)


def test_a_femtolitre_in_moles():
    result = stochsim.simulate(FEMTOLITRE, method="ode", t_end=100, n_steps=10)
    assert result["A"][0, 0] == relative(1e-21 / (1 + result.times))


@pytest.mark.parametrize("unit", [1e-30, 1e-9, 1, 1e12])
def test_the_unit_of_the_amounts_does_not_matter(unit):
    times = np.array([1.0, 5, 10])
    chain = network({"A": 0, "B": 0}, f"0 -> A @ {unit}", "A -> B @ 1")
    made = 1 - np.exp(-times)
    assert relative(unit * np.array([made, times - made])) == simulate(chain, "ode", times).amounts[0].T
    late = network({"A": 0}, f"0 -> A @ if(time()>4&&time()<4.5,{unit},0)", "A -> 0 @ 1")
    assert simulate(late, "ode", [6]).amounts.item() == relative(unit * (math.exp(-1.5) - math.exp(-2)))


@pytest.mark.parametrize("first", [0, 1e-20])
def test_a_trace_beside_an_abundant_species(first):
    times = np.array([0.1, 0.3, 1])
    model = network({"W": 1e9, "A": first}, "W -> W + A @ 1e-28", "A -> 0 @ 5")
    expected = 2e-20 + (first - 2e-20) * np.exp(-5 * times)
    assert simulate(model, "ode", times).amounts[0, :, 1] == relative(expected, 1e-4)


def test_a_species_that_stays_far_below_what_its_fluxes_suggest():
    model = network({"A": 1, "B": 0, "C": 0}, "A -> B @ 1", "B -> 0 @ 1e12", "B -> B + C @ 1", "C -> 0 @ 3")
    assert simulate(model, "ode", [2]).amounts[0, 0, 2] == relative(
        5e-13 * (math.exp(-2) - math.exp(-6)), 1e-4
    )


def test_a_population_that_all_but_dies_out_comes_back_on_time():
    model = network({"X": 1}, "X -> 0 @ if(time()<60,1,0)", "X -> X + X @ if(time()<60,0,1)")
    assert simulate(model, "ode", [120]).amounts.item() == relative(1, 1e-3)


def test_an_infection_rebounds_when_its_treatment_ends():
    """No species multiplies by itself. The equations are linear, so a matrix exponential solves them."""
    reactions = "V -> V + E @ if(time()<80,0,4)", "E -> I @ 1", "I -> I + V @ 2", "I -> 0 @ 1", "V -> 0 @ 1"
    treated, free = (np.array([[-1.0, 0, infection], [1, -1, 0], [0, 2, -1]]) for infection in (0, 4))
    expected = expm(70 * free) @ expm(80 * treated) @ [1, 1, 1]
    paths = simulate(network({"E": 1, "I": 1, "V": 1}, *reactions), "ode", [150])
    assert paths.amounts[0, 0] == relative(expected, 1e-2)


def test_prey_that_falls_to_a_trace_follows_the_equations_of_the_logarithms():
    model = network({"X": 1, "Y": 40}, "X -> X + X @ 1", "X + Y -> Y + Y @ 1", "Y -> 0 @ 1")
    times = np.arange(1.0, 60)
    logs = solve_ivp(
        lambda _, u: [1 - math.exp(u[1]), math.exp(u[0]) - 1],
        (0, 59),
        np.log([1, 40]),
        t_eval=times,
        rtol=1e-11,
        atol=1e-11,
    )
    assert pytest.approx(np.exp(logs.y), abs=0.04) == simulate(model, "ode", times).amounts[0].T


@pytest.mark.parametrize(
    ("rate", "area"),
    [("1+A^4-1", 1 / 5), ("exp(-time())-exp(-2*time())", (1 - math.exp(-1)) ** 2 / 2), ("(A+1e3)-1e3-A", 0)],
)
def test_round_off_in_a_rate_does_not_hold_the_solver_up(rate, area):
    model = network({"A": 0, "X": 0, "Y": 0}, "0 -> A @ 1+0*A", f"0 -> X @ {rate}", "X -> X + Y @ 1")
    paths = simulate(model, "ode", [1e-4, 0.01, 1])
    assert paths.amounts[0, -1, 1] == pytest.approx(area, rel=1e-5, abs=1e-11)
    assert paths.endings["steps"][0] < 2000


def test_round_off_in_a_feedback_loop_leaves_the_tolerances_tight():
    """With its Hill function written as a difference, and as a quotient."""
    paths = [
        simulate(
            network({"A": 4e-13, "B": 0}, "0 -> B @ 6e-8/(1+(A/2e-12)^2.5)", f"0 -> A @ 2*B+2e-7*{hill}"),
            "ode",
            [40],
        ).amounts
        for hill in ("(1-1/(1+(B/3e-11)^2))", "B^2/(B^2+9e-22)")
    ]
    assert paths[0] == relative(paths[1])


@pytest.mark.parametrize("atol", [None, 1e-8])
@pytest.mark.parametrize("growth", [1, 3.5, 10])
def test_an_absent_species_that_could_multiply_stays_absent(growth, atol):
    reactions = "0 -> F @ 8.4/(1+(X/7)^2.5)", "F -> W @ 0.2", "W -> 0 @ 0.07", f"F + X -> X + X @ {growth}"
    paths = simulate(network({"X": 0, "F": 1e-4, "W": 0.1}, *reactions), "ode", [200], atol=atol)
    assert paths.amounts[0, 0, :2] == relative([0, 42])


def test_a_given_atol_holds_and_is_stored():
    decay = network({"A": 1e-9}, "A -> 0 @ 1")
    steps = [simulate(decay, "ode", [1], atol=atol).endings["steps"][0] for atol in (1e-11, None)]
    assert steps[0] < steps[1] / 2
    for atol in (1e-30, None):
        options = stochsim.simulate(FEMTOLITRE, method="ode", t_end=1, atol=atol).attributes["options"]
        assert (json.loads(options) if isinstance(options, str) else options)["atol"] == atol


def test_a_given_atol_that_is_too_loose_takes_no_amount_below_0():
    result = stochsim.simulate(FEMTOLITRE, method="ode", t_end=100, n_steps=10, atol=1e-8)
    assert ((result["A"] >= 0) & (result["A"] <= 1.001e-21)).all()


def test_robertsons_problem_does_not_blow_up_under_a_loose_atol():
    reactions = "A -> B @ 0.04", "B + B -> B + C @ 3e7", "B + C -> A + C @ 1e4"
    paths = simulate(network({"A": 1, "B": 0, "C": 0}, *reactions), "ode", [1e13], atol=1e-5, rtol=1e-3)
    assert paths.endings["status"][0] == Status.DONE and (paths.amounts >= 0).all()
    assert paths.amounts[0, 0] == pytest.approx([0, 0, 1], abs=1e-3)


@pytest.mark.parametrize(("taken", "failure"), [(1e-9, Failure.NONE), (2e-9, Failure.BAD_ASSIGNMENT)])
def test_an_event_cannot_take_more_than_there_is_in_molar_units(taken, failure):
    model = network({"A": 0}, "0 -> A @ 1e-9", "A -> 0 @ 1")
    paths = simulate(model, "ode", [50], protocol=f"[[event]]\ntime = 50\nadd.A = {-taken}")
    assert paths.endings["failure"][0] == failure


def test_round_off_draws_no_warning(cli):
    outcome = cli("run", CASES / "false_negative_warning.bngl", "--seed", 1)
    assert outcome.status == 0 and "warning:" not in outcome.err
    assert 0 <= column("false_negative_warning_next.gdat", "A")[0] < 1e-8


@pytest.mark.parametrize(("amount", "warns"), [("-5e-14", False), ("-0.01", True)])
def test_a_seed_that_another_solver_left_just_below_0(cli, amount, warns):
    said = run(cli, "simulate_ode({t_end=>1})", model=MODEL.replace("B() 0", f"B() {amount}"))
    assert ("no stochastic method accepts" in said) == warns


@pytest.mark.parametrize(("rate", "end"), [(1e4, 1700000000.0001), (1e3, 1700000000.001)])
def test_a_late_start_costs_no_digits(rate, end):
    run = {"method": "ode", "t_start": 1.7e9, "times": [end], "set": {"k": rate}}
    found = stochsim.simulate(CASES / "late_clock_ode.net", **run)["X"].item()
    assert found == relative(100 * math.exp(-rate * (end - 1.7e9)), 1e-6)


@pytest.mark.parametrize(
    ("rate", "protocol"),
    [("if(time()>=1.7e9,1e4,0)", None), ("1e4*G", "[[event]]\ntime = 1.7e9\nset.G = 1")],
)
def test_nor_does_a_late_switch(rate, protocol):
    end = 1700000000.0001
    paths = simulate(network({"X": 100, "G": 0}, f"X -> 0 @ {rate}"), "ode", [1, end], protocol=protocol)
    assert paths.amounts[0, 1, 0] == relative(100 * math.exp(-1e4 * (end - 1.7e9)), 1e-6)


def test_nor_does_a_fast_burst_that_an_amount_sets_off_late():
    reactions = "S -> 0 @ 1e-9", "0 -> X @ if(S<1&&X<5,1e9,0)", "X -> X + Y @ if(X<5,1e9,0)"
    paths = simulate(network({"S": 2, "X": 0, "Y": 0}, *reactions), "ode", [1e9])
    assert paths.amounts[0, 0, 1:] == relative([5, 12.5])

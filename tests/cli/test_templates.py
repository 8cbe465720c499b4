"""Templates for PyBNF, and values that are given as formulas."""

import math
from pathlib import Path

import numpy as np
import pytest

import stochsim
from stochcli.errors import InputError
from tests.conftest import ROOT
from tests.networks import bngl

TEMPLATE = ROOT / "tests/cases/fit_template.bngl"
LEFT = 1000 * math.exp(-2)
EVERYWHERE = bngl(
    'setParameter("k","2*later__FREE")\nsimulate({method=>"ode",t_end=>"end__FREE",n_steps=>1,suffix=>"x__FREE"})',
    parameters="k = 10^log_k__FREE__; known__FREE 1",
    compartments="C 3 V__FREE",
    species="@C:A() A0__FREE",
    observables="Molecules A A()",
    functions="f() = known__FREE*f__FREE",
    rules="A() -> 0 k*f()*r__FREE",
)
VALUES = {"later": 0.5, "end": 2, "V": 1, "A0": 1000, "f": 2, "r": 0.5}
SETTINGS = ["--set=log_k__FREE__=0", *(f"--set={name}__FREE={value}" for name, value in VALUES.items())]


def last(path):
    with stochsim.open_result(path) as result:
        return result["A"][..., -1].ravel().tolist()


@pytest.mark.parametrize("command", [["run"], ["simulate", "--method=ode"]])
@pytest.mark.parametrize("given", ["--set=k=2", "--set=k__FREE=sqrt(4)", "--scan=k=2", "--points=p.txt"])
def test_a_free_parameter_is_given_or_else_what_it_defines(cli, command, given):
    Path("p.txt").write_text('"k__FREE"\n"1" 2\n')
    for words in ([], ["--resume"]):
        done = cli(*command, TEMPLATE, given, "-o", "a.h5", *words)
        assert done.status == 0 and "warning" not in done.err.lower(), done.err
    assert cli("rerun", "a.h5").status == 0
    assert last("a.h5") == last("a.rerun.h5") == pytest.approx([LEFT], rel=1e-6)


@pytest.mark.parametrize("command", ["simulate", "run", "network", "check", "advise"])
def test_the_error_names_all_that_are_missing(cli, command):
    Path("m.bngl").write_text(EVERYWHERE)
    status, _, err = cli(command, "m.bngl", "--set", "V__FREE=1")
    assert status == 2 and "PyBNF" in err and "--set log_k__FREE__=1" in err and "--set k=1" in err
    assert all((f"{name}__FREE" in err) == (name != "V") for name in VALUES)
    assert "known__FREE" not in err and "x__FREE" not in err


def test_free_names_in_every_block_and_in_actions(cli):
    Path("m.bngl").write_text(EVERYWHERE)
    assert cli("run", "m.bngl", *SETTINGS).status == 0
    assert last("m_x__FREE.h5") == pytest.approx([LEFT], rel=1e-6)
    Path("m.bngl").write_text(EVERYWHERE.replace("setParameter", "#"))
    assert (
        cli("simulate", "m.bngl", "--method=ode", *(each for each in SETTINGS if "later" not in each))[0] == 0
    )
    assert last("m.h5") == pytest.approx([LEFT], rel=1e-6)


def test_a_free_name_that_a_rule_uses_too_needs_a_value_of_its_own(cli):
    Path("m.bngl").write_text(TEMPLATE.read_text().replace("B() k", "B() k__FREE"))
    status, _, err = cli("simulate", "m.bngl", "--set=k=2")
    assert status == 2 and "no value for k__FREE" in err and "--set k=1" not in err


def test_a_value_that_completes_a_template_is_taken_though_an_action_replaces_it(cli):
    Path("m.bngl").write_text(TEMPLATE.read_text().replace("simulate(", 'setParameter("k",2)\nsimulate('))
    assert "drop 'k'" in cli("run", "m.bngl", "--set=k=1", "--set=k__FREE=1").err
    status, _, err = cli("run", "m.bngl", "--set=k=1")
    assert status == 0 and "still changes it" in err and last("m.h5") == pytest.approx([LEFT], rel=1e-6)


@pytest.mark.parametrize("output", ["m.net", "m.xml"])
@pytest.mark.parametrize("name", ["k", "k__FREE"])
def test_network_and_check_take_the_values(cli, name, output):
    assert "Nothing looks amiss" in cli("check", TEMPLATE, f"--set={name}=2").out
    assert cli("network", TEMPLATE, f"--set={name}=2", "--set=A()=500", "-o", output).status == 0
    model = stochsim.load(output)
    assert model.parameters["k"] == 2 and 500 in model.species.values()
    assert not np.isnan(list(model.parameters.values())).any()


def test_a_loaded_template_takes_its_values_at_each_run():
    model = stochsim.load(TEMPLATE)
    for values in ({"k": 2}, {"k__FREE": "ln(exp(2))"}):
        assert stochsim.simulate(model, method="ode", set=values)["A"][..., -1] == pytest.approx(
            LEFT, rel=1e-6
        )
    with pytest.raises(InputError, match="no value for k__FREE"):
        stochsim.simulate(model)


def test_formulas_stand_for_numbers(cli):
    scan = "--scan=k=ln(2)/3,max(1,min(2,3)),log:10^-1:sqrt(100):2"
    assert (
        cli("simulate", TEMPLATE, "--method=ode", scan, "--t-end=2*3", "--rtol=10^-9", "-o", "a.h5")[0] == 0
    )
    assert last("a.h5")[:3] == pytest.approx([250, 1000 * math.exp(-12), 1000 * math.exp(-0.6)], rel=1e-4)
    assert cli("summary", "a.h5", "--point=k=ln(2)/3", "--time=12/2").status == 0


def test_advise_takes_formulas_too(cli):
    assert "no value for k__FREE" in cli("advise", TEMPLATE, "--budget=2*60", "--tolerance=1/50").err


@pytest.mark.parametrize(
    ("option", "message"),
    [
        ("--set=k=log(2)", "Use ln, log10 or log2"),
        ("--set=k=2*k", "no names of the model"),
        ("--set=k=1/0", "not a finite number"),
        ("--set=k=time()", "not a finite number"),
        ("--set=k=-2^2", "two readings"),
        ("--set=k=5*10-3", "lost its exponent"),
        ("--set=k=__import__('os').getpid()", "not a finite number"),
        ("--scan=k=1-5", "a range or a difference"),
        ("--t-end=2*", "not a finite number"),
    ],
)
def test_bad_formulas(cli, option, message):
    status, _, err = cli("simulate", TEMPLATE, option)
    assert status == 2 and message in err

from pathlib import Path

import pytest

from stochcli.errors import InputError, StochsimWarning
from stochcli.formats.bngl.reader import read_bngl
from stochcli.formats.bngl.settings import check_skipped, first_limits, first_times
from stochcli.formats.bngl.species import find_species
from stochcli.formats.net.reader import read_net
from tests.networks import bngl


def read(actions):
    return read_bngl(bngl(actions, parameters="k 4", species="A() 1"), Path("m.bngl"))


@pytest.mark.parametrize(
    ("text", "arguments"),
    [
        ("f()", ()),
        ("3 f (\"A(b!1).B(a!1)\", '2*k');", ("A(b!1).B(a!1)", "2*k")),
        ("f({t_end=>1/10,n=>-2**2,m=>2**3**2,})", ({"t_end": 0.1, "n": -4, "m": 512},)),
        ("f({'a'=>[1,2e1],b=>{A=>3},method=>ode})", ({"a": (1, 20), "b": {"A": 3}, "method": "ode"},)),
        ("f({a=>1,\\\n b=>sqrt(4),\n c=>int(2.5)\n})", ({"a": 1, "b": 2, "c": 2},)),
    ],
)
def test_arguments_become_plain_data(text, arguments):
    (action,) = read(text).actions
    assert (action.name, action.arguments, action.fault, action.location.line) == ("f", arguments, None, 7)


@pytest.mark.parametrize(
    "text",
    ['f(system("ls"))', "f(`ls`)", "f({a})", "f(k*2)", "f(1/0)", "f({a=>1)", f"f({'[' * 5000}{']' * 5000})"],
)
def test_anything_else_is_a_fault_that_waits_until_the_action_is_needed(text):
    (action,) = read(text).actions
    with pytest.raises(InputError, match=r"m\.bngl:7:"):
        action.options()
    with pytest.warns(StochsimWarning, match="This action is skipped"):
        check_skipped([action])


def test_actions_keep_their_order_and_the_protocol_stands_apart():
    text = "a()\nbegin actions\nb()\nend actions\nbegin protocol\np()\nend protocol\nc()"
    model, actions, protocol = read_bngl(text, Path("m.bngl"))
    assert [[action.name for action in each] for each in (actions, protocol)] == [["a", "b", "c"], ["p"]]
    assert not model.seeds


@pytest.mark.parametrize(
    ("text", "times"),
    [
        ("", None),
        ("simulate_ode({t_end=>2})\nsimulate({t_end=>9})", (0, 2)),
        ('simulate({t_start=>1,t_end=>"k+1",n_steps=>2,sample_times=>[1,2,3]})', (1, 3, 5)),
        ("simulate({sample_times=>[3,1,2]})", (0, 1, 2, 3)),
        ("simulate({t_end=>2.5,sample_times=>[0,1,2,3]})", (0, 1, 2, 2.5)),
    ],
)
def test_output_times_come_from_the_first_simulation(text, times):
    model, actions, _ = read(text)
    assert first_times(actions, model) == times


@pytest.mark.parametrize("keys", ["n_steps=>5", "t_end=>1,n_steps=>1e12", 't_end=>"q"', "t_end=>[1]"])
def test_senseless_times_are_passed_over_with_a_warning(keys):
    model, actions, _ = read(f"simulate({{{keys}}})")
    with pytest.warns(StochsimWarning, match="are not used"):
        assert first_times(actions, model) is None


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ("max_stoch=>{A=>1}", "Did you mean 'max_stoich'"),
        ("max_stoich=>3", "as in"),
        ("max_stoich=>{a=>3}", "Did you mean 'A'.*--as-bionetgen"),
        ('max_stoich=>{"A(x,y~P)"=>3}', "Did you mean 'A'"),
        ("max_stoich=>{Adaptor=>3}", "Did you mean 'A'"),
        ("max_stoich=>{A=>3,A=>4}", "gives 'A' two values"),
        ("max_agg=>-1", "0 or more"),
        ('max_agg=>"k"', "cannot be used here"),
    ],
)
def test_bad_limits_are_refused(keys, message):
    model, actions, _ = read(f"generate_network({{{keys}}})")
    with pytest.raises(InputError, match=message):
        first_limits(actions, model)


def test_a_limit_on_a_molecule_unlike_any_of_the_model_is_harmless():
    model, actions, _ = read("generate_network({max_stoich=>{A=>2,AB=>1,Lig=>3},max_agg=>4,max_agg=>4})")
    with pytest.warns(StochsimWarning, match="no such molecule"):
        assert first_limits(actions, model)[1:3] == (4, {"A": 2})


@pytest.mark.parametrize("name", ["generate_netwrok", "Generate_network", "setoption", "setOptions"])
def test_a_misspelling_of_an_action_that_every_command_obeys_is_refused(name):
    with pytest.raises(InputError, match=r"Did you mean '(generate_network|setOption)'"):
        check_skipped(read(f"{name}()").actions)


def test_skipped_changes_are_named():
    with pytest.warns(StochsimWarning, match=r"\(setParameter, addConcentration\).*stochsim run"):
        check_skipped(read('setParameter("k",1)\nwriteXML()\naddConcentration("A()",1)').actions)


@pytest.mark.parametrize(
    ("spelling", "index"),
    [
        ("@C:A", 0),
        ("$A()@C", 0),
        ("@C::R(y~P,l!9).L(r!9)@E", 1),
        ("R(l!1,y~P)@C.L(r!1)@E", 1),
        ("@C:R(y~U,l!9).L(r!9)@E", None),
        ("@C:R(y~P,l!+).L(r!+)@E", None),
        ("@C:R(y~P,l!1).L(r!2)@E", None),
        ("@E:A()", None),
        ("not a species", None),
    ],
)
def test_a_species_of_a_net_file_is_found_by_any_spelling(spelling, index):
    text = bngl(species="1 @C::$A() 1; 2 @C::L(r!1)@E.R(l!1,y~P) 0", reactions="")
    assert find_species(read_net(text, Path("m.net")), spelling) == index

"""Scans and events that can change nothing are warned of, and no others."""

from pathlib import Path

import pytest

from tests.networks import bngl

BLOCKS = {
    "parameters": "dose 10; A0 2*dose; k 1; twice 2*k; spare 3; shown 1; moment 0.5",
    "species": "A() A0; B() 0",
    "observables": "Molecules Left A()",
    "functions": "f() shown*Left",
    "rules": "Turn: A() -> B() twice",
}
TIMED = '[[event]]; time = "moment"; '


@pytest.fixture
def warnings_of(cli):
    def run(*options, protocol="", actions=""):
        Path("m.bngl").write_text(bngl("generate_network({overwrite=>1})\n" + actions, **BLOCKS))
        Path("p.toml").write_text(protocol.replace("; ", "\n"))
        command = ["run", "m.bngl"] if actions else ["simulate", "m.bngl", "--t-end", 1]
        outcome = cli(*command, "--seed", 1, "-j", 1, *["--protocol", "p.toml"] * bool(protocol), *options)
        assert outcome.status == 0, outcome.err
        return [line for line in outcome.err.splitlines() if line.startswith("warning")]

    return run


@pytest.mark.parametrize(
    ("options", "protocol", "warning"),
    [
        ("--scan spare=1,2", "", "m.bngl:6: scanning 'spare' changes nothing"),
        ("--scan shown=1,2", "", "'shown' changes nothing"),
        ("--scan k=1,2 --set twice=3", "", "'k' changes nothing"),
        ("--scan dose=1,2 --set A=3", "", "'dose' changes nothing"),
        ("--scan dose=1,2 --scan A0=3,4", "", "'dose' changes nothing"),
        ("--scan k=1,2", '[[delay]]; rule = "Turn"; time = 1', "'k' changes nothing"),
        ("", TIMED + "set = { dose = 5 }", "p.toml:1: event 1: setting 'dose' changes nothing, as it only"),
        ("", TIMED + "set = { A0 = 5, k = 2 }", 'as in "A()" = 10'),
        ("", TIMED + 'set = { spare = "spare + 1" }', "add --observe spare"),
        ("--set twice=3", TIMED + "set = { k = 2 }", "'k' changes nothing"),
        ("--set moment=2", TIMED + "set = { k = 2 }", "never fires, as it is due at 2, after the end"),
        ("--t-start 0.7", TIMED + "set = { k = 2 }", "never fires, as it is due before the start"),
        ("--t-start 0.7", TIMED + "every = 0.25; set = { k = 2 }", ""),
        ("", TIMED + "until = 0.2; set = { k = 2 }", "never fires, as its 'until'"),
        ("", '[[event]]; when = "spare > 5"; set = { k = 2 }', "never fires, as its condition is false"),
        ("", '[division]; period = 0.3; [[event]]; when = "volume > 2"; set = { k = 2 }', "from 1 to 2"),
        ("--scan dose=1,2 --scan k=1,2 --scan B=1,2", "", ""),
        ("--scan shown=1,2 --observe f", "", ""),
        ("--scan spare=1,2 --stop-when Left<spare", "", ""),
        ("--scan spare=1,2", "[division]; period = 'spare'", ""),
        ("--scan k=1,2", '[[delay]]; rule = "Turn"; steps = 3', ""),
        ("--scan moment=0.5,2 --scan spare=1,2", TIMED + 'set = { k = "spare" }', ""),
        ("--scan spare=1,9", '[[event]]; when = "spare > 5"; set = { k = 2 }', ""),
        ("--observe A0", TIMED + "set = { dose = 5 }", ""),
        ("", TIMED + 'set = { spare = 9 }; [[event]]; when = "spare > 5"; add = { A = 1 }', ""),
        ("", '[division]; period = 0.3; [[event]]; when = "volume >= 2"; set = { k = 2 }', ""),
    ],
)
def test_under_simulate(warnings_of, options, protocol, warning):
    found = warnings_of(*options.split(), protocol=protocol)
    assert len(found) == bool(warning) and warning in "".join(found)


SIMULATE = 'simulate({method=>"ssa", t_end=>1, n_steps=>1})\n'


def scan(name, keys="", action="parameter_scan"):
    common = 'par_scan_vals=>[1,2], method=>"ssa", t_end=>1, n_steps=>1'
    return f'{action}({{parameter=>"{name}", {common}{keys}}})\n'


@pytest.mark.parametrize(
    ("options", "actions", "warning"),
    [
        ("--scan spare=1,2", SIMULATE * 2, "'spare' changes nothing"),
        ("--scan dose=1,2", 'setConcentration("A()", 5)\n' + SIMULATE, "'dose' changes nothing"),
        ("", scan("spare"), "'spare' changes nothing"),
        ("", SIMULATE + scan("dose"), "which an earlier action has replaced"),
        ("", scan("dose", action="bifurcate"), "after the first point"),
        ("--scan dose=1,2", SIMULATE * 2, ""),
        ("--scan spare=1,2", SIMULATE + 'addConcentration("A()", "spare")\n' + SIMULATE, ""),
        ("--scan dose=1,2", 'addConcentration("A()", 5)\n' + SIMULATE, ""),
        ("--scan spare=1,2", SIMULATE + 'setParameter("k", "spare")\n' + SIMULATE, ""),
        ("", scan("dose") + SIMULATE + scan("k"), ""),
        ("", SIMULATE + "resetConcentrations()\n" + scan("dose"), ""),
        ("", SIMULATE + 'setConcentration("A()", "A0")\n' + scan("dose"), ""),
        ("", scan("shown", ", print_functions=>1"), ""),
        ("", scan("spare", ', stop_if=>"Left<spare"'), ""),
    ],
)
def test_under_run(warnings_of, options, actions, warning):
    found = warnings_of(*options.split(), actions=actions)
    assert len(found) == bool(warning) and warning in "".join(found)

import math
import random
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from stochcli.errors import Location
from stochcli.formats.bngl.expressions import parse_expression
from stochcli.formats.expression_text import expression_text
from stochcli.formats.net.reader import read_net
from stochcli.formats.net.writer import net_lines
from stochcli.model.expressions import Expression, Lookup, apply, number, symbol
from stochcli.model.operations import OPERATIONS
from tests.engines.running import expression as net_expression
from tests.engines.running import simulate
from tests.gdat_tables import read_table
from tests.networks import bngl, differences, generate
from tests.peers import BIONETGEN, needs_bionetgen

pytestmark = pytest.mark.filterwarnings("ignore::stochcli.errors.StochsimWarning")

NAMES = ["+", "-", "*", "/", "^", "negate", "<", "==", "and", "or", "not", "if", "max", "abs"]
INTRICATE = bngl(
    "generate_network({max_iter=>3})",
    parameters="late 2*early; early half()+1; volume 3; weak if(0.3,(-2)^2,0)",
    compartments="V 3 volume",
    species="@V:$S() 2*early; @V:A(d) 30; @V:B() 1; @V:M(l,r) 1",
    observables="Molecules Free A(d); Molecules Made B(); Molecules Mers M(r); Molecules None Q()",
    functions="drive() = ramp()*(!(Made>1e3)); ramp() = tfun([10,20,28],[0,4,1],Free); half() = 0.5",
    rules="; ".join(
        [
            "S() -> B() drive()",
            "B() -> 0 Sat(late,2*weak)",
            "B() + S() -> S() MM(0.1,late)",
            "B() -> B() + B() Hill(0.1,late,2)",
            "B() + B() + B() -> 0 1e-3*Free",
            "A(d) + A(d) -> A(d!1).A(d!1) weak TotalRate",
            "M(r) -> M(r!1).M(l!1,r) 1/3",
        ]
    ),
)


def written(network):
    return "".join(net_lines(network))


def random_expression(rng, depth):
    if rng.random() > depth / 3:
        return rng.choice([symbol("a"), *map(number, (-2, 0, 0.3, 3))])
    name = rng.choice(NAMES)
    return apply(name, *(random_expression(rng, depth - 1) for _ in range(OPERATIONS[name].arity)))


def test_an_expression_means_the_same_in_both_languages():
    rng = random.Random(1)
    for _ in range(500):
        expression = random_expression(rng, 4)
        text, expected = expression_text(expression), expression.evaluate({"a": -1.5})
        for reread in (net_expression(text), parse_expression(text, ["a"], Location("test"))):
            assert reread.evaluate({"a": -1.5}) == expected or math.isnan(expected), text


@pytest.mark.parametrize("stepwise", [False, True])
@pytest.mark.parametrize("rows", [1, 2, 7, 3000])
def test_a_table_keeps_its_values(rows, stepwise):
    x = tuple(row - 2.0 for row in range(rows))
    table = Expression(("a", Lookup(x, tuple(map(math.sin, x)), stepwise)))
    reread = net_expression(expression_text(table))
    assert ("tfun" in expression_text(table)) == (rows > 1000)
    for at in np.arange(-3, 6, 0.25):
        assert reread.evaluate({"a": at}) == table.evaluate({"a": at})


def test_a_network_survives_a_round_trip():
    network = generate(INTRICATE)
    reread = read_net(written(network), Path("m.net"))
    assert not differences(network, reread, tolerance=1e-15)
    assert [each.unexpanded for each in reread.species] == [each.unexpanded for each in network.species]
    assert any(each.unexpanded for each in reread.species)
    assert written(reread) == written(network)


def test_the_layout_suits_strict_readers():
    text = re.sub("(?m)^#.*\n", "", written(generate(INTRICATE)))
    blocks = dict(re.findall(r"begin (\w+)\n(.*?)end \1", text, re.DOTALL))
    forms = {
        "parameters": r" +\d+ \w+ +\S+ +# Constant(Expression)?",
        "functions": r" +\d+ \w+\(\) \S+",
        "species": r" +\d+ @V::\$?\w+\(\S*\) [\w.]+",
        "reactions": r" +\d+ [\d,]+ [\d,]+ ([\d.e-]+\*)?\w+( \w+)* #\w+",
        "groups": r" +\d+ \w+( +[\d,.*]+)?",
    }
    assert list(blocks) == list(forms)
    for block, form in forms.items():
        assert all(re.fullmatch(form, line) for line in blocks[block].splitlines()), block
    assert "/volume" in blocks["parameters"]


@needs_bionetgen
def test_run_network_finds_the_same_trajectory(tmp_path):
    network = generate(INTRICATE)
    (tmp_path / "m.net").write_text(written(network))
    command = [BIONETGEN / "bin" / "run_network", "-p", "cvode", "-g", "m.net", "m.net", "0.5", "6"]
    subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, stdin=subprocess.DEVNULL)
    theirs = read_table(tmp_path / "m.gdat").values
    ours = simulate(network, "ode", theirs[:, 0]).observables[0]
    assert ours == pytest.approx(theirs[:, 1:5], rel=1e-5, abs=1e-6)

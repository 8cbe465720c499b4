"""`FunctionProduct` and `TFUN`, which BioNetGen leaves to NFsim."""

from pathlib import Path

import numpy as np
import pytest

import stochsim
from stochcli.engines.registry import METHODS
from tests.conftest import ROOT
from tests.engines.protocols import has_mean
from tests.networks import bngl, generate, rate_table, values_at

PRODUCT = (ROOT / "tests/cases/function_product.bngl").read_text()
TABLE = "1 5\n3 7\n6 1\n"


def counted(actions=""):
    return bngl(
        actions,
        species="C() 0; A() 0",
        observables="Molecules c C(); Molecules a A()",
        functions='f() = 2*TFUN(c,"steps.dat")',
        rules="0 -> C() 1; 0 -> A() f()",
    )


def test_a_function_product_is_the_product():
    product = 'FunctionProduct("left(x)","right(y)")'
    for written, same in [
        (product, "left(x)*right(y)"),
        ("FunctionProduct( '1+k' , '2-OnB(y)' )", "(1+k)*(2-OnB(y))"),
    ]:
        assert rate_table(generate(PRODUCT.replace(product, written))) == rate_table(
            generate(PRODUCT.replace(product, same))
        )
    result = stochsim.simulate(stochsim.loads(PRODUCT), t_end=1, n_steps=1, replicates=4000, seed=1)
    assert has_mean(result["Unbound"][..., -1].ravel(), 6.19579)


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        (TABLE, [0, 0, 10, 14, 14, 14, 2, 2]),
        ("6 5\n3 7\n1 1\n", [2, 2, 14, 14, 10, 10, 0, 0]),
        ("3 4", [8] * 8),
    ],
)
def test_a_table_is_0_until_its_first_row_is_passed(cli, table, expected):
    Path("steps.dat").write_text(table)
    network = generate(counted())
    assert [values_at(network, [count, 0])["f"] for count in range(8)] == expected


@pytest.mark.parametrize("method", [name for name in METHODS if name != "scaled"])
def test_every_method_follows_the_table(cli, method):
    """The counter stays at each count for a mean time of 1, and past the last row nothing is made."""
    Path("steps.dat").write_text("1 5\n3 7\n6 0\n")
    options = {"replicates": 300, "seed": 1} if METHODS[method].stochastic else {}
    result = stochsim.simulate(stochsim.loads(counted()), method=method, times=[40], **options)
    assert has_mean(result["a"].ravel(), 10 * (1 if options else 2) + 14 * 3)


def test_results_and_written_models_do_without_the_file(cli):
    simulation = 'simulate({method=>"ode",t_end=>%d,n_steps=>1,continue=>%d})\n'
    Path("model").mkdir()
    Path("model/steps.dat").write_text(TABLE)
    Path("model/m.bngl").write_text(
        counted('writeModel({suffix=>"w"})\n' + simulation % (4, 0) + simulation % (8, 1))
    )
    assert cli("run", "model/m.bngl").status == cli("network", "model/m.bngl", "-o", "n.net").status == 0
    assert cli("network", "model/m.bngl", "-o", "n.xml").status == 0
    Path("model/steps.dat").unlink()
    Path("steps.dat").write_text("0 0\n")
    assert cli("rerun", "m.h5").status == 0
    results = [stochsim.open_result(name) for name in ("m.h5", "m.rerun.h5")]
    results += [stochsim.simulate(name, method="ode", times=[8]) for name in ("m_w.bngl", "n.net", "n.xml")]
    for result in results:
        with result:
            assert np.ravel(result["a"])[-1] == pytest.approx(10 * 2 + 14 * 3 + 2 * 2, rel=1e-6)


@pytest.mark.parametrize(
    ("table", "message"),
    [(None, "m.bngl:10:16: there is no file"), ("3 1\n2 1\n4 1", "steps.dat:3: a table's index")],
)
def test_a_bad_table(cli, table, message):
    Path("m.bngl").write_text(counted())
    if table:
        Path("steps.dat").write_text(table)
    status, _, err = cli("check", "m.bngl")
    assert status == 2 and message in err

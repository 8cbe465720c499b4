"""The flux's derivatives, against central differences."""

import numpy as np
import pytest

from stochcli.engines.core.table import make_table, set_values
from stochcli.engines.ode.jacobian import update_jacobian
from stochcli.engines.ode.rate_equations import make_equations, sum_fluxes
from stochcli.model.binding import bind
from stochcli.model.compiler import compile_network
from stochcli.model.operations import FUNCTIONS
from stochcli.model.table import owners
from tests.engines.running import network

UNARY = [name for name, function in FUNCTIONS.items() if function.arity == 1 and name != "acosh"]
RATES = [
    *(f"{name}(A*B)" for name in UNARY),
    *("acosh(1+A)", "A^B", "-A/B", "A-B+E", "min(A,B)*max(A,B)", "if(A<B,A*A,B)", "mratio(A,1+B,-A)"),
    *("2", "Sat 2 3", "Hill 2 0.5 2.5", "tfun([0,0.2,1],[1,2,7],A)", "A*time()"),
]


@pytest.mark.parametrize("rate", RATES)
def test_the_jacobian_is_the_derivative_of_the_rate_equations(rate):
    functions = {} if " " in rate else {"f": rate}
    reactions = f"A + B + B + E -> C @ {'f' if functions else rate}", "C + A -> B @ MM 2 3"
    compiled = compile_network(
        network({"A": 0.3, "B": 0.7, "C": 2, "$E": 3}, *reactions, functions=functions)
    )
    table, equations = bind(compiled), make_equations(compiled, make_table(compiled), 1e-8, None)
    set_values(equations.table, table.rate, table.registers)

    def change(amounts):
        sum_fluxes(equations, amounts, 1.5, equations.change)
        return equations.change.copy()

    nudges = 1e-6 * np.eye(4)[:3]
    expected = np.transpose([change(table.initial + d) - change(table.initial - d) for d in nudges]) / 2e-6
    jacobian, found = equations.jacobian, np.zeros((4, 4))
    update_jacobian(equations.table, jacobian, table.initial, 1.5)
    found[jacobian.species[owners(jacobian.start)], jacobian.species[jacobian.column]] = jacobian.values
    assert found[:, :3] == pytest.approx(expected, rel=1e-6, abs=1e-7)

"""Rates and amounts that are negative or not finite."""

import math

from stochcli.model.definitions import constant_values
from stochcli.model.expressions import CLOCK
from stochcli.model.network import Network


def warn_of_bad_values(network: Network) -> None:
    """Negative values get a warning, and those that are not finite an error, as for an ODE."""
    values = constant_values(network)
    parts = [part for reaction in network.reactions for part in (reaction.rate, *reaction.constants)]
    expressions = {id(part): part for part in parts + [species.amount for species in network.species]}
    if all(reaction.factor >= 0 for reaction in network.reactions) and all(
        0 <= expression.evaluate(values) < math.inf
        for expression in expressions.values()
        if CLOCK not in expression.terms and all(name in values for name in expression.names())
    ):
        return
    # Only now, since these import numpy, which takes as long as most networks do.
    from stochcli.model.binding import bind
    from stochcli.model.compiler import compile_network
    from stochcli.model.value_checks import check_values

    compiled = compile_network(network)
    check_values(compiled, bind(compiled), discrete=False)

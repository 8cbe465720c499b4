"""An initial assignment of SBML holds at time 0 alone, whereas a parameter always follows its formula.

So whatever changes during a run, and is used by an initial value, gets a parameter for its own first value.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace

from stochcli.model.definitions import with_followers
from stochcli.model.expressions import CLOCK, Expression, symbol
from stochcli.model.network import Definition, Network


def with_initial_values(network: Network, assigned: Iterable[str], new_name: Callable[[str], str]) -> Network:
    """`assigned` names what events or growth change."""
    species = (each.name for each in network.species)
    changing = with_followers([*assigned, *species], network.functions, network.source)
    holders: dict[str, str] = {}
    wanted: list[str] = []

    def at_start(expression: Expression) -> Expression:
        for name in expression.names():
            if name in changing and name not in holders:
                holders[name] = new_name(f"_initial_{name}")
                wanted.append(name)
        terms = (holders.get(term, term) if isinstance(term, str) else term for term in expression.terms)
        return Expression(tuple(0.0 if term == CLOCK else term for term in terms))

    amounts = (Definition(species.name, species.amount, species.line) for species in network.species)
    firsts = {name: (at_start(value), line) for name, value, line in (*network.parameters, *amounts)}
    functions = {function.name: function for function in network.functions}
    made = []
    for name in wanted:  # which grows meanwhile
        value, line = firsts.get(name) or (at_start(functions[name].expression), functions[name].line)
        made.append(Definition(holders[name], value, line))

    def first(name: str) -> Expression:
        return symbol(holders[name]) if name in holders else firsts[name][0]

    return replace(
        network,
        parameters=(*(each._replace(expression=first(each.name)) for each in network.parameters), *made),
        species=tuple(each._replace(amount=first(each.name)) for each in network.species),
        holders=network.holders + tuple(pair for pair in holders.items() if pair[0] in firsts),
    )

"""Templates for PyBNF and BioNetFit, which leave the values of names such as `k__FREE` to the fit.

A reader defines such a name as `UNSET`. A run must give a value to it, or to every parameter that uses it.
"""

import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from stochcli.errors import InputError
from stochcli.model.expressions import apply, number
from stochcli.model.network import Definition, Network

FREE_NAME = re.compile(r"\b[A-Za-z_]\w*__FREE(?:__)?\b")
UNSET = apply("/", number(0), number(0))  # unlike the number NaN, it equals itself


def free_parameters(parameters: Iterable[Definition]) -> dict[str, Definition]:
    return {p.name: p for p in parameters if "__FREE" in p.name and p.expression == UNSET}


def check_free_parameters(network: Network, given: Collection[str]) -> None:
    """Refuse a template, unless the `given` names complete it."""
    free = {name: each for name, each in free_parameters(network.parameters).items() if name not in given}
    users = _users(network, free)
    missing = [name for name in free if not users[name] or any(user not in given for user in users[name])]
    if not missing:
        return
    remedy = f"Give {'each one' if missing[1:] else 'it one'}, as in --set {missing[0]}=1"
    own = users[missing[0]]
    if own and not any(name[:1] in ("", "_") for name in own):  # those made for rates begin with _
        remedy += f", or set what it defines, as in --set {next(name for name in own if name not in given)}=1"
    raise InputError(
        f"the model is a template for PyBNF, and has no value for {', '.join(missing)}. {remedy}. "
        "In Python, use the keyword set.",
        network.at(free[missing[0]].line),
    )


def completed(network: Network, values: Mapping[str, float]) -> Network:
    """With the values that complete a template written in, and without the free parameters left over."""
    check_free_parameters(network, values)
    if not (free := free_parameters(network.parameters)):
        return network
    parameters = (
        each._replace(expression=number(values[each.name]))
        if each.name in free or any(name in free and name not in values for name in each.expression.names())
        else each
        for each in network.parameters
        if each.name in values or each.name not in free
    )
    return replace(network, parameters=tuple(parameters))


def _users(network: Network, free: Collection[str]) -> dict[str, dict[str, None]]:
    """The parameters that use each free one directly; "" stands for anything else that does."""
    users: dict[str, dict[str, None]] = {name: {} for name in free}
    if free:
        others = {part for each in network.reactions for part in (each.rate, *each.constants)}
        others.update([each.amount for each in network.species], [f.expression for f in network.functions])
        named = [(each.name, each.expression) for each in network.parameters]
        for user, expression in [*named, *(("", each) for each in others)]:
            for name in filter(users.__contains__, expression.names()):
                users[name][user] = None
    return users

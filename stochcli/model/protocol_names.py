"""The names that a protocol or a stop condition may use, beyond the model's own."""

from collections.abc import Iterator
from dataclasses import replace

from stochcli.errors import InputError
from stochcli.model.definitions import volume_name
from stochcli.model.expressions import CLOCK, Expression, apply, number, symbol
from stochcli.model.network import Definition, Group, Network
from stochcli.model.protocol import Protocol

# Parameters of the cycle under way. No model can spell these.
BIRTH, CYCLE = "the cell's birth", "the cell's cycle"


def usable_names(network: Network, *, dividing: bool) -> set[str]:
    return {*_defined(network), *_plain_species(network), *[volume_name(network)] * dividing}


def default_outputs(network: Network, protocol: Protocol | None) -> tuple[str, ...]:
    return network.observables + ((volume_name(network),) if protocol and protocol.division else ())


def extended(network: Network, protocol: Protocol | None, stop: Expression | None) -> Network:
    """With a definition of the volume, and of each species that an expression names."""
    used = {name for expression in _expressions(protocol, stop) for name in expression.names()}
    if used:
        plain = _plain_species(network)
        wanted = sorted(used.intersection(plain).difference(_defined(network)))
        groups = tuple(Group(name, (plain[name],), (1.0,), internal=True) for name in wanted)
        network = replace(network, groups=network.groups + groups)
    if not (protocol and protocol.division):
        return network
    age = apply("/", apply("-", Expression((CLOCK,)), symbol(BIRTH)), symbol(CYCLE))
    volume = apply("^", protocol.division.growth, age)  # which is exact at both ends of a cycle
    return replace(
        network,
        parameters=(*network.parameters, Definition(BIRTH, number(0)), Definition(CYCLE, number(1))),
        functions=(*network.functions, Definition(volume_name(network), volume)),
    )


def undefined_volume(network: Network, name: str) -> InputError:
    """For a model that reads the volume under that name, in a run that has none."""
    functions = ((each.expression, each.line) for each in network.functions)
    rates = ((part, each.line) for each in network.reactions for part in (each.rate, *each.constants))
    line = next((line for expression, line in (*functions, *rates) if name in expression.terms), 0)
    return InputError(
        f"'{name}' is not defined. For the volume of a growing cell, give a --protocol with a [division]. "
        "For a constant, define it as a parameter.",
        network.at(line),
    )


def _defined(network: Network) -> Iterator[str]:
    return (each.name for part in (network.parameters, network.functions, network.groups) for each in part)


def _plain_species(network: Network) -> dict[str, int]:
    """Those that are one molecule without sites, by a name that can stand in an expression."""
    names = (species.name.removesuffix("()") for species in network.species)
    return {name: index for index, name in enumerate(names) if name.isidentifier()}


def _expressions(protocol: Protocol | None, stop: Expression | None) -> Iterator[Expression]:
    fields: list[object] = [stop]
    if protocol:
        for event in protocol.events:
            fields += [*event, *(assignment.value for assignment in event.assignments)]
        fields += [*(protocol.division or ()), *(field for delay in protocol.delays for field in delay)]
    return (field for field in fields if isinstance(field, Expression))

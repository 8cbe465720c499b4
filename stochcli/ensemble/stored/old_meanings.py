"""The protocols that the first release understood otherwise, so that its results cannot be repeated."""

from collections.abc import Iterator
from pathlib import Path

from stochcli.ensemble.description import Run
from stochcli.errors import InputError, Location
from stochcli.model.definitions import constant_values, dependency_order, volume_name
from stochcli.model.expressions import Expression
from stochcli.model.network import Law
from stochcli.model.protocol.description import Division

_FIRST_RELEASE = "0.1.0"


def check_same_meaning(run: Run, made_by: str, path: Path) -> None:
    """`made_by` is the version of stochsim that stored the run."""
    if made_by == _FIRST_RELEASE and (change := next(_changes(run), "")):
        raise InputError(
            f"cannot be repeated: stochsim {made_by} made it, under which {change}. For the right numbers, "
            f"run the command that `stochsim info` shows. For the same ones, install stochsim {made_by}.",
            Location(str(path)),
        )


def _changes(run: Run) -> Iterator[str]:
    network, protocol = run.network, run.protocol
    if protocol is None:
        return
    fixed = {delay.rule or delay.reaction for delay in protocol.delays if delay.time}
    waiting = set()
    for index, reaction in enumerate(network.reactions):
        if not fixed.isdisjoint([index + 1, *reaction.rules]):
            waiting.add(index)
            if network.gives_back(reaction):
                yield f"the delay of {network.describe_reaction(index)} ignored its rate"
    if not (protocol.division and protocol.grows):
        return
    counts = {group.name for group in network.groups}
    for name, expression, _ in dependency_order(network.functions, network.source):
        if not counts.isdisjoint(expression.names()):
            counts.add(name)
    for index, reaction in enumerate(network.reactions):
        if index in waiting or not set(reaction.rules).isdisjoint(protocol.division.unscaled):
            continue
        is_whole_flux = reaction.law in (Law.SATURATING, Law.NET_FLUX) and not reaction.constants
        if is_whole_flux or any(counts & {*part.names()} for part in (reaction.rate, *reaction.constants)):
            yield f"the rate of {network.describe_reaction(index)} read counts in the growing cell"
    for condition in filter(None, [run.stop, *(event.when for event in protocol.events)]):
        if _names_full_volume(run, protocol.division, condition):
            yield "a condition never saw the volume of division"


def _names_full_volume(run: Run, division: Division, condition: Expression) -> bool:
    if volume_name(run.network) not in condition.terms:
        return False
    values = constant_values(run.network, run.settings_at(0))
    numbers = {values.get(term) if isinstance(term, str) else term for term in condition.terms}
    return division.growth.evaluate(values) in numbers

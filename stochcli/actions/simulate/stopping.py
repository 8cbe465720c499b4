"""`stop_if` and `max_sim_steps`, both as a run's stop condition."""

from dataclasses import replace

import numpy as np

from stochcli.actions.keys import Keys
from stochcli.engines.registry import Method
from stochcli.ensemble.description import Run
from stochcli.ensemble.network_model import NetworkModel
from stochcli.errors import warn
from stochcli.formats.bngl.expressions import parse_expression
from stochcli.model.expressions import Expression, apply, number, symbol
from stochcli.model.network import Definition, Group, Species

EVENT_COUNTER = "_events"  # a last species, which every reaction makes one of
_CONDITION = "_stop_if"  # BioNetGen prints it among the functions


def with_stop(run: Run, keys: Keys, method: Method) -> Run:
    if text := keys.text("stop_if", ""):
        network = run.network
        names = {each.name for each in network.parameters + network.functions + network.groups}
        stop = parse_expression(text, names, keys.location)
        functions = network.functions + (Definition(_CONDITION, stop),) * (_CONDITION not in names)
        run = replace(
            run, model=NetworkModel(replace(network, functions=functions)), stop=_either(run.stop, stop)
        )
    if "max_sim_steps" not in keys:
        return run
    if not method.exact:
        warn(f"max_sim_steps counts events, so under {method.name} it has no effect.", keys.location)
        return run
    return _with_event_limit(run, keys.whole("max_sim_steps", 0, 2**63))


def with_earlier_condition(run: Run, earlier: Run) -> Run:
    """A continuation has the columns of the table that it extends, that of a printed `stop_if` too."""
    own = run.network.functions
    if _CONDITION not in earlier.observables or any(function.name == _CONDITION for function in own):
        return run
    kept = (function for function in earlier.network.functions if function.name == _CONDITION)
    return replace(run, model=NetworkModel(replace(run.network, functions=(*own, *kept))))


def _with_event_limit(run: Run, events: int) -> Run:
    network, initial, counter = run.network, run.initial, len(run.model.species)
    counting = replace(
        network,
        species=(*network.species, Species(EVENT_COUNTER, number(0))),
        reactions=tuple(each._replace(products=(*each.products, counter)) for each in network.reactions),
        groups=(*network.groups, Group(EVENT_COUNTER, (counter,), (1.0,), internal=True)),
    )
    limit = apply(">=", symbol(EVENT_COUNTER), number(events))
    return replace(
        run,
        model=NetworkModel(counting),
        stop=_either(run.stop, limit),
        initial=initial and (lambda point, replicates: np.pad(initial(point, replicates), [(0, 0), (0, 1)])),
    )


def _either(first: Expression | None, second: Expression) -> Expression:
    return apply("or", first, second) if first else second


def own_species(run: Run) -> list[str]:
    """Those of the model itself."""
    return [name for name in run.model.species if name != EVENT_COUNTER]

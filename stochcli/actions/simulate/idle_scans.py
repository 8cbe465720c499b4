"""Warns of a scan among actions that can change nothing."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from stochcli.actions.context import Context
from stochcli.actions.keys import Keys
from stochcli.actions.state.state import State
from stochcli.engines.interface import Sampling
from stochcli.ensemble.description import Run
from stochcli.ensemble.network_model import NetworkModel
from stochcli.ensemble.no_effect import NamesRead, warn_of_unread
from stochcli.errors import warn


def warn_of_idle_overrides(runs: Sequence[Run], state: State) -> None:
    """For `--scan` and `--points`, where any of the simulations may be the one that follows a name."""
    if runs:
        unread = [name for name in state.scan.names if name not in state.used]
        for run in runs:
            unread = NamesRead(run).unread(unread) if unread else []
        warn_of_unread(unread, runs[0].network)


def warn_if_idle(context: Context, keys: Keys, *, reset: bool) -> None:
    """For `parameter_scan` and `bifurcate`. Without `reset`, a point's amounts come from the one before."""
    state, name = context.state, keys.text("parameter")
    declared = state.network(keys.location)
    protocol, stop = context.request.experiment(declared)
    outputs = [*(context.request.observe or declared.observables), *_names_in_actions(context, keys)]
    outputs += [function.name for function in declared.functions] * keys.flag("print_functions")
    run = Run(
        NetworkModel(declared), Sampling(np.zeros(1)), 0, outputs=tuple(outputs), stop=stop, protocol=protocol
    )
    reading = NamesRead(replace(run, model=NetworkModel(state.amounts.written_into(declared))))
    if name in reading.during_run or (reset and not reading.unread([name])):
        return
    if not (species := NamesRead(run).seeded_species(name)):
        warn_of_unread([name], declared, keys.location)
    elif reset:
        warn(
            f"scanning '{name}' changes nothing, as it only gives the initial amount of {species}, which an "
            f'earlier action has replaced. Put setConcentration("{species}", "...") before the scan, with '
            "that amount's formula in the quotes.",
            keys.location,
        )
    else:
        warn(
            f"scanning '{name}' changes nothing after the first point, as it only gives the initial amount "
            f"of {species}, and each point goes on from the one before. "
            "Use parameter_scan with reset_conc=>1.",
            keys.location,
        )


def _names_in_actions(context: Context, keys: Keys) -> list[str]:
    """Any key may be an expression, and so may the arguments of a protocol block."""
    texts = [repr(keys.changed(parameter=None, prefix=None, suffix=None).values.values())]
    if keys.text("method", "") == "protocol":
        texts += [repr(action.arguments) for action in context.state.sections.protocol]
        if any(
            action.name.startswith("reset") or "print_functions" in repr(action.arguments)
            for action in context.state.sections.protocol
        ):
            texts.append(keys.text("parameter"))  # which may bring back any use of it
    return re.findall(r"\w+", " ".join(texts))

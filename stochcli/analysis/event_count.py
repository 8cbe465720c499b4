"""How many events an exact simulation will fire: the total propensity, integrated along the ODE."""

import time
from dataclasses import replace

import numpy as np

from stochcli.engines.interface import Batch, Sampling, Status
from stochcli.engines.registry import find_method
from stochcli.model.binding import bind
from stochcli.model.compiler import compile_network
from stochcli.model.expressions import number
from stochcli.model.network import Network, Species

MOST_SECONDS = 20

_COUNTER = "events fired"  # no species can have this name
_TOLERANCES = {"rtol": 1e-4, "atol": 1e-6}


def expected_events(network: Network, start: float, end: float | None) -> str:
    """A sentence with the estimate, or with the reason why there is none."""
    if end is None:
        return "cannot tell, since the model gives no end time. Give --t-end."
    compiled = compile_network(_with_counter(network), [_COUNTER])
    table = bind(compiled)
    if not ((table.rate >= 0).all() and (table.initial >= 0).all()):
        return "none, since no stochastic method accepts a negative rate or amount."
    simulator = find_method("ode").prepare(compiled, _TOLERANCES)(Sampling(np.array([end]), start))
    simulator.begin(Batch(replace(table, initial=np.floor(table.initial + 0.5)), 0, 0, range(1)))
    deadline = time.monotonic() + MOST_SECONDS
    while not (block := simulator.advance()).last:
        if time.monotonic() > deadline:
            return f"cannot tell, since the rate equations were not solved within {MOST_SECONDS} s."
    ending, events = block.endings[0], block.observables[-1, 0]
    if ending["status"] != Status.DONE:
        return f"cannot tell, since the rate equations could not be solved past t = {ending['end_time']:g}."
    if events < -0.5:
        return "cannot tell, since a rate turns negative, which no stochastic method accepts."
    return (
        f"about {max(events, 0.0):.2g} for each exact replicate from t = {start:g} to {end:g}, "
        "going by the rate equations."
    )


def _with_counter(network: Network) -> Network:
    """With one more species, of which every reaction makes one."""
    counter = len(network.species)
    return replace(
        network,
        species=(*network.species, Species(_COUNTER, number(0))),
        reactions=tuple(each._replace(products=(*each.products, counter)) for each in network.reactions),
    )

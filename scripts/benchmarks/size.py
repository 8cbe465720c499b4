"""The cost of an event under `ssa` on sparse networks of 100 to a million reactions, at three abundances.

Each figure is of one path from its start, which is at equilibrium. The plot goes to size.png in the current
folder.
"""

import time
from pathlib import Path

import numpy as np
from generators import GENERATORS
from matplotlib.figure import Figure

from stochcli.engines.interface import Batch, Sampling
from stochcli.engines.registry import METHODS, SimulatorFactory
from stochcli.formats.net.reader import read_net
from stochcli.model.binding import bind
from stochcli.model.compiler import compile_network
from stochcli.model.table import ReactionTable
from stochcli.results.plots.style import COLOURS, label_ticks, styled

SIZES = (100, 300, 1000, 3000, 10_000, 30_000, 100_000, 300_000, 1_000_000)
MOLECULES = (1, 100, 10_000)
PLOT = Path("size.png")


def cost(factory: SimulatorFactory, table: ReactionTable) -> float:
    """Over ten million events, or fifty for each reaction."""
    simulator = factory(Sampling(np.array([1e9])))
    simulator.begin(Batch(table, 1, 0, range(1)))
    began, events = time.process_time(), 0
    while events < max(10**7, 50 * len(table.rate)):
        events += simulator.advance().steps
    return 1e9 * (time.process_time() - began) / events


def plot(costs: dict[int, list[float]]) -> None:
    with styled():
        figure = Figure(figsize=(6.4, 3.8), layout="constrained")
        axes = figure.subplots()
        for molecules, colour, values in zip(MOLECULES, COLOURS, zip(*costs.values())):
            axes.loglog(list(costs), values, "-o", c=colour, ms=3, label=f"{molecules:,}")
        axes.set(xlabel="reactions", ylabel="ns per event")
        label_ticks(axes.xaxis)
        label_ticks(axes.yaxis)
        axes.legend(title="molecules of a species")
        figure.savefig(PLOT, dpi=110)


def main() -> None:
    print(f"| reactions | {' | '.join(f'{count:,} of each' for count in MOLECULES)} |\n|--:|--:|--:|--:|")
    costs = {}
    for size in SIZES:
        compiled = compile_network(read_net("".join(GENERATORS["binding"](size)), Path("model.net")))
        factory = METHODS["ssa"].prepare(compiled, {})
        costs[size] = [cost(factory, bind(compiled, {"molecules": count})) for count in MOLECULES]
        print(f"| {size:,} | {' | '.join(f'{value:.1f}' for value in costs[size])} |", flush=True)
    plot(costs)
    print(f"\nNanoseconds an event. The plot is in {PLOT}.")

"""Steps and CPU time of `pla`, `tau-leap` and `hybrid`, beside exact events and BioNetGen's PLA.

BioNetGen's time is that of its whole process less that of a run of no length, and it needs the bionetgen
package. Clustering runs to t = 1, since BioNetGen's PLA aborts once the monomers are gone. `next-reaction`
would take hours on the large benchmark: its time there is its cost per event times the events of a run.
"""

import importlib.util
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from generators import GENERATORS

from stochcli.engines.interface import Batch, Sampling
from stochcli.engines.registry import METHODS
from stochcli.formats.load import find_model, load_model
from stochcli.formats.net.reader import read_net
from stochcli.model.binding import bind
from stochcli.model.compiler import CompiledNetwork, compile_network

SECONDS = 0.5  # for one figure, or as long as one replicate takes
PEER_SEEDS = 10
INTEGRATORS = ("euler", "milstein", "adaptive-euler", "adaptive-milstein")
SIZES = (200, 2000, 20_000)  # of the large benchmark, in reactions

Row = tuple[str, str, str]  # a claim, what is measured, and the target


class Cost(NamedTuple):
    """Of one replicate."""

    seconds: float
    steps: float
    observables: Any  # of the last, at the end


def shipped(name: str) -> CompiledNetwork:
    return compile_network(load_model(name).network)


def begin(
    compiled: CompiledNetwork,
    method: str,
    times: Sequence[float],
    settings: Mapping[str, float],
    **options: Any,
) -> Any:
    simulator = METHODS[method].prepare(compiled, options)(Sampling(np.array(times, float)))
    simulator.begin(Batch(bind(compiled, settings), 1, 0, range(2**40)))
    return simulator


def cost(
    compiled: CompiledNetwork,
    method: str,
    times: Sequence[float],
    settings: Mapping[str, float] | None = None,
    **options: Any,
) -> Cost:
    simulator = begin(compiled, method, times, settings or {}, **options)
    began, steps, all_steps, last = time.process_time(), [], 0, None
    while time.process_time() - began < SECONDS or not steps:
        block = simulator.advance()
        steps += block.endings["steps"].tolist()
        all_steps += block.steps
        if len(block.endings):
            last = block.observables[len(block.endings) * len(times) - block.row - 1]
    mean_steps = float(np.mean(steps))
    return Cost((time.process_time() - began) * mean_steps / all_steps, mean_steps, last)


def peer_seconds(program: Path, model: str, end: float, eps: float) -> float:
    def mean_seconds(end: float) -> float:
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(1, PEER_SEEDS + 1):
                method = ["-p", "pla", f"fEuler|pre-neg:sb|eps={eps}", "-h", str(seed)]
                command = [program, "-o", "out", *method, "-g", path, path, str(end), "1"]
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        return (after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime) / PEER_SEEDS

    path = find_model(model)
    return mean_seconds(end) - mean_seconds(1e-12)


def beside_bionetgen() -> Iterator[Row]:
    package = importlib.util.find_spec("bionetgen")
    if not package or not package.origin:
        print("BioNetGen is left out: pip install bionetgen.", file=sys.stderr)
        return
    system = "mac" if sys.platform == "darwin" else "linux"
    program = Path(package.origin).parent / f"bng-{system}" / "bin" / "run_network"
    for model, end in (("decaying_dimerizing", 10), ("clustering", 1)):
        for eps in (0.01, 0.03, 0.05):
            ours = cost(shipped(model), "pla", [end], eps=eps).seconds
            theirs = peer_seconds(program, model, end, eps)
            measured = f"{theirs / ours:.1f} x ({1e3 * ours:.2f} against {1e3 * theirs:.0f} ms)"
            yield f"pla over BioNetGen's on {model}, eps {eps}", measured, "at least 5 x"


def events_per_step() -> Iterator[Row]:
    leaping: list[tuple[str, dict[str, str]]] = [("pla", {}), ("tau-leap", {})]
    hybrids = [("hybrid", {"integrator": integrator}) for integrator in INTEGRATORS]
    for model, end, settings, methods, target in (
        ("decaying_dimerizing", 10, {}, leaping, 100),
        ("birth_death", 100, {"synthesis": 1e4, "X0": 1e5}, leaping + hybrids, 50),
    ):
        events = cost(shipped(model), "ssa", [end], settings).steps
        for method, options in methods:
            steps = cost(shipped(model), method, [end], settings, **options).steps
            claim = f"events per step of {' '.join([method, *options.values()])} on {model}"
            yield claim, f"{events / steps:,.0f} ({steps:,.0f} steps)", f"over {target}"


def gene_expression(size: float = 1e10) -> Iterator[Row]:
    """No file can list the paper's burst of 0.2 X products, so it is set in the table."""
    small = shipped("gene_bursts")
    changes = small.structure.change_amount
    bursts = replace(small.structure, change_amount=np.where(changes == 20, int(0.2 * size), changes))
    for label, compiled, settings in (
        ("with the paper's bursts", replace(small, structure=bursts), {"Q()": size, "binding": 100 / size}),
        ("as shipped", shipped("gene_expression"), {"X": size}),
    ):
        for rule in ("species", "paper"):
            steps = cost(compiled, "pla", [1], settings, step_rule=rule).steps
            yield f"steps on gene expression at X = 1e10, {label}, {rule} rule", f"{steps:,.0f}", "about 1e4"


def large_benchmark() -> Iterator[Row]:
    times = range(10, 201, 10)
    networks = [
        compile_network(read_net("".join(GENERATORS["hy3s"](size)), Path("hy3s.net"))) for size in SIZES
    ]
    simulator = begin(networks[-1], "next-reaction", times, {})
    simulator.advance()
    began, events = time.process_time(), 0
    while time.process_time() - began < 4 * SECONDS:
        events += simulator.advance().steps
    per_event = (time.process_time() - began) / events

    for integrator in INTEGRATORS:
        costs = [cost(compiled, "hybrid", times, integrator=integrator) for compiled in networks]
        per_step = [own.seconds / own.steps for own in costs]
        each = ", ".join(f"{1e9 * seconds / size:.0f}" for seconds, size in zip(per_step, SIZES))
        growth = np.log(per_step[-1] / per_step[0]) / np.log(SIZES[-1] / SIZES[0])
        claim = f"cost of a step of hybrid {integrator}, from {SIZES[0]} to {SIZES[-1]:,} reactions"
        yield claim, f"N^{growth:.2f} ({each} ns a reaction)", "N^1"
        made = dict(zip(networks[-1].outputs, costs[-1].observables))
        exact = per_event * (made["C"] - 100 * SIZES[-1] / 2 + made["E"])
        measured = (
            f"{exact / costs[-1].seconds:,.0f} x ({costs[-1].seconds:.1f} against about {exact:,.0f} s)"
        )
        yield f"hybrid {integrator} over next-reaction, {SIZES[-1]:,} reactions", measured, "at least 100 x"


def main() -> None:
    print("| claim | measured | target |\n|---|---|---|")
    for rows in (beside_bionetgen, events_per_step, gene_expression, large_benchmark):
        for row in rows():
            print(f"| {' | '.join(row)} |", flush=True)

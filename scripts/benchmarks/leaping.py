"""Steps and CPU time of `pla`, `tau-leap` and `hybrid`, beside exact events and BioNetGen's PLA.

BioNetGen's time is that of its whole process less that of a run of no length, and it needs the bionetgen
package. Clustering runs to t = 1, since BioNetGen's PLA aborts once the monomers are gone.
"""

import resource
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from benchmarks.outside import bionetgen_folder

from stochcli.engines.interface import Batch, Sampling
from stochcli.engines.registry import METHODS
from stochcli.formats.load import find_model, load_model
from stochcli.model.binding import bind
from stochcli.model.compiler import CompiledNetwork, compile_network

SECONDS = 0.5  # for one figure, or as long as one replicate takes
PEER_SEEDS = 10
INTEGRATORS = ("euler", "milstein", "adaptive-euler", "adaptive-milstein")

Row = tuple[str, str]  # a quantity, and its measured value


class Cost(NamedTuple):
    """Of one replicate."""

    seconds: float
    steps: float


def shipped(name: str) -> CompiledNetwork:
    return compile_network(load_model(name).network)


def cost(
    compiled: CompiledNetwork, method: str, end: float, settings: Mapping[str, float], **options: Any
) -> Cost:
    simulator = METHODS[method].prepare(compiled, options)(Sampling(np.array([end], float)))
    simulator.begin(Batch(bind(compiled, settings), 1, 0, range(2**40)))
    began, steps, all_steps = time.process_time(), [], 0
    while time.process_time() - began < SECONDS or not steps:
        block = simulator.advance()
        steps += block.endings["steps"].tolist()
        all_steps += block.steps
    mean_steps = float(np.mean(steps))
    return Cost((time.process_time() - began) * mean_steps / all_steps, mean_steps)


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
    program = bionetgen_folder() / "bin" / "run_network"
    for model, end in (("decaying_dimerizing", 10), ("clustering", 1)):
        for eps in (0.01, 0.03, 0.05):
            ours = cost(shipped(model), "pla", end, {}, eps=eps).seconds
            theirs = peer_seconds(program, model, end, eps)
            measured = f"{theirs / ours:.1f} x ({1e3 * ours:.2f} against {1e3 * theirs:.0f} ms)"
            yield f"pla over BioNetGen's on {model}, eps {eps}", measured


def events_per_step() -> Iterator[Row]:
    leaping: list[tuple[str, dict[str, str]]] = [("pla", {}), ("tau-leap", {})]
    hybrids = [("hybrid", {"integrator": integrator}) for integrator in INTEGRATORS]
    for model, end, settings, methods in (
        ("decaying_dimerizing", 10, {}, leaping),
        ("birth_death", 100, {"synthesis": 1e4, "X0": 1e5}, leaping + hybrids),
    ):
        events = cost(shipped(model), "ssa", end, settings).steps
        for method, options in methods:
            steps = cost(shipped(model), method, end, settings, **options).steps
            quantity = f"events per step of {' '.join([method, *options.values()])} on {model}"
            yield quantity, f"{events / steps:,.0f} ({steps:,.0f} steps)"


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
            steps = cost(compiled, "pla", 1, settings, step_rule=rule).steps
            yield f"steps on gene expression at X = 1e10, {label}, {rule} rule", f"{steps:,.0f}"


def main() -> None:
    print("| quantity | measured |\n|---|---|")
    for rows in (events_per_step, gene_expression, beside_bionetgen):
        for row in rows():
            print(f"| {' | '.join(row)} |", flush=True)

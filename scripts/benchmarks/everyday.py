"""`ssa` beside the fastest peer on every corpus model that counts molecules, and on small gene models.

A model counts molecules if its initial amounts are whole, one of them is 10 or more, and no rate turns
negative. It runs to its own end time, or for as long as gives the peers a few tenths of a second of work.
Short runs are repeated, which leaves out run_network: its process takes longer to start than they last.
`-v` lists every model; other arguments name the models to run.
"""

import csv
import statistics
import subprocess
import sys
import warnings
from typing import NamedTuple

import numpy as np
from benchmarks.outside import public_data, versions
from benchmarks.simulators import Contest, nanoseconds_per_event

from stochcli.engines.interface import Status
from stochcli.errors import InputError
from stochcli.formats.load import find_model
from stochcli.model.value_checks import check_values

FEWEST_EVENTS = 200  # in one replicate; below that there is nothing but start-up to measure
MOST_REPLICATES = 100
GENE_MODELS = (("telegraph", 100), ("birth_death", 20))
ENSEMBLE, PEER_ENSEMBLE = 100_000, 2000


class Standing(NamedTuple):
    name: str
    kind: str
    ours: float
    peers: dict[str, float]

    @property
    def ratio(self) -> float:
        return min(self.peers.values()) / self.ours


def counts_molecules(field: Contest) -> bool:
    try:
        with warnings.catch_warnings(action="ignore"):
            check_values(field.compiled, field.table, discrete=True)
    except InputError:
        return False
    amounts = field.table.initial
    return bool(np.allclose(amounts, np.rint(amounts), rtol=1e-12, atol=0) and amounts.max(initial=0) >= 10)


def workload(field: Contest, end: float) -> tuple[float, int] | None:
    """The end time and the number of replicates."""
    wanted = max(20_000, 30_000_000 // (field.compiled.structure.reaction_count + 80))
    simulator, events, budget = field.simulator(end, 1), 0, 10
    while events < wanted:
        simulator.budget = budget = budget + 1 + budget // 8
        block = simulator.advance()
        events += block.steps
        if block.last:
            sound = block.endings["status"][0] == Status.DONE and events >= FEWEST_EVENTS
            return (end, min(wanted // events + 1, MOST_REPLICATES)) if sound else None
    return simulator.path.time * wanted / events, 1


def standing(name: str, field: Contest, end: float, replicates: int) -> Standing:
    runners = {"bngsim": field.bngsim}
    if not field.functional:
        runners["rebop"] = field.rebop
    if replicates <= 3:
        runners["run_network"] = field.run_network
    peers = {}
    for peer, run in runners.items():
        try:
            cost = nanoseconds_per_event(run, end, replicates)
        except (subprocess.SubprocessError, ArithmeticError, RuntimeError, ValueError):
            continue  # it cannot run this model
        if cost > 0:
            peers[peer] = cost
    ours = min(nanoseconds_per_event(field.stochsim, end, 4 * replicates) for _ in range(2))
    return Standing(name, "functions" if field.functional else "mass action", ours, peers)


def print_corpus(names: list[str], verbose: bool) -> None:
    corpus, standings = public_data() / "corpus", []
    with (corpus / "index.csv").open() as file:
        rows = [
            row
            for row in csv.DictReader(file)
            if row["set"] == "bngl" and (not names or row["name"] in names)
        ]
    for row in rows:
        field = Contest(next((corpus / "bngl" / row["name"]).glob("reference.net*")))
        work = workload(field, float(row["t_end"])) if counts_molecules(field) else None
        if work and (found := standing(row["name"], field, *work)).peers:
            standings.append(found)
            if verbose:
                peers = ", ".join(f"{peer} {cost:.0f}" for peer, cost in found.peers.items())
                print(
                    f"{found.ratio:8.1f} {found.name} ({found.kind}): {found.ours:.1f} ns; {peers}",
                    flush=True,
                )

    print("| corpus models | number | against | least | median | the least is |\n|---|--:|---|--:|--:|---|")
    functional = [s for s in standings if s.kind == "functions" and "bngsim" in s.peers]
    for label, against, ratios in [
        ("all", "the fastest peer", {s.name: s.ratio for s in standings}),
        ("with functions", "bngsim", {s.name: s.peers["bngsim"] / s.ours for s in functional}),
    ]:
        if ratios:
            least, median = min(ratios, key=ratios.__getitem__), statistics.median(ratios.values())
            print(f"| {label} | {len(ratios)} | {against} | {ratios[least]:.1f} | {median:.1f} | {least} |")


def print_gene_models() -> None:
    print("\n| replicates a second | to time | stochsim | bngsim | rebop | times the faster |")
    print("|---|--:|--:|--:|--:|--:|")
    for name, end in GENE_MODELS:
        field = Contest(find_model(name))
        ours = ENSEMBLE / field.stochsim(end, ENSEMBLE)[0]
        peers = [PEER_ENSEMBLE / run(end, PEER_ENSEMBLE)[0] for run in (field.bngsim, field.rebop)]
        print(
            f"| {name} | {end} | {ours:,.0f} | {peers[0]:,.0f} | {peers[1]:,.0f} | {ours / max(peers):.1f} |"
        )


def main() -> None:
    names = [argument for argument in sys.argv[1:] if argument != "-v"]
    print_corpus(names, "-v" in sys.argv)
    if not names:
        print_gene_models()
    print(f"\n{versions()}")

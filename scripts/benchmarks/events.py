"""CPU time for each fired event on the published networks, beside bngsim, run_network and rebop.

Each figure is of one path on one core, with the start-up taken out. Ours and bngsim's are the best of three,
taken in turn. Name networks or methods as arguments to run only those.
"""

import subprocess
import sys
import time
from typing import NamedTuple

import numpy as np
from benchmarks.outside import public_data, versions
from benchmarks.simulators import Contest, Runner, nanoseconds_per_event

from stochcli.engines.rng.stream import step
from stochcli.jit.markers import kernel
from stochcli.jit.primitives import multiply_high
from stochcli.jit.struct import Struct
from stochcli.model.table import Indices, Integers

ROUNDS = 3
FLOOR_EVENTS, FLOOR_SPECIES, FLOOR_REACTIONS = 100_000_000, 32, 64


class Case(NamedTuple):
    network: str
    poplevel: int | None
    end: float
    peer_end: float  # the peers would take hours over ours


CASES = (
    Case("erk", None, 2000, 200),
    Case("tcr", None, 10000, 400),
    Case("heat_shock", None, 500, 100),
    Case("prion", None, 300, 25),
    Case("egfr_net", None, 4000, 200),
    Case("fceri_gamma", None, 1000, 40),
    Case("erk", 300, 30000, 600),
    Case("tcr", 100, 100000, 5000),
    Case("prion", 30, 1500, 60),
)
# The runs of the partial-scaling paper: the network, its end time and a poplevel.
PAPER_RUNS = (("erk", 8640, 300), ("tcr", 10000, 100), ("prion", 300, 30))


class Updates(Struct):
    species: Indices  # three for each reaction
    counts: Integers


@kernel
def fire_blindly(updates: Updates) -> int:
    state = 1, 2, 3, 4
    for _ in range(FLOOR_EVENTS):
        word, state = step(state)
        first = 3 * multiply_high(word, FLOOR_REACTIONS)
        for change in range(3):
            updates.counts[updates.species[first + change]] += 1
    return 0


def floor_nanoseconds() -> float:
    """The least that firing events one by one can cost: a random word, a look-up and three additions."""
    species = np.random.default_rng(1).integers(FLOOR_SPECIES, size=3 * FLOOR_REACTIONS, dtype=np.uint32)
    updates = Updates(species=species, counts=np.zeros(FLOOR_SPECIES, np.int64))
    fire_blindly(updates)
    began = time.process_time()
    fire_blindly(updates)
    return 1e9 * (time.process_time() - began) / FLOOR_EVENTS


def contest(network: str, poplevel: int | None) -> Contest:
    return Contest(next(public_data().rglob(f"{network}.net*")), poplevel)


def peer_cell(run: Runner, end: float) -> str:
    try:
        return f"{nanoseconds_per_event(run, end):,.0f}"
    except subprocess.SubprocessError:
        return "fails"


def print_case(case: Case) -> None:
    field = contest(case.network, case.poplevel)
    rounds = [
        (nanoseconds_per_event(field.stochsim, case.end), nanoseconds_per_event(field.bngsim, case.peer_end))
        for _ in range(ROUNDS)
    ]
    ours, bngsim = map(min, zip(*rounds))
    # rebop has no partial scaling, and run_network does not say how many events its own has fired.
    others = [
        "" if case.poplevel else peer_cell(run, case.peer_end) for run in (field.run_network, field.rebop)
    ]
    method = f"`psa` at {case.poplevel}" if case.poplevel else "`ssa`"
    cells = case.network, method, f"{case.end:g}", f"{ours:.1f}", f"{bngsim:,.0f}", *others
    print(f"| {' | '.join(cells)} | **{bngsim / ours:.{0 if bngsim > 20 * ours else 1}f}** |", flush=True)


def main() -> None:
    began, wanted = time.time(), sys.argv[1:] or [case.network for case in CASES]
    print("| network | method | to time | stochsim | bngsim | run_network | rebop | times bngsim |")
    print("|---|---|--:|--:|--:|--:|--:|--:|")
    for case in CASES:
        if case.network in wanted or ("psa" if case.poplevel else "ssa") in wanted:
            print_case(case)
    print(f"\nNanoseconds an event. One random word and one update alone take {floor_nanoseconds():.1f}.\n")

    print("| the paper's run | stochsim, exact | bngsim, partial scaling |\n|---|--:|--:|")
    for network, end, poplevel in PAPER_RUNS:
        if network in wanted or "psa" in wanted:
            exact, _ = contest(network, None).stochsim(end, 1)
            scaled, _ = contest(network, poplevel).bngsim(end, 1)
            print(
                f"| {network} to {end} | {exact:.2f} s | {scaled:.2f} s at poplevel {poplevel} |", flush=True
            )
    print(f"\n{versions()}; {time.time() - began:.0f} s in all.")

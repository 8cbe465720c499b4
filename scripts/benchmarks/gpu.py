"""`--device cuda` beside all the cores of the same machine. It needs a GPU and the extra `cuda`.

A rate is events over wall-clock time, with the kernels loaded and the result in memory. The T-cell experiment
is timed as a whole process, compilation included. The networks are in STOCHSIM_DATA/corpus/benchmarks.
"""

import os
import tempfile
import time
import warnings
from pathlib import Path

from benchmarks.ensembles import measure, simulate

import stochsim
from stochcli.cores import usable_cores

REPLICATES = 100_000
REPLICATES_PER_CORE = 20
# The file, the end time, and the events per second that an H100 should reach.
NETWORKS = [
    ("tcr.net", 300, "6e10"),
    ("erk.net", 300, ""),
    ("prion.net.gz", 30, ""),
    ("egfr_net.net.gz", 30, ""),
]
GENE_MODEL, GENE_END = "telegraph", 10_000


def rate(model: stochsim.Model, end: float, device: str, replicates: int) -> float:
    with warnings.catch_warnings(action="ignore"):
        stochsim.simulate(model, t_end=end / 1000, device=device, seed=1)
    began = time.perf_counter()
    result = stochsim.simulate(model, t_end=end, n_steps=1, device=device, replicates=replicates, seed=1)
    return float(result.steps.sum()) / (time.perf_counter() - began)


def row(source: Path | str, end: float, target: str, cpu_replicates: int) -> str:
    model = stochsim.load(source)
    gpu, cpu = rate(model, end, "cuda", REPLICATES), rate(model, end, "cpu", cpu_replicates)
    return f"| {model.name} | {end:,} | {gpu:.2g} | {cpu:.2g} | {gpu / cpu:.1f} | {target} |"


def main() -> None:
    folder, cores = Path(os.environ["STOCHSIM_DATA"]) / "corpus/benchmarks", usable_cores()
    try:
        first = row(GENE_MODEL, GENE_END, "", REPLICATES)
    except stochsim.InputError as refusal:
        raise SystemExit(str(refusal)) from None
    print(f"| Model | End time | GPU, events/s | {cores} cores, events/s | Ratio | Target on an H100 |")
    print("|---|---|---|---|---|---|", first, sep="\n", flush=True)
    for name, end, target in NETWORKS:
        print(row(folder / name, end, target, REPLICATES_PER_CORE * cores), flush=True)
    with tempfile.TemporaryDirectory() as scratch:
        options = "--device", "cuda", "--t-end", 10_000, "--replicates", 10_000
        cost = measure(*simulate(folder / "tcr.net", Path(scratch) / "tcr.h5", *options))
    print(f"\nThe T-cell experiment, 10,000 replicates to t = 10,000: {cost.wall:.0f} s (target: under 60).")

"""Whole-process CPU time of `stochsim run` beside BNG2.pl: on erk, and on the corpus's action blocks.

It needs the public models under STOCHSIM_DATA, perl, and the bionetgen package. BNG2.pl takes minutes.
"""

import subprocess
import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path

from benchmarks.generation import cpu_seconds
from benchmarks.outside import bionetgen_folder, public_data

STOCHSIM = (sys.executable, "-m", "stochcli")


def total(command: Sequence[str], models: Sequence[Path]) -> float:
    """Each model runs in an empty folder."""
    seconds = 0.0
    for model in models:
        with tempfile.TemporaryDirectory() as folder:
            seconds += cpu_seconds([*command, str(model)], Path(folder))
    return seconds


def main() -> None:
    corpus = public_data() / "corpus"
    blocks = [folder.parent / "model.bngl" for folder in sorted(corpus.glob("bngl/*/actions"))]
    erk = corpus / "benchmarks" / "erk.bngl"
    bngpath = subprocess.run(
        [*STOCHSIM, "bngpath"], check=True, capture_output=True, text=True
    ).stdout.strip()
    run = [*STOCHSIM, "run", "--as-bionetgen"]
    stand_in = [f"{bngpath}/BNG2.pl", "--as-bionetgen"]
    theirs = ["perl", str(bionetgen_folder() / "BNG2.pl")]

    total(run, [erk])  # compiles the kernels
    print(
        "| models | run, CPU s | stand-in, CPU s | BNG2.pl, CPU s | run is faster by |\n|---|---|---|---|---|"
    )
    for name, models in (("erk", [erk]), (f"{len(blocks)} action blocks", blocks)):
        ours, light, peer = (total(command, models) for command in (run, stand_in, theirs))
        print(f"| {name} | {ours:.1f} | {light:.1f} | {peer:.1f} | {peer / ours:.1f} |", flush=True)

"""Whole-process CPU time of `stochsim network` beside BNG2.pl, and how it grows with the network.

It needs the public models under STOCHSIM_DATA, perl, and the bionetgen package.
"""

import re
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

from benchmarks.outside import bionetgen_folder, public_data

MODELS = ("fceri_ji", "egfr_net", "bcr", "fceri_gamma")
SITE_COUNTS = (7, 8, 9)  # of the protein in `multisite_model`
REPEATS = 3  # of our own command, of which the least counts; BNG2.pl runs once


def cpu_seconds(command: list[str], folder: Path) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def ours(text: str, folder: Path) -> tuple[float, int]:
    """The CPU seconds, and the number of reactions."""
    (folder / "model.bngl").write_text(text)
    command = [sys.executable, "-m", "stochcli", "network", "model.bngl", "-o", "ours.net"]
    seconds = min(cpu_seconds(command, folder) for _ in range(REPEATS))
    return seconds, reaction_count(folder / "ours.net")


def reaction_count(path: Path) -> int:
    return path.read_text().partition("begin reactions\n")[2].partition("end reactions")[0].count("\n")


def generation_only(text: str) -> str:
    """The model with its first `generate_network`, and no other action."""
    action = r"^[ \t]*(generate_network|simulate\w*|set[CP]\w*|write\w*)\(.*"
    first = next(
        found[0] for found in re.finditer(action, text, re.MULTILINE) if found[1] == "generate_network"
    )
    return f"{re.sub(action, '', text, flags=re.MULTILINE)}\n{first}\n"


def multisite_model(sites: int) -> str:
    """A protein whose sites are each phosphorylated and bound on their own, so that it has 3^sites forms."""
    rules = [
        f"P(s{n}~0) <-> P(s{n}~1) 1, 1\nP(s{n}~1) + A(p) <-> P(s{n}~1!1).A(p!1) 1, 1\n" for n in range(sites)
    ]
    seed = ",".join(f"s{n}~0" for n in range(sites))
    return f"begin species\nP({seed}) 1\nA(p) 1\nend species\nbegin rules\n{''.join(rules)}end rules\n"


def main() -> None:
    program = bionetgen_folder() / "BNG2.pl"
    benchmarks = public_data() / "corpus" / "benchmarks"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print(
            "| model | reactions | stochsim, CPU s | BNG2.pl, CPU s | times faster |\n|---|---|---|---|---|"
        )
        for model in MODELS:
            seconds, reactions = ours(generation_only((benchmarks / f"{model}.bngl").read_text()), folder)
            (folder / "model.net").unlink(missing_ok=True)
            theirs = cpu_seconds(["perl", str(program), "model.bngl"], folder)
            if reaction_count(folder / "model.net") != reactions:
                sys.exit(f"The networks of {model} differ in size.")
            print(
                f"| {model} | {reactions:,} | {seconds:.2f} | {theirs:.1f} | {theirs / seconds:.0f} |",
                flush=True,
            )

        start_up, _ = ours(multisite_model(1), folder)
        print(
            f"\n| sites | reactions | CPU s | microseconds a reaction, after {start_up:.2f} s of start-up |"
        )
        print("|---|---|---|---|")
        for sites in SITE_COUNTS:
            seconds, reactions = ours(multisite_model(sites), folder)
            print(
                f"| {sites} | {reactions:,} | {seconds:.2f} | {(seconds - start_up) / reactions * 1e6:.0f} |"
            )

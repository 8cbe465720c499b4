"""Peak memory and CPU time of the commands that read a result, on 4 GB files of extreme shapes.

Each file is made in the temporary folder and removed after use.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import h5py
import numpy as np

from stochcli import datasets
from stochcli.results.hdf5 import blocks, layout

# Points, replicates, times and observables.
SHAPES = (
    (1, 1000, 10_001, 50),
    (1, 1_000_000, 101, 5),
    (1, 120_000_000, 2, 1),
    (1_000_000, 5, 20, 5),
    (1, 5, 10_000_001, 10),
    (1, 13, 10_001, 3744),
)
COMMANDS = {
    "summary": ["summary"],
    "summary --csv": ["summary", "--csv"],
    "plot": ["plot"],
    "plot density": ["plot", "--kind", "density"],
    "report": ["report"],
    "export": ["export"],
}
_MOST_OUTPUT = 2**26  # bytes; a command that prints more is measured up to there


def write_result(path: Path, shape: tuple[int, int, int, int]) -> None:
    """Counts with a wide spread, so that neither sorting nor printing gains from ties."""
    points, replicates, times, observables = shape
    pool = np.random.default_rng(1).integers(0, 10**6, 2**20 + 1).astype(float)
    with h5py.File(path, "w") as file:
        file.attrs[layout.Attribute.FORMAT_VERSION] = layout.FORMAT_VERSION
        file[datasets.OBSERVABLE] = [f"X{column}" for column in range(observables)]
        file[datasets.PARAMETER] = ["k"]
        for name, length in (
            (datasets.POINT, points),
            (datasets.REPLICATE, replicates),
            (datasets.TIME, times),
        ):
            axis = file.create_dataset(name, (length,), float if name == datasets.TIME else int)
            for (part,) in blocks.boxes([length], 2**20):
                axis[part] = np.arange(part.start, part.stop)
        file[datasets.POINTS] = np.arange(points, dtype=float)[:, None]
        file.create_dataset(datasets.STATUS, shape[:2], np.int8, fillvalue=1)
        file.create_dataset(datasets.END_TIME, shape[:2], float, fillvalue=times - 1)
        values = file.create_dataset(datasets.OBSERVABLES, shape, float)
        for number, box in enumerate(blocks.boxes(shape, 2**20)):
            values[box] = np.resize(np.roll(pool, 7919 * number), [side.stop - side.start for side in box])


def measure(arguments: list[str], path: Path) -> str:
    command = [sys.executable, "-m", "stochcli", *arguments, str(path)]
    if arguments[0] in ("plot", "report"):
        command += ["-o", str(path.with_suffix(".png" if arguments[0] == "plot" else ".html"))]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        assert process.stdout is not None
        printed = 0
        while printed < _MOST_OUTPUT and (piece := process.stdout.read(2**20)):
            printed += len(piece)
        process.stdout.close()
        _, status, usage = os.wait4(process.pid, 0)
    cut = printed >= _MOST_OUTPUT
    if status and not cut:
        raise RuntimeError(f"{' '.join(command)} failed")
    megabytes = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return f"{megabytes:.0f} MB, {usage.ru_utime + usage.ru_stime:.0f} s{'*' * cut}"


def main() -> None:
    print(f"| points, replicates, times, observables | {' | '.join(COMMANDS)} | page |")
    print("|---" * (len(COMMANDS) + 2) + "|")
    for shape in SHAPES:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder) / "result.h5"
            write_result(path, shape)
            cells = " | ".join(measure(arguments, path) for arguments in COMMANDS.values())
            page = path.with_suffix(".html").stat().st_size / 1e6
            print(f"| {', '.join(map(str, shape))} | {cells} | {page:.1f} MB |", flush=True)
    print(f"\n\\* For the first {_MOST_OUTPUT >> 20} MB of output.")

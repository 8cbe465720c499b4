"""What the benchmarks need from outside the project: the public models and the peers."""

import importlib.metadata
import importlib.util
import os
import sys
from pathlib import Path


def public_data() -> Path:
    if "STOCHSIM_DATA" not in os.environ:
        sys.exit("Set STOCHSIM_DATA to the folder of public models: see docs/performance.md.")
    return Path(os.environ["STOCHSIM_DATA"]).resolve()


def bionetgen_folder() -> Path:
    package = importlib.util.find_spec("bionetgen")
    if not package or not package.origin:
        sys.exit("The peers are missing: pip install bionetgen bngsim rebop")
    return Path(package.origin).parent / ("bng-mac" if sys.platform == "darwin" else "bng-linux")


def versions() -> str:
    return ", ".join(
        f"{name} {importlib.metadata.version(name)}" for name in ("bngsim", "bionetgen", "rebop")
    )

"""Runs the examples of one page in order, as its reader would."""

import os
import re
import subprocess
import sys
import tempfile
import time
import traceback
from contextlib import chdir, redirect_stdout
from pathlib import Path
from typing import Any, NamedTuple

from manual_pages.examples import ROOT, Example, examples

# The reader's own model, which a page may name in any of the three formats.
_OWN_MODEL = {
    "model.bngl": "stochsim models receptor_dimers > model.bngl",
    "model.net": "stochsim network receptor_dimers -o model.net",
    "model.xml": "stochsim network receptor_dimers -o model.xml",
}
_MOST_SECONDS = 600  # for a command, with the compiling of its kernels
_PICTURE_COLOURS = 128


class Account(NamedTuple):
    lines: list[str]
    passed: bool


def run_page(name: str, text: str, keeps_pictures: bool = False) -> Account:
    """It changes the working folder, so each page needs a process of its own."""
    began = time.monotonic()
    found = list(examples(text))
    lines = [f"  skipped, {e.skipped}: {e.text.splitlines()[0]}" for e in found if e.skipped]
    wanted = [example for example in found if not example.skipped]
    preparing = [
        Example("shell", command, 0)
        for model, command in _OWN_MODEL.items()
        if any(model in example.text for example in wanted)
    ]
    variables: dict[str, Any] = {"__name__": "__main__"}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("scripts").symlink_to(ROOT / "scripts")
        for example in preparing + wanted:
            if fault := _run(example, variables):
                return Account([f"{name}:{example.line}: FAILED", example.text, fault], False)
        if keeps_pictures:
            lines += [f"  drew {picture}" for picture in _keep_pictures(ROOT / name, text)]
    return Account([f"{name}: {len(wanted)} ran, in {time.monotonic() - began:.0f} s", *lines], True)


def _run(example: Example, variables: dict[str, Any]) -> str:
    """What went wrong, if anything did."""
    if example.kind == "file":
        Path(example.name).write_text(example.text, encoding="utf-8")
        return ""
    if example.kind == "python":
        try:
            with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere):
                exec(example.text, variables)
        except Exception:
            return traceback.format_exc()
        return ""
    command = ["timeout", str(_MOST_SECONDS), "bash", "-euo", "pipefail", "-c", example.text]
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    ended = subprocess.run(
        command, env={**os.environ, "PATH": path}, stdin=subprocess.DEVNULL, capture_output=True, text=True
    )
    return f"{ended.stderr}Exit status {ended.returncode}." if ended.returncode else ""


def _keep_pictures(page: Path, text: str) -> list[str]:
    """Those that the page shows, and its commands have left under the same name."""
    from PIL import Image

    drawn = [link for link in re.findall(r"!\[[^\]]*\]\((.*?)\)", text) if Path(Path(link).name).exists()]
    for link in drawn:
        with Image.open(Path(link).name) as picture:
            picture.convert("RGB").quantize(_PICTURE_COLOURS, Image.Quantize.MAXCOVERAGE).save(
                page.parent / link, optimize=True
            )
    return drawn

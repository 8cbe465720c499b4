"""Whether a result may be written where it is asked for."""

import math
import os
import shutil
from collections.abc import Iterable
from enum import Enum, auto
from pathlib import Path

from stochcli.errors import InputError, Location
from stochcli.inputs import note_input
from stochcli.results.hdf5.header import Header
from stochcli.results.hdf5.writer import draft_of
from stochcli.results.output import check_writable


class IfExists(Enum):
    REFUSE = auto()
    OVERWRITE = auto()
    RESUME = auto()


def chosen_if_exists(overwrite: bool, resume: bool) -> IfExists:
    if overwrite and resume:
        raise InputError("--overwrite starts afresh and --resume goes on. Give one of them.")
    return IfExists.RESUME if resume else IfExists.OVERWRITE if overwrite else IfExists.REFUSE


def check_destination(
    path: Path, if_exists: IfExists, inputs: Iterable[Path] = (), resumable: bool = True
) -> None:
    """A result costs too much to be replaced unasked. `inputs` adds to the texts that have been read."""
    for source in inputs:
        note_input(source)
    check_writable(path)
    if path.exists() and if_exists is IfExists.REFUSE:
        resume = "--resume to go on with it, " * resumable
        message = f"already exists. Use {resume}--overwrite to replace it, or another -o."
        raise InputError(message, Location(str(path)))


def check_space(path: Path, header: Header) -> None:
    draft = draft_of(path)
    usage = shutil.disk_usage(next(folder for folder in draft.parents if folder.exists()))
    free = usage.free + (draft.stat().st_blocks * 512 if os.path.exists(draft) else 0)
    if usage.total and header.size > free:  # some network file systems report no size at all
        raise InputError(
            f"the result needs {_in_bytes(header.size)}, and the disk's free space is {_in_bytes(free)}. "
            "Write it elsewhere, or save fewer replicates, output times or species.",
            Location(str(path)),
        )


def _in_bytes(size: float) -> str:
    power = min(int(math.log10(max(size, 1))) // 3, 5)
    return f"{size / 1000**power:,.{1 if power else 0}f} {('bytes', 'kB', 'MB', 'GB', 'TB', 'PB')[power]}"

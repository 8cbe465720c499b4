"""The files that a command reads, so that it never replaces one, and stores none of their folders."""

import os
import stat
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from pathlib import Path

from stochcli.errors import InputError

Identity = tuple[int, int, int]  # of one version of a file, under any of its names


@dataclass
class _Files:
    read: set[Identity] = field(default_factory=set)
    to_replace: dict[Identity, InputError] = field(default_factory=dict)  # with the refusal, if it is read
    names: set[str] = field(default_factory=set)  # as messages spell them


_OF_PROCESS = _Files()  # a Python script reads a model at one time, and simulates it at another
_FILES: ContextVar[_Files] = ContextVar("files", default=_OF_PROCESS)


@contextmanager
def own_inputs(names: Iterable[str] = ()) -> Iterator[None]:
    """For one command: what this process read before does not count. `names` are the paths it was given."""
    token = _FILES.set(_Files(names=set(names)))
    try:
        yield
    finally:
        _FILES.reset(token)


def note_input(path: Path) -> None:
    files = _FILES.get()
    files.names.add(str(path))
    if identity := _identity(path):
        if identity in files.to_replace:
            raise files.to_replace[identity]
        files.read.add(identity)


def note_output(path: Path, refusal: InputError) -> None:
    """`refusal` is raised if the file has been read, or else when this command reads it."""
    files = _FILES.get()
    if identity := _identity(path):
        if identity in files.read:
            raise refusal
        if files is not _OF_PROCESS:
            files.to_replace[identity] = refusal


def is_input(path: Path) -> bool:
    return _identity(path) in _FILES.get().read


def known_names() -> list[str]:
    """The paths that a message may hold."""
    return list(_FILES.get().names)


def _identity(path: Path) -> Identity | None:
    """A new file may get the number of one that is gone, but not its time as well."""
    try:
        status = os.stat(path)
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino, status.st_mtime_ns) if stat.S_ISREG(status.st_mode) else None

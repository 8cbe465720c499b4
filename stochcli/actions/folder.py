"""The output folder. Nothing is written outside it, and nothing in it is replaced but earlier output."""

import os
import re
from collections.abc import Callable, Iterable
from pathlib import Path

from stochcli.errors import InputError, Location
from stochcli.results.output import save

Lines = Callable[[], Iterable[str]]

# How BioNetGen's output and ours begin. BioNetGen leaves the header off some tables.
_TABLE = rb"#\s+\S+ {2,}|#\s*time\b|\s*-?\d\.\d{8,}e|#[^\n]*\n(#[^\n]*\n)?\s*-?\d\.\d{8,}e"
_MODEL = rb"(#|<\?xml[^>]*>\s*<!--) Created by (stochsim|BioNetGen)"
_BEGINNING_BYTES = 2**16


class OutputFolder:
    """In a rehearsal it checks every name, and writes nothing."""

    def __init__(self, root: Path, *, overwrite: bool = False, rehearsal: bool = False) -> None:
        self.root = self.current = root
        self.inputs: set[Path] = set()
        self._overwrite, self._rehearsal = overwrite, rehearsal
        self._written: set[Path] = set()
        self._models: dict[Path, Lines] = {}

    def path(self, name: str, location: Location) -> Path:
        path = self.current / name
        try:
            inside = path.resolve().is_relative_to(self.root.resolve())
            blocked = next((parent for parent in path.parents if parent.is_file()), None)
            path.exists()
        except (OSError, RuntimeError, ValueError) as error:
            cause = error.strerror if isinstance(error, OSError) else error
            raise InputError(f"{name[:80]!r} cannot name a file: {cause}. Change it.", location) from None
        if not inside:
            message = (
                f"'{name}' leads out of the output folder. Use a plain name, and --outdir for the place."
            )
            raise InputError(message, location)
        if blocked:
            raise InputError(f"'{blocked}' is a file, and is needed as a folder. Move it away.", location)
        return path

    def is_input(self, path: Path) -> bool:
        return path.resolve() in self.inputs - self._written

    def may_replace(self, path: Path) -> bool:
        if path.resolve() in self._written or not path.exists():
            return True
        if not path.is_file() or self.is_input(path):
            return False
        with path.open("rb") as file:
            beginning = file.read(_BEGINNING_BYTES)
        kind = _MODEL if path.suffix in (".net", ".bngl", ".xml") else _TABLE
        return self._overwrite or not beginning or re.match(kind, beginning) is not None

    def write(self, path: Path, lines: Lines, location: Location, *, overwrite: bool = False) -> None:
        """`overwrite` is the action's own leave to replace a file that is no earlier output."""
        self._claim(path, location, overwrite)
        if path.suffix in (".net", ".bngl"):
            self._models[path.resolve()] = lines
        if not self._rehearsal:
            path.parent.mkdir(parents=True, exist_ok=True)
            save(path, ["".join(lines()).encode()] if path.suffix == ".net" else map(str.encode, lines()))

    def append(self, path: Path, lines: Lines) -> None:
        """To a table that this run wrote."""
        if not self._rehearsal:
            with path.open("a", encoding="utf-8") as file:
                file.writelines(lines())

    def has_written(self, path: Path) -> bool:
        return path.resolve() in self._written

    def text_written(self, path: Path) -> str | None:
        """Of a model or a network that an earlier action wrote, or will have written."""
        lines = self._models.get(path.resolve())
        return "".join(lines()) if lines else None

    def _claim(self, path: Path, location: Location, overwrite: bool) -> None:
        if self.is_input(path):
            raise InputError(f"this would replace {path}, which the run reads. Add a suffix.", location)
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is in the way, and is no regular file. Move it away.", location)
        if not (overwrite or self.may_replace(path)):
            message = f"{path} is in the way, and is no earlier output. Move it away, or give --overwrite."
            raise InputError(message, location)
        holder = next(parent for parent in path.absolute().parents if parent.exists())
        if not os.access(path if path.exists() else holder, os.W_OK):
            raise InputError(f"{path} cannot be written. Make it writable, or change --outdir.", location)
        self._written.add(path.resolve())

"""`-o` and `--overwrite`: the same rules for every file that a command writes."""

import os
import sys
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import click

from stochcli.cli.options import Command, together
from stochcli.errors import InputError, Location
from stochcli.notices import notice
from stochcli.results.output import check_output, is_stream, save

STANDARD_OUTPUT = Path("-")
FIGURE_SUFFIXES = (".png", ".svg", ".pdf")
TABLE_SUFFIXES = (".csv", ".gdat", ".cdat")
PAGE_SUFFIXES = (".html", ".htm")

_CHANGED_FILE = "the file even if stochsim did not make it, or it has been changed"
_MADE_FROM_RESULTS = {
    **dict.fromkeys(FIGURE_SUFFIXES, "plot"),
    **dict.fromkeys(TABLE_SUFFIXES, "export"),
    **dict.fromkeys(PAGE_SUFFIXES, "report"),
}


class _FileName(click.Path):
    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str) and not os.path.basename(value):  # a `Path` would drop the last slash
            raise InputError(f"-o takes the name of a file, not {value!r}.")
        return super().convert(value, param, ctx)


def output_options(
    metavar: str, help: str, replaces: str = _CHANGED_FILE, **settings: Any
) -> Callable[[Command], Command]:
    file_name = _FileName(path_type=Path, readable=False)
    return together(
        click.option("-o", "--output", type=file_name, metavar=metavar, help=help, **settings),
        click.option("--overwrite", is_flag=True, help=f"Replace {replaces}."),
    )


def result_options(help: str, required: bool = False) -> Callable[[Command], Command]:
    """For a command that writes HDF5."""
    return output_options("OUT.h5", help, "the result if it exists", required=required, callback=_hdf5_name)


def _hdf5_name(_: click.Context, __: click.Parameter, path: Path | None) -> Path | None:
    if path == STANDARD_OUTPUT:
        raise InputError("a result cannot go to standard output. Give -o a file, then use `stochsim export`.")
    if path and (maker := _MADE_FROM_RESULTS.get(path.suffix.lower())):
        message = f"a result is HDF5. Give -o a name with .h5, then use `stochsim {maker}` for this file."
        raise InputError(message, Location(str(path)))
    return path


def check_suffix(path: Path, suffixes: Sequence[str], required: bool = False) -> str:
    """Returns it in lower case. A name without one, such as a device's, gets the command's first format."""
    suffix = path.suffix.lower()
    if suffix not in suffixes and (suffix or required):
        message = (
            f"the name must end in {', '.join(suffixes[:-1])} or {suffixes[-1]}. Choose another with -o."
        )
        raise InputError(message, Location(str(path)))
    return suffix


def check_target(path: Path, overwrite: bool) -> None:
    """To be called before the work, so that a slip costs no time."""
    if path != STANDARD_OUTPUT and not is_stream(path):
        check_output(path, overwrite)


def write(path: Path, pieces: Iterable[bytes], holding: str = "") -> None:
    if path == STANDARD_OUTPUT:
        sys.stdout.buffer.writelines(pieces)
    else:
        save(path, pieces)
        notice(f"Wrote {path}{': ' * bool(holding)}{holding}.")

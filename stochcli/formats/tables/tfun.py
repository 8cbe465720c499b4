"""The tables behind `tfun`."""

import math
import os
import re
import unicodedata
from collections.abc import Collection, Sequence
from contextlib import suppress
from itertools import dropwhile, pairwise
from pathlib import Path

from stochcli.errors import InputError, suggestion
from stochcli.formats.tables.numbers import NUMBER, NumberTable
from stochcli.formats.typography import plain_text
from stochcli.model.expressions import Lookup

_NO_VALUE = re.compile(r"(?i)nan|n/?a|inf|\w+: ?5[0-9]{2}")  # the last is LibreOffice's Err:502
_TWO_NAMES = re.compile(r'[#\s"]*(\w+)[\s,;"]+\w+(?:\(\))?[\s,;"]*')


def make_lookup(x: Sequence[float], y: Sequence[float], stepwise: bool) -> Lookup:
    """A table from its columns. Raises ValueError, with a message for the user, if it is invalid."""
    if len(x) != len(y):
        raise ValueError(f"the table has {len(x)} index values and {len(y)} results. Make them equal.")
    if not all(map(math.isfinite, [*x, *y])):
        raise ValueError("the table holds a value that is not finite. Replace it.")
    for before, after in pairwise(x):
        if after <= before:
            raise ValueError(_unsorted(before, after))
    return Lookup(tuple(x), tuple(y), stepwise)


def find_table(path: Path) -> Path:
    """A table's file, whose name may have had its typography made plain. Else raises ValueError."""
    if os.path.isfile(path):
        return path
    files = {}
    with suppress(OSError, ValueError):
        files = {_spelling(file.name): file for file in path.parent.iterdir() if file.is_file()}
    if _spelling(path.name) not in files:
        remedy = suggestion(path.name, files) or " Put it beside the model."
        raise ValueError(f"there is no file {str(path)[:200]!r}.{remedy}")
    return files[_spelling(path.name)]


def read_table(path: Path, stepwise: bool, other_indices: Collection[str] = ()) -> Lookup:
    """Two columns of numbers, under any headings but one that names any of `other_indices` for the first."""
    table = NumberTable(path, sample=-1)
    heading = _TWO_NAMES.fullmatch(table.at(1).text)
    if heading and heading[1] in other_indices and heading[1].lower() not in ("t", "time"):
        raise InputError(
            f"the table is by {heading[1]}, and its tfun names no index, which means the time. "
            f"Write tfun('{path.name}',{heading[1]}) or tfun('{path.name}',time).",
            table.at(1),
        )
    x: list[float] = []
    y: list[float] = []
    for line, cells in dropwhile(lambda row: _is_heading(row[1]), table.rows()):
        if len(cells) != 2:
            message = "expected two numbers, the index and the value. Begin any other row with '#'."
            raise InputError(message, table.at(line))
        x.append(table.number(cells[0], "the index", line))
        y.append(table.number(cells[1], "the value", line))
        if len(x) > 1 and x[-1] <= x[-2]:
            table.check_decimal_mark()
            raise InputError(_unsorted(*x[-2:]), table.at(line))
    if not x:
        raise InputError("the table is empty. Give it rows of two numbers.", table.at(0))
    table.check_decimal_mark()
    return Lookup(tuple(x), tuple(y), stepwise)


def _is_heading(cells: list[str]) -> bool:
    is_data = any(map(NUMBER.fullmatch, cells)) or all(map(_NO_VALUE.fullmatch, cells))
    return cells[0].lstrip("([")[:1].isalpha() and not is_data


def _unsorted(before: float, after: float) -> str:
    return f"a table's index must increase, but {after:g} follows {before:g}. Sort it."


def _spelling(name: str) -> str:
    return unicodedata.normalize("NFC", plain_text(name))

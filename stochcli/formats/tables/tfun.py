"""The tables behind `tfun` and `TFUN`."""

import math
import os
import re
import unicodedata
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import chain, pairwise
from pathlib import Path

from stochcli.errors import InputError, suggestion
from stochcli.formats.tables.numbers import NUMBER, NumberTable, Row
from stochcli.formats.typography import plain_text
from stochcli.model.expressions import Lookup

_NO_VALUE = re.compile(r"(?i)nan|n/?a|inf|\w+: ?5[0-9]{2}")  # the last is LibreOffice's Err:502
_TWO_NAMES = re.compile(r'[#\s"]*(\w+)[\s,;"]+\w+(?:\(\))?[\s,;"]*')

Columns = tuple[tuple[float, ...], tuple[float, ...]]


class TableFiles:
    """The tables that a model reads, by the names that it gives them, for a result to store."""

    def __init__(self, stored: Mapping[str, Sequence[Sequence[float]]] | None = None) -> None:
        """`stored` is from `to_data`, and takes the place of the files."""
        self._stored = {name: _checked(*columns) for name, columns in (stored or {}).items()}
        self._read: dict[str, Columns] = {}

    def to_data(self) -> dict[str, Columns]:
        return self._stored | self._read

    def columns(
        self, folder: Path, name: str, other_indices: Collection[str] = (), *, may_fall: bool = False
    ) -> Columns:
        """As `read_table`. Raises ValueError if the file is neither in that folder nor in the working one."""
        if name in self._stored:
            return self._stored[name]
        try:
            path = find_table(folder / name)
        except ValueError:
            if not os.path.isfile(path := Path(name)):
                raise
        self._read[name] = read_table(path, other_indices, may_fall=may_fall)
        return self._read[name]


def _checked(x: Sequence[float], y: Sequence[float]) -> Columns:
    if not 0 < len(x) == len(y):
        raise ValueError("a stored table lacks values")
    return tuple(map(float, x)), tuple(map(float, y))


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


def read_table(path: Path, other_indices: Collection[str] = (), *, may_fall: bool = False) -> Columns:
    """Two columns of numbers, under any headings but one that names any of `other_indices` for the first."""
    table = NumberTable(path, sample=-1)
    names = _TWO_NAMES.fullmatch(table.at(1).text)
    if names and names[1] in other_indices and names[1].lower() not in ("t", "time"):
        raise InputError(
            f"the table is by {names[1]}, and its tfun names no index, which means the time. "
            f"Write tfun('{path.name}',{names[1]}) or tfun('{path.name}',time).",
            table.at(1),
        )
    x: list[float] = []
    y: list[float] = []
    for line, cells in _data_rows(table):
        if len(cells) != 2:
            message = "expected two numbers, the index and the value. Begin any other row with '#'."
            raise InputError(message, table.at(line))
        x.append(table.number(cells[0], "the index", line))
        y.append(table.number(cells[1], "the value", line))
        if len(x) > 1 and not (x[-1] < x[-2] if may_fall and x[1] < x[0] else x[-1] > x[-2]):
            table.check_decimal_mark()
            raise InputError(_unsorted(*x[-2:], falls=may_fall and x[1] < x[0]), table.at(line))
    if not x:
        raise InputError("the table is empty. Give it rows of two numbers.", table.at(0))
    table.check_decimal_mark()
    return tuple(x), tuple(y)


def _data_rows(table: NumberTable) -> Iterator[Row]:
    rows, heading = table.rows(), list[str]()
    for row in rows:
        if not _is_heading(row[1]):
            data = chain([row], rows)
            if len(heading) == 3 and not heading[0]:
                return ((line, cells[not cells[0] :]) for line, cells in table.under(heading, data))
            is_plain = len(heading) != 2 and not (table.is_quoted(row[0]) and len(heading) < 2)
            return data if is_plain else table.under(["index", "value"], data)
        heading = row[1]
    return rows


def _is_heading(cells: list[str]) -> bool:
    is_data = any(map(NUMBER.fullmatch, cells)) or all(map(_NO_VALUE.fullmatch, cells))
    return next(filter(None, cells)).lstrip("([")[:1].isalpha() and not is_data


def _unsorted(before: float, after: float, *, falls: bool = False) -> str:
    order = "keep falling" if falls else "increase"
    return f"a table's index must {order}, but {after:g} follows {before:g}. Sort it."


def _spelling(name: str) -> str:
    return unicodedata.normalize("NFC", plain_text(name))

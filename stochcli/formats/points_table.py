"""The table of `--points`: a row of names, then a row of numbers for each point, as spreadsheets save it."""

import csv
import math
import re
from array import array
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from stochcli.errors import InputError, Location
from stochcli.formats.text import read_text
from stochcli.model.table import Floats

_NUMBER = re.compile(r"[+-]?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][+-]?[0-9]+)?")
_MAYBE_THOUSANDS = re.compile(r"[+-]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_COMMENT = re.compile(r'[ "]*#(\s|$)')  # and not a spreadsheet's #DIV/0!
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?')  # Excel's


def read_points(path: Path) -> tuple[tuple[str, ...], Floats]:
    """The names, and the values by (point, name)."""
    table = _Table(path)
    rows = table.rows()
    line, header = next(rows, (0, []))
    names = table.names(line, header)
    values = array("d")
    for line, cells in rows:
        if len(cells) > len(header):
            cells = cells[: len(header)] if not any(cells[len(header) :]) else cells
        if len(cells) != len(header) or any(cell and not name for name, cell in zip(header, cells)):
            raise InputError(
                f"this row's cells do not match the {len(names)} names of the first row. Give each name one "
                "value; with decimal commas, separate the columns by semicolons. Begin a title with '# '.",
                table.at(line),
            )
        values.extend(table.number(cell, name, line) for name, cell in zip(header, cells) if name)
    if not values:
        raise InputError("has names and no points. Add a row of numbers for each point.", table.at(line))
    table.check_decimal_mark()
    return names, np.array(values).reshape(-1, len(names))


class _Table:
    def __init__(self, path: Path) -> None:
        self.source = str(path)
        self.lines = read_text(path).split("\n")
        self.separator = self.find_separator()
        self.sure_marks: dict[str, int] = {}  # the first line on which each is surely a decimal mark
        self.doubtful: dict[str, tuple[int, str]] = {}  # the first cell, such as 1,500, that reads two ways

    def at(self, line: int) -> Location:
        return Location(self.source, line, text=self.lines[line - 1] if line else "")

    def content(self) -> Iterator[tuple[int, str]]:
        for line, text in enumerate(self.lines, 1):
            if text.strip(' \t,;"') and not _COMMENT.match(text):
                yield line, text

    def find_separator(self) -> str:
        _, first = next(self.content(), (0, ""))
        if declared := _SEPARATOR_LINE.fullmatch(first.strip(" ")):
            return declared[1]
        outside = re.sub(r'"[^"]*"|\([^()]*\)', "", first)
        # In a table of one column, a comma can only belong to a number.
        return next((separator for separator in ";,\t" if separator in outside), ";")

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        for line, text in self.content():
            if _SEPARATOR_LINE.fullmatch(text.strip(" ")):
                continue
            try:
                cells = next(csv.reader([text], delimiter=self.separator, skipinitialspace=True))
            except csv.Error as error:
                raise InputError(f"this row is not CSV: {error}.", self.at(line)) from None
            yield line, _rejoined([cell.strip() for cell in cells])

    def names(self, line: int, header: list[str]) -> tuple[str, ...]:
        names = tuple(filter(None, header))
        if not names or any(_NUMBER.fullmatch(name) for name in names):
            raise InputError("the first row must name a parameter or species in each column.", self.at(line))
        if len(set(names)) < len(names):
            twice = next(name for name in names if names.count(name) > 1)
            raise InputError(f"'{twice}' heads two columns. Remove one.", self.at(line))
        return names

    def number(self, cell: str, name: str, line: int) -> float:
        value = float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else math.nan
        if not math.isfinite(value):
            found = f"is {cell[:40]!r}" if cell else "is missing"
            message = f"the value of {name} {found}. Write a finite number, with no thousands separators."
            if cell[:1].isalpha():
                message += " Remove a column of remarks, and begin a row of titles or units with '# '."
            raise InputError(message, self.at(line))
        for mark in ".,":
            if mark in cell and _MAYBE_THOUSANDS.fullmatch(cell):
                self.doubtful.setdefault(mark, (line, cell))
            elif mark in cell:
                self.sure_marks.setdefault(mark, line)
        return value

    def check_decimal_mark(self) -> None:
        """A file has one decimal mark. Where its numbers leave that open, its separator may settle it."""
        marks = {mark: line for mark, (line, _) in self.doubtful.items()} | self.sure_marks
        if len(marks) > 1:
            raise InputError(
                f"the file is ambiguous: line {marks['.']} has a decimal point and line {marks[',']} a "
                "decimal comma. Use one of them throughout, and no thousands separators.",
                self.at(max(marks.values())),
            )
        has_semicolons = any(";" in text for _, text in self.content())
        usual = "," if has_semicolons else "."
        for mark, (line, cell) in self.doubtful.items():
            if mark != usual and mark not in self.sure_marks:
                raise InputError(
                    f"{cell} is ambiguous: '{mark}' may mark decimals or thousands. "
                    f"Write {cell.replace(mark, '')} or {cell}0.",
                    self.at(line),
                )


def _rejoined(cells: list[str]) -> list[str]:
    """Mends a species such as A(x,y) that stood without quotes."""
    joined: list[str] = []
    for cell in cells:
        if joined and joined[-1].count("(") > joined[-1].count(")"):
            joined[-1] += f",{cell}"
        else:
            joined.append(cell)
    return joined

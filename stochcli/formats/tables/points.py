"""The table of `--points`: a row of names, then a row of numbers for each point."""

from array import array
from collections import Counter
from itertools import zip_longest
from pathlib import Path

import numpy as np

from stochcli.errors import InputError, Location
from stochcli.formats.lists import rejoined
from stochcli.formats.tables.numbers import NUMBER, NumberTable
from stochcli.model.table import Floats


def read_points(path: Path) -> tuple[tuple[str, ...], Floats]:
    """The names, and the values by (point, name)."""
    table = NumberTable(path, sample=0)
    rows = table.rows()
    line, header = next(rows, (0, []))
    header = rejoined(header)  # a species such as A(x,y) may stand without quotes
    names = _names(header, table.at(line))
    values = array("d")
    for line, cells in table.under(header, rows):
        pairs = list(zip_longest(header, cells, fillvalue=""))
        if any(cell and not name for name, cell in pairs):
            raise InputError(
                "this row has a value under no name of the first row. Give each value a name; with decimal "
                "commas, separate the columns by semicolons. Begin a title with '#'.",
                table.at(line),
            )
        values.extend(table.formula(cell, f"the value of {name}", line) for name, cell in pairs if name)
    if not values:
        raise InputError("has names and no points. Add a row of numbers for each point.", table.at(line))
    table.check_decimal_mark()
    return names, np.array(values).reshape(-1, len(names))


def _names(header: list[str], location: Location) -> tuple[str, ...]:
    names = tuple(filter(None, header))
    if not names or any(NUMBER.fullmatch(name) for name in names):
        message = "the first row must name a parameter or species in each column, with no '#' before it."
        raise InputError(message, location)
    ((name, count),) = Counter(names).most_common(1)
    if count > 1:
        raise InputError(f"'{name}' heads two columns. Remove one.", location)
    return names

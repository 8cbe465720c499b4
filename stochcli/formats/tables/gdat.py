"""BioNetGen's tables of numbers: `.gdat` and `.cdat` over time, and `.scan` over a parameter.

A table is a `#` line of column names and then a line of numbers per row. Header and rows are made
apart, so that a table can be written in pieces or continued.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike


class Layout(NamedTuple):
    """The width of a column and the digits after the point, as BioNetGen writes them."""

    width: int
    decimals: int
    mark: str  # what opens the header

    def header(self, names: Sequence[str]) -> str:
        """The first line. `names` begins with `time` or the scanned parameter."""
        first, *others = ("_".join(name.split()) for name in names)
        cells = [self.mark + first.rjust(self.width - len(self.mark))]
        return " ".join(cells + [name.rjust(self.width) for name in others]) + "\n"

    def rows(self, first_column: ArrayLike, values: ArrayLike) -> str:
        """A line for each time or parameter value, followed by its row of `values`."""
        table = np.column_stack([first_column, values])
        line = " ".join([f"%{self.width}.{self.decimals}e"] * table.shape[1]) + "\n"
        return "".join(line % tuple(row) for row in table.tolist())


GDAT = Layout(width=19, decimals=12, mark="#")  # `.cdat` too
SCAN = Layout(width=16, decimals=8, mark="# ")


def species_columns(count: int) -> list[str]:
    """The names that a `.cdat` file gives to species."""
    return [f"S{number}" for number in range(1, count + 1)]

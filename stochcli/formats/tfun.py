"""The tables behind `tfun`."""

import math
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from stochcli.errors import InputError, Location
from stochcli.formats.text import read_text
from stochcli.model.expressions import Lookup


def make_lookup(x: Sequence[float], y: Sequence[float], stepwise: bool) -> Lookup:
    """Raises ValueError, with a message for the user, unless the table is sound."""
    if len(x) != len(y):
        raise ValueError(f"the table has {len(x)} index values and {len(y)} results. Make them equal.")
    if not x:
        raise ValueError("the table is empty. Give it rows of two numbers.")
    if not all(map(math.isfinite, [*x, *y])):
        raise ValueError("the table holds a value that is not finite. Replace it.")
    for before, after in pairwise(x):
        if after <= before:
            raise ValueError(f"a table's index must increase, but {after:g} follows {before:g}. Sort it.")
    return Lookup(tuple(x), tuple(y), stepwise)


def read_table(path: Path, stepwise: bool) -> Lookup:
    """Two columns of numbers under a `# index name` header."""
    x: list[float] = []
    y: list[float] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        fields = line.partition("#")[0].split()
        if not fields:
            continue
        location = Location(str(path), number, text=line)
        try:
            index, value = map(float, fields)
        except ValueError:
            message = "expected two numbers separated by white space, with a point for decimals."
            raise InputError(message, location) from None
        try:
            make_lookup([*x[-1:], index], [*y[-1:], value], stepwise)
        except ValueError as error:
            raise InputError(str(error), location) from None
        x.append(index)
        y.append(value)
    try:
        return make_lookup(x, y, stepwise)
    except ValueError as error:
        raise InputError(str(error), Location(str(path))) from None

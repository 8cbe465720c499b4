"""The Willamowski-Rössler oscillator in cells that exchange molecules (Orendorff and Mjolsness 2012, 4.2)."""

from collections.abc import Iterator

from generators.net import Reaction, net_lines

_FORWARD = {"k1": 900, "k3": 0.00166, "k5": 100, "k7": 0.00166, "k9": 198}
_BACKWARD = {"k2": 8.3e-4, "k4": 3.32e-7, "k6": 18.06, "k8": 18.06, "k10": 0.00166}
_AMOUNTS = {"X": 39_570, "Y": 511_470, "Z": 0}


def lattice_1d(size: int) -> Iterator[str]:
    """The Willamowski-Rössler oscillator in a row of SIZE cells."""
    return _lattice(1, size)


def lattice_2d(size: int) -> Iterator[str]:
    """The Willamowski-Rössler oscillator in a square of SIZE x SIZE cells."""
    return _lattice(size, size)


def _lattice(rows: int, columns: int) -> Iterator[str]:
    if columns < 1:
        raise ValueError("a lattice needs 1 cell or more.")
    cells = rows * columns
    return net_lines(
        [f"The Willamowski-Roessler oscillator in {rows} x {columns} cells, with closed edges."],
        {**_FORWARD, **_BACKWARD, "kd": 0.1},
        (
            (f"@cell{cell + 1}::{name}()", amount)
            for cell in range(cells)
            for name, amount in _AMOUNTS.items()
        ),
        (reaction for cell in range(cells) for reaction in _reactions(cell, rows, columns)),
        {name: range(first, 3 * cells + 1, 3) for first, name in enumerate(_AMOUNTS, 1)},
    )


def _reactions(cell: int, rows: int, columns: int) -> Iterator[Reaction]:
    x, y, z = range(3 * cell + 1, 3 * cell + 4)
    schemes = [((x,), (x, x)), ((x, y), (y, y)), ((y,), ()), ((x, z), ()), ((z,), (z, z))]
    for (left, right), forward, backward in zip(schemes, _FORWARD, _BACKWARD):
        yield left, right, forward
        yield right, left, backward
    row, column = divmod(cell, columns)
    for stride, exists in ((1, column + 1 < columns), (columns, row + 1 < rows)):
        for here in (x, y, z) if exists else ():
            yield (here,), (here + 3 * stride,), "kd"
            yield (here + 3 * stride,), (here,), "kd"

"""Names and numbers for figures and pages: short, and yet never alike unless they are the same."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise, starmap

import numpy as np

from stochcli.model.table import Floats
from stochcli.results.tables.text import exact, printable

_LONG_COUNT, _LONG_ROUND_COUNT = 1e12, 1e6


def joined(*labels: str) -> str:
    return ", ".join(filter(None, labels))


def shortened(name: str, most: int) -> str:
    """Cut in the middle: the names of species tend to differ at their ends."""
    name = printable(name)
    return name if len(name) <= most else f"{name[: most // 2]}…{name[len(name) - (most - 1) // 2 :]}"


def short_names(names: Sequence[str], most: int) -> list[str]:
    """Those that cutting would make alike show where they differ, or failing that, their place."""
    labels = {name: shortened(name, most) for name in names}
    for group in _alike(labels):
        labels |= {name: _cut_around(name, at, most) for name, at in _first_differences(group)}
    places = {name: place for place, name in enumerate(names, 1)}
    for group in _alike(labels):
        for name in group:
            mark = f"#{places[name]} "
            labels[name] = mark + shortened(name, most - len(mark))
    return [labels[name] for name in names]


def _alike(labels: dict[str, str]) -> list[list[str]]:
    groups = defaultdict(list)
    for name, label in labels.items():
        groups[label].append(name)
    return [sorted(group) for group in groups.values() if len(group) > 1]


def _first_differences(ordered: Sequence[str]) -> Iterator[tuple[str, int]]:
    """Where each name parts from the one that is most like it."""
    shared = [0, *starmap(_shared_length, pairwise(ordered)), 0]
    return zip(ordered, map(max, shared, shared[1:]))


def _shared_length(one: str, other: str) -> int:
    return next((at for at, (a, b) in enumerate(zip(one, other)) if a != b), min(len(one), len(other)))


def _cut_around(name: str, at: int, most: int) -> str:
    name, quarter = printable(name), most // 4
    if len(name) <= most or at <= 2 * quarter:
        return shortened(name, most)
    return f"{name[:quarter]}…{shortened(name[at - quarter // 2 :], most - quarter - 1)}"


def short_numbers(values: Floats, digits: int = 6) -> list[str]:
    """With more digits where those would not tell them apart."""
    distinct = np.unique(values).tolist()
    if len({f"{number:.{digits}g}" for number in distinct}) < len(distinct):
        return short_numbers(values, digits + 3)
    return [_short_number(number, digits) for number in values.tolist()]


def _short_number(number: float, digits: int) -> str:
    """As in 0.333333, 2500, 1234567 and 1e+09."""
    text = f"{number:.{digits}g}"
    longest = _LONG_ROUND_COUNT if float(text) == number else _LONG_COUNT
    return exact(number) if number.is_integer() and abs(number) < longest else text

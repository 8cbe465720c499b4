"""Python's values as the command line would give them, so that both are checked and understood alike."""

import operator
import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, SupportsFloat, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike

from stochcli.engines.registry import OPTIONS
from stochcli.ensemble.scan import Table
from stochcli.errors import InputError, suggestion
from stochcli.model.table import Floats

PathLike = str | os.PathLike[str]


def whole(value: SupportsIndex | None, owner: str) -> int | None:
    try:
        return None if value is None else operator.index(value)
    except TypeError:
        raise TypeError(f"{owner} must be an int, not {value!r}") from None


def real(value: SupportsFloat | None) -> float | None:
    return None if value is None else float(value)


def path(value: PathLike | None) -> Path | None:
    return None if value is None else Path(value)


def texts(given: str | Iterable[str] | None) -> list[str]:
    return [given] if isinstance(given, str) else [] if given is None else list(given)


def settings(given: Mapping[str, SupportsFloat] | None) -> list[str]:
    return [f"{name}={float(value)!r}" for name, value in _items(given, "set")]


def scans(given: Mapping[str, ArrayLike] | None) -> list[str]:
    return [f"{name}={values_text(values, f'scan[{name!r}]')}" for name, values in _items(given, "scan")]


def values_text(values: ArrayLike, owner: str) -> str:
    """A string is in the command line's form already, as "log:1:100:3" is."""
    return values if isinstance(values, str) else ",".join(map(repr, _numbers(values, owner).tolist()))


def points_table(points: PathLike | Mapping[str, ArrayLike] | None) -> Path | Table | None:
    if points is None or isinstance(points, str | os.PathLike):
        return path(points)
    columns: dict[str, Floats] = {}
    for name, values in _items(points, "points"):
        if name in columns:
            raise InputError(f"'{name}' heads two columns of points. Remove one.")
        columns[name] = _numbers(values, f"points[{name!r}]")
    if len({len(column) for column in columns.values()}) != 1:
        raise InputError("points needs one name or more, each with the same number of values.")
    return Table(tuple(columns), np.column_stack(list(columns.values())))


def method_options(given: Mapping[str, Any], others: list[str]) -> dict[str, Any]:
    """`others` are the caller's other keywords."""
    for name in given.keys() & {"ignore_total_rate", "max_reactions"}:
        raise TypeError(f"'{name}' is a keyword of load(). Give simulate() the model that it returns.")
    for name in given.keys() - OPTIONS.keys():
        raise TypeError(f"unexpected keyword argument '{name}'.{suggestion(name, [*others, *OPTIONS])}")
    return {
        name: whole(value, name) if OPTIONS[name].kind is int else OPTIONS[name].kind(value)
        for name, value in given.items()
        if value is not None
    }


def _items(given: Mapping[str, Any] | None, owner: str) -> Iterable[tuple[str, Any]]:
    """A pandas series or frame is no `Mapping`, and serves as well."""
    if given is not None and not hasattr(given, "items"):
        raise TypeError(f"{owner} must be a dict by name, not {given!r}")
    return () if given is None else given.items()


def _numbers(values: ArrayLike, owner: str) -> Floats:
    numbers = np.atleast_1d(np.asarray(values, np.float64))
    if isinstance(values, np.ma.MaskedArray) and values.count() < values.size:
        raise InputError(f"{owner} has masked values. Fill them in, or leave them out.")
    if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise InputError(f"{owner} must be a flat list of finite numbers, one or more.")
    return numbers

"""Lists of numbers, for output times and scans. They come out the same on every machine."""

import decimal
import math
import re
from collections.abc import Iterable
from contextlib import suppress
from itertools import accumulate, repeat

import numpy as np

from stochcli.errors import InputError
from stochcli.formats.lists import items_in
from stochcli.formats.typography import plain_value
from stochcli.model.spacing import MOST_STEPS, evenly_spaced
from stochcli.model.table import Floats

MOST_VALUES = MOST_STEPS + 1

_FORMS = "Write values as 1,2,5, or a range as lin:FIRST:LAST:COUNT or log:FIRST:LAST:COUNT."


def linear(first: float, last: float, steps: int) -> Floats:
    return np.fromiter(evenly_spaced(first, last, steps), np.float64, steps + 1)


def logarithmic(first: float, last: float, steps: int) -> Floats:
    with decimal.localcontext(decimal.Context(prec=40)):
        low, high = decimal.Decimal(repr(float(first))), decimal.Decimal(repr(float(last)))
        ratio = (high / low) ** (decimal.Decimal(1) / steps)
        values = accumulate(repeat(ratio, steps), lambda value, factor: value * factor, initial=low)
        return np.fromiter(map(float, values), np.float64, steps + 1)


def parse_number(text: str, owner: str) -> float:
    """`owner` is the option that the text belongs to, for messages."""
    with suppress(ValueError):
        if math.isfinite(value := float(plain_value(text))):
            return value
    from stochcli.formats.bngl.expressions import formula_value

    try:
        return formula_value(text)
    except ValueError as error:
        raise InputError(f"{owner}: {error}") from None


def parse_values(text: str, owner: str) -> Floats:
    """Numbers and ranges, separated by commas."""
    items = items_in([plain_value(text).removesuffix(",")])
    if not all(items):
        raise InputError(f"{owner}: a value is missing. {_FORMS}")
    if found := re.search(r"[0-9],0[0-9]+(?![0-9:])", plain_value(text)):
        raise InputError(
            f"{owner}: the comma in '{found[0]}' is ambiguous. Commas separate values here, so write "
            "decimals with a point, and no thousands separators."
        )
    parts, count = [], 0
    for item in items:
        if re.fullmatch(r"-?[0-9.]+(?:[eE][+-]?[0-9]+)?\s*-\s*[0-9.]+(?:[eE][+-]?[0-9]+)?", item):
            raise InputError(f"{owner}: {item[:40]!r} may be a range or a difference. {_FORMS}")
        parts.append(_range(item, owner) if ":" in item else np.array([parse_number(item, owner)]))
        if (count := count + len(parts[-1])) > MOST_VALUES:
            raise InputError(f"{owner} passes the limit of {MOST_VALUES:,} values. Ask for fewer.")
    return np.concatenate(parts)


def parse_settings(texts: Iterable[str]) -> dict[str, float]:
    """Each is NAME=VALUE."""
    values: dict[str, float] = {}
    for name, text in (_assignment(each, "--set", "VALUE") for each in texts):
        if name in values:
            raise InputError(f"--set gives '{name}' twice. Give it once.")
        values[name] = parse_number(text, f"--set {name}")
    return values


def parse_scans(texts: Iterable[str]) -> list[tuple[str, Floats]]:
    """Each is NAME=VALUES."""
    pairs = (_assignment(each, "--scan", "V1,V2,...") for each in texts)
    return [(name, parse_values(text, f"--scan {name}")) for name, text in pairs]


def _assignment(text: str, flag: str, form: str) -> tuple[str, str]:
    name, sign, value = plain_value(text).partition("=")
    if not (sign and name.strip()):
        raise InputError(f"{flag} takes NAME={form}, not {text[:60]!r}.")
    return name.strip(), value


def _range(text: str, owner: str) -> Floats:
    kind, *fields = text.split(":")
    if kind not in ("lin", "log") or len(fields) != 3:
        raise InputError(f"{owner}: {text[:40]!r} is not a range. {_FORMS}")
    first, last, count = (parse_number(field, owner) for field in fields)
    if not count.is_integer() or not 2 <= count <= MOST_VALUES:
        raise InputError(
            f"{owner}: a range's COUNT is a whole number from 2 to {MOST_VALUES:,}, not {count:g}."
        )
    if kind == "lin":
        return linear(first, last, int(count) - 1)
    if not (min(first, last) > 0 or max(first, last) < 0):
        raise InputError(
            f"{owner}: a log range cannot reach 0. Give its ends as values, as in log:0.01:100:5."
        )
    return logarithmic(first, last, int(count) - 1)

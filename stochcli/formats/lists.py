"""Several names or values in one option."""

import re
from collections.abc import Iterable, Sequence

from stochcli.formats.typography import plain_value


def items_in(texts: Iterable[str]) -> list[str]:
    """Commas separate them, except within a species' brackets."""
    return [item.strip() for text in texts for item in re.split(r",(?![^()]*\))", plain_value(text))]


def names_in(texts: Iterable[str]) -> tuple[str, ...]:
    """The items, each once."""
    return tuple(dict.fromkeys(items_in(texts)))


def any_of(conditions: Sequence[str]) -> str | None:
    """One condition that holds when any of these does."""
    if len(conditions) < 2:
        return conditions[0] if conditions else None
    return " || ".join(f"({plain_value(text)})" for text in conditions)

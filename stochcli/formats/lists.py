"""Several names or values in one option."""

from collections.abc import Iterable, Sequence

from stochcli.formats.typography import plain_value


def items_in(texts: Iterable[str]) -> list[str]:
    """Commas separate them, except within the brackets of a species or a formula."""
    return [item.strip() for text in texts for item in rejoined(plain_value(text).split(","))]


def rejoined(pieces: Iterable[str]) -> list[str]:
    """Puts back the commas at which a text was split within brackets, as A(x,y) is."""
    items: list[list[str]] = []
    depth = 0
    for piece in pieces:
        if depth <= 0:
            items.append([])
        items[-1].append(piece)
        depth = max(depth, 0) + piece.count("(") - piece.count(")")
    return [",".join(parts) for parts in items]


def names_in(texts: Iterable[str]) -> tuple[str, ...]:
    """The items, each once."""
    return tuple(dict.fromkeys(items_in(texts)))


def any_of(conditions: Sequence[str]) -> str | None:
    """One condition that holds when any of these does."""
    if len(conditions) < 2:
        return conditions[0] if conditions else None
    return " || ".join(f"({plain_value(text)})" for text in conditions)

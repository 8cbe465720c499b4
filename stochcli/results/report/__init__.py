"""One self-contained HTML page about a result."""

from collections.abc import Sequence
from typing import NamedTuple


class About(NamedTuple):
    """What the page says of the run, beside its numbers."""

    title: str
    facts: Sequence[tuple[str, str]] = ()  # label and text
    commands: Sequence[tuple[str, str]] = ()  # what each needs, and the command that repeats the run
    warnings: Sequence[str] = ()
    failures: Sequence[str] = ()
    model_text: str = ""

"""Input that BioNetGen reads as its author may not mean it: refused, unless `--as-bionetgen` is given."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from stochcli.errors import InputError, Location, warn

OPTION = "--as-bionetgen"
_AS_BIONETGEN = ContextVar("as_bionetgen", default=False)


class Ambiguous(InputError):
    """A refusal that `--as-bionetgen` lifts."""


def ambiguous(doubt: str, remedy: str, reading: str, location: Location | None = None) -> None:
    """Raises, unless the input is read as BioNetGen does: then it warns, and the caller goes on in that way.

    `doubt` is a sentence on what is unclear, and `remedy` says how to write each meaning. `reading` is a
    clause on what BioNetGen makes of it, such as "the line is skipped".
    """
    if not _AS_BIONETGEN.get():
        raise Ambiguous(f"{doubt} {remedy} With {OPTION}, {reading}, as in BioNetGen.", location)
    warn(f"{doubt} As in BioNetGen, {reading}.", location)


@contextmanager
def reading_as_bionetgen(chosen: bool) -> Iterator[None]:
    """Decides for every call of `ambiguous` that this thread makes meanwhile."""
    token = _AS_BIONETGEN.set(chosen)
    try:
        yield
    finally:
        _AS_BIONETGEN.reset(token)

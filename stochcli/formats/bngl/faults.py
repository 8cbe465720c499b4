"""Gathers the faults of a file, so that they are reported in one go."""

from collections.abc import Iterator
from contextlib import contextmanager

from stochcli.errors import InputError, InputErrors, Location

MOST_FAULTS = 50


class Faults:
    def __init__(self) -> None:
        self.found: dict[str, InputError] = {}

    def add(self, message: str, location: Location) -> None:
        self._keep(InputError(message, location))

    @contextmanager
    def gathered(self) -> Iterator[None]:
        """Keep an error that ends the block, and carry on after it."""
        try:
            yield
        except InputErrors:
            raise
        except InputError as error:
            self._keep(error)

    def _keep(self, error: InputError) -> None:
        self.found.setdefault(str(error), error)
        if len(self.found) >= MOST_FAULTS:
            raise InputErrors([*self._in_order(), InputError(f"Stopped after {MOST_FAULTS} faults.")])

    def raise_any(self) -> None:
        if self.found:
            raise InputErrors(self._in_order())

    def _in_order(self) -> list[InputError]:
        return sorted(self.found.values(), key=lambda error: error.location or Location(""))

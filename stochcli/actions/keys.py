"""The values of an action's keys, each checked as it is taken."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

from stochcli.errors import InputError, Location
from stochcli.formats.bngl.actions import Value
from stochcli.formats.expression_text import number_text


@dataclass(frozen=True)
class Keys:
    action: str
    values: Mapping[str, Value]
    location: Location
    evaluate: Callable[[str, Location], float]  # a quoted expression of the parameters

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def changed(self, **values: "Value | None") -> "Keys":
        """None removes a key."""
        merged = {**self.values, **values}
        return replace(self, values={key: value for key, value in merged.items() if value is not None})

    def fault(self, message: str) -> InputError:
        return InputError(message, self.location)

    def text(self, key: str, default: str | None = None) -> str:
        if key not in self and default is not None:
            return default
        value = self._required(key)
        if not isinstance(value, float | str):
            raise self.fault(f'{key} takes a word in quotes, as in {key}=>"word".')
        return as_text(value)

    def number(self, key: str) -> float:
        return self._number(key, self._required(key))

    def numbers(self, key: str) -> tuple[float, ...]:
        values = self._required(key)
        if not isinstance(values, tuple) or not values:
            raise self.fault(f"{key} takes a list of numbers, as in {key}=>[1,2,5].")
        return tuple(self._number(key, value) for value in values)

    def whole(self, key: str, least: int, most: int) -> int:
        value = self.number(key)
        if not (least <= value <= most and value.is_integer()):
            raise self.fault(f"{key} must be a whole number from {least:,} to {most:,}, not {value:.15g}.")
        return int(value)

    def flag(self, key: str, default: bool = False) -> bool:
        if self.values.get(key) in ("", "true", "True", "false", "False"):
            return self.values[key] in ("true", "True")
        return self.number(key) != 0 if key in self else default

    def _required(self, key: str) -> Value:
        if key not in self:
            raise self.fault(f"{self.action} needs {key}. Add {key}=>... to its keys.")
        return self.values[key]

    def _number(self, key: str, value: Value) -> float:
        number = self.evaluate(value, self.location) if isinstance(value, str) else value
        if not isinstance(number, float) or not math.isfinite(number):
            raise self.fault(f"{key} must be a finite number.")
        return number


def as_text(value: Value) -> str:
    return number_text(value) if isinstance(value, float) else str(value)

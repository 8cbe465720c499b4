"""Device functions from the very helpers, routines and kernels that a core runs.

Each is a copy of the function that shares its code, and looks its global names up in a copy of its module.
There every marked function stands for its own copy, and whatever a GPU lacks for what it has instead.
"""

from collections.abc import Callable, Mapping
from enum import IntEnum
from types import FunctionType, ModuleType
from typing import Any

from stochcli.jit.markers import INLINED, kernel


class Translator:
    def __init__(self, target: ModuleType) -> None:
        """`target` is the module `lowering` or `emulation`."""
        self._target = target
        self._functions: dict[Callable[..., Any], Any] = {}
        self._modules: dict[str, dict[str, Any]] = {}

    def __call__(self, entry: Callable[..., Any]) -> Any:
        function = entry.function if isinstance(entry, kernel) else entry
        if function not in self._functions:
            names = self._modules.setdefault(function.__module__, {})
            copy = FunctionType(function.__code__, names, argdefs=function.__defaults__)
            copy.__module__ = function.__module__
            self._functions[function] = self._target.device_function(copy, INLINED.get(function, False))
            self._fill(names, function.__globals__)
        return self._functions[function]

    def redirect(self, module: ModuleType, **replacements: Any) -> None:
        """Give some of a module's names another meaning."""
        self._modules.setdefault(module.__name__, {}).update(replacements)

    def _fill(self, names: dict[str, Any], original: Mapping[str, Any]) -> None:
        if "__name__" not in names:
            names["__name__"] = original["__name__"]
            for name, value in original.items():
                names.setdefault(name, self._meaning(value))

    def _meaning(self, value: Any) -> Any:
        if isinstance(value, type) and issubclass(value, IntEnum):
            members = ModuleType(value.__name__)
            vars(members).update({member.name: member.value for member in value})
            return members
        if isinstance(value, FunctionType) and value in INLINED:
            return self(value)
        if isinstance(value, FunctionType | ModuleType):
            return self._target.REPLACEMENTS.get(value, value)
        return value

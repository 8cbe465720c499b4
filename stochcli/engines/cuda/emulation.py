"""The structs and arrays of `memory.py` for numba's CUDA simulator, which runs device functions as Python.

They go by real addresses, as on a GPU, and every index is checked.
"""

import ctypes
import math
import threading
from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np

from stochcli.engines.cuda.memory import PITCH, WORD
from stochcli.jit.primitives import wrapping_add
from stochcli.jit.struct import Address, Struct, fields


class _Span:
    """Integers come out as Python's, which the primitives take, and floats as NumPy's, which never raise."""

    def __init__(self, address: int, extent: int, kind: np.dtype[Any]) -> None:
        self._length, down_a_column = divmod(extent, 2)
        self._per_word = max(WORD // kind.itemsize, 1)
        self._gap = (PITCH - WORD) // kind.itemsize * down_a_column  # other threads' items, after each word
        last = self._length - 1
        size = (last + last // self._per_word * self._gap + 1) * kind.itemsize if self._length else 0
        items = np.frombuffer(memoryview((ctypes.c_char * size).from_address(address)), kind)
        self._items: Any = items if kind.kind in "fV" else items.data

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: int) -> Any:
        if not 0 <= index < self._length:
            raise IndexError(index)
        return self._items[index + index // self._per_word * self._gap]

    def __setitem__(self, index: int, value: Any) -> None:
        if not 0 <= index < self._length:
            raise IndexError(index)
        self._items[index + index // self._per_word * self._gap] = value


class _View:
    def __init__(self, struct: type[Struct], address: int) -> None:
        layout = fields(struct)
        extent = 2 * (2 * len(layout)) + 1
        integers, floats = (_Span(address, extent, np.dtype(kind)) for kind in (np.int64, np.float64))
        vars(self).update(_fields=layout, _integers=integers, _floats=floats)

    def __getattr__(self, name: str) -> Any:
        kind, cell = self._fields[name]
        if kind is float:
            return self._floats[cell]
        value = self._integers[cell]
        if kind is int or kind is Address:
            return value
        if isinstance(kind, np.dtype):
            return vars(self).setdefault(name, _Span(value, self._integers[cell + 1], kind))
        return vars(self).setdefault(name, _View(kind, value))

    def __setattr__(self, name: str, value: Any) -> None:
        kind, cell = self._fields[name]
        if kind is float:
            self._floats[cell] = value
        else:
            self._integers[cell] = wrapping_add(int(value), 0)  # Python's << keeps the bits that a word loses


def struct_reader(struct: type[Struct]) -> Any:
    return lambda address: _thread.view_at(struct, address)


class _Thread(threading.local):
    """The simulator starts new threads for every launch, so the addresses in a thread's views hold."""

    def __init__(self) -> None:
        self.view_at: Callable[..., _View] = cache(_View)


_thread = _Thread()


def address_of(array: Any) -> int:
    return int(array.ctypes.data)


def device_function(function: Callable[..., Any], inlined: bool) -> Any:
    return function if inlined else np.errstate(all="ignore")(function)


# Python's own raise an exception where a GPU's give NaN or infinity.
_CIRCULAR = np.sin, np.cos, np.tan, np.asin, np.acos, np.atan
_HYPERBOLIC = np.sinh, np.cosh, np.tanh, np.asinh, np.acosh, np.atanh
_math = ModuleType("math")
vars(_math).update(vars(math), pow=np.power)
for _function in (np.exp, np.log, np.log2, np.log10, np.log1p, np.sqrt, *_CIRCULAR, *_HYPERBOLIC):
    setattr(_math, _function.__name__.replace("arc", "a"), _function)

REPLACEMENTS: dict[Any, Any] = {math: _math}

"""The kernel. A block is one warp, and a thread touches nothing that another writes, so none ever waits."""

from collections.abc import Callable, Mapping
from enum import IntEnum
from functools import cache
from types import FunctionType, ModuleType
from typing import Any

import numpy as np
from numba import cuda

from stochcli.engines.core import driver, origin, state
from stochcli.engines.cuda import rounds
from stochcli.engines.cuda.memory import WARP, WORD, Region
from stochcli.engines.cuda.rounds import Rounds
from stochcli.engines.methods.approximate import psa
from stochcli.engines.protocol import stepper
from stochcli.jit.markers import INLINED, kernel
from stochcli.jit.struct import Address

# A GPU has no addresses of functions to call. These stand in for them.
START, ADVANCE, DIAGNOSE = Address(1), Address(2), Address(3)

# What a thread is to simulate: a row of the first columns, one of the initial counts, and its index.
COLUMN, INITIAL, REPLICATE = range(3)
# How far it is: whether it has begun, the rows that it holds, whether it has ended, and its steps.
BEGUN, ROWS, ENDED, STEPS = range(4)

# The kernel's arguments, in numba's words.
SIGNATURE = f"void(int64[:, :, ::1], {'int64[:, ::1], ' * 6}int64[::1], float64[::1], int64, int64, int64)"

_WORDS = np.dtype(np.int64)
_OWN, _NEAR, _COMMON = int(Region.OWN), int(Region.NEAR), int(Region.COMMON)


@cache
def kernel_function(target: ModuleType, has_protocol: bool) -> Callable[..., None]:
    """`target` is the module `lowering` or `emulation`. Only a run with a protocol pays for compiling one."""
    drive, driver_at = _translate_driver(target, has_protocol), target.struct_reader(driver.Driver)
    address_of = target.address_of

    def run_thread(
        tiles: Any,
        outputs: Any,
        status: Any,
        tasks: Any,
        columns: Any,
        initials: Any,
        links: Any,
        common: Any,
        clocks: Any,
        root_word: int,
        near_words: int,
        budget: int,
    ) -> None:
        near = cuda.shared.array(0, _WORDS)
        tile, lane = cuda.blockIdx.x, cuda.threadIdx.x
        thread = tile * WARP + lane
        if thread >= len(clocks) or status[thread, ENDED]:
            return
        if not status[thread, BEGUN]:
            for word in range(tiles.shape[1]):
                tiles[tile, word, lane] = columns[tasks[thread, COLUMN], word]
        for word in range(near_words):
            near[word * WARP + lane] = tiles[tile, word, lane]

        own = address_of(tiles) + WORD * (tile * tiles.shape[1] * WARP + lane)
        for link in range(len(links)):
            if links[link, 1] == _OWN:
                base = own
            elif links[link, 1] == _NEAR:
                base = address_of(near) + WORD * lane
            elif links[link, 1] == _COMMON:
                base = address_of(common)
            else:
                base = address_of(outputs) + WORD * thread * outputs.shape[1]
            tiles[tile, links[link, 0], lane] = base + links[link, 2]

        own_driver = driver_at(own + WORD * WARP * root_word)
        if not status[thread, BEGUN]:
            own_driver.first_replicate = tasks[thread, REPLICATE]
            for species in range(len(own_driver.initial)):
                own_driver.initial[species] = initials[tasks[thread, INITIAL], species]
        own_driver.path.budget, own_driver.output.rows = budget, status[thread, ROWS]
        drive(own_driver)
        status[thread, BEGUN], status[thread, ENDED] = 1, own_driver.output.ended
        status[thread, ROWS], status[thread, STEPS] = own_driver.output.rows, own_driver.path.steps
        clocks[thread] = own_driver.path.time

        for word in range(near_words):
            tiles[tile, word, lane] = near[word * WARP + lane]

    return run_thread


def _translate_driver(target: ModuleType, has_protocol: bool) -> Any:
    translate = _Translator(target)
    call = _caller(target, Rounds, translate(rounds.start), translate(rounds.advance))
    translate.redirect(origin, call=call)
    translate.redirect(state, call=target.device_function(_no_call, True))
    if has_protocol:
        call = _caller(target, stepper.ProtocolStepper, translate(stepper.start), translate(stepper.advance))
    diagnose, engine_at = translate(psa.diagnose), target.struct_reader(Rounds)

    def call_from_driver(function: int, argument: int) -> Any:
        return diagnose(engine_at(argument)) if function == DIAGNOSE else call(function, argument)

    translate.redirect(driver, call=target.device_function(call_from_driver, True))
    return translate(driver.drive)


def _no_call(function: int, argument: int) -> int:
    """The state is whole counts, which has no kernels of its own."""
    return 0


def _caller(target: ModuleType, engine: type, start: Any, advance: Any) -> Any:
    """The primitive `call`, for one engine's two kernels."""
    engine_at = target.struct_reader(engine)

    def call(function: int, argument: int) -> Any:
        return start(engine_at(argument)) if function == START else advance(engine_at(argument))

    return target.device_function(call, True)


class _Translator:
    """Makes device functions of the very helpers, routines and kernels that a core runs.

    Each is a copy of the function that shares its code, and looks its global names up in a copy of its
    module. There every marked function stands for its own copy, and what a GPU lacks for what it has instead.
    """

    def __init__(self, target: ModuleType) -> None:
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

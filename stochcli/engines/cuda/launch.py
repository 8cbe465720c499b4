"""The kernel. A block is one warp, and a thread touches nothing that another writes, so none ever waits."""

from collections.abc import Callable
from functools import cache
from types import ModuleType
from typing import Any

import numpy as np
from numba import cuda

from stochcli.engines.core import driver, origin, state
from stochcli.engines.cuda import rounds
from stochcli.engines.cuda.fluctuation_intervals import Rounds
from stochcli.engines.cuda.memory import WARP, WORD, Region
from stochcli.engines.cuda.translation import Translator
from stochcli.engines.methods.approximate import psa
from stochcli.engines.protocol import stepper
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
    translate = Translator(target)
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

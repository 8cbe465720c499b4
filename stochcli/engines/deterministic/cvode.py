"""CVODE's C interface (SUNDIALS 7), from the libraries that scikit-sundae installs.

Its Python interface would import SciPy, which takes longer than most runs, and would hold the GIL in every
call of the right-hand side.
"""

import ctypes
import weakref
from ctypes import byref, c_double, c_int, c_int64, c_long, c_void_p
from enum import IntEnum
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import find_spec
from typing import Any, NamedTuple

from stochcli.engines.jit.struct import Address
from stochcli.errors import RunError
from stochcli.model.table import Floats

_BDF, _NORMAL, _PRECONDITION_LEFT = 2, 1, 1
_KRYLOV_DIMENSION = 30
_MOST_RETRIES = 100  # of one step. Each shortens it, and the step that runs into a pulse needs many.

# The constructors, which return a pointer. Every other function returns an int.
_CONSTRUCTORS = ("CVodeCreate", "N_VMake_Serial", "SUNDenseMatrix", "SUNLinSol_Dense", "SUNLinSol_SPGMR")


class Flag(IntEnum):
    """Why CVODE returned. Any other number is a failure."""

    AT_TARGET = 0
    AT_LIMIT = 1
    AT_ROOT = 2
    OUT_OF_STEPS = -1
    TOO_CLOSE = -27  # the first step would be below the clock's resolution


class Callbacks(NamedTuple):
    """Where the compiled functions are, with CVODE's signatures, and the struct that they take."""

    data: Address
    derivatives: Address
    dense_jacobian: Address
    prepare_preconditioner: Address
    apply_preconditioner: Address
    roots: Address


@cache
def library() -> ctypes.CDLL:
    """The extension module, opened as a plain library: its symbols include those of all that it links."""
    package = find_spec("sksundae")
    module = package and PathFinder.find_spec("_cy_cvode", package.submodule_search_locations)
    try:
        if module is None:
            raise OSError("it is not installed")
        opened = ctypes.CDLL(module.origin)
        for name in _CONSTRUCTORS:
            getattr(opened, name).restype = c_void_p
    except (OSError, AttributeError) as error:
        raise RunError(
            f"--method ode needs CVODE, which did not load: {error}. Run: pip install scikit-sundae"
        ) from None
    return opened


def address_of(function: str) -> Address:
    return Address(ctypes.cast(getattr(library(), function), c_void_p).value or 0)


class Cvode:
    """Backward differentiation formulas on `state`, which holds the solution after each call."""

    def __init__(
        self, state: Floats, callbacks: Callbacks, *, rtol: float, atol: float, dense: bool, roots: int
    ) -> None:
        self._c = c = library()
        self._state = state
        context = c_void_p()
        _check(c.SUNContext_Create(c_int(0), byref(context)))
        c.SUNContext_ClearErrHandlers(context)  # they print
        size = c_int64(len(state))
        self._vector = _made(c.N_VMake_Serial(size, c_void_p(state.ctypes.data), context))
        self._memory = _made(c.CVodeCreate(_BDF, context))
        if dense:
            matrix = _made(c.SUNDenseMatrix(size, size, context))
            solver = _made(c.SUNLinSol_Dense(self._vector, matrix, context))
        else:
            matrix = c_void_p()
            solver = _made(c.SUNLinSol_SPGMR(self._vector, _PRECONDITION_LEFT, _KRYLOV_DIMENSION, context))
        weakref.finalize(self, _free, self._memory, solver, matrix, self._vector, context).atexit = False

        self._call("Init", c_void_p(callbacks.derivatives), c_double(0.0), self._vector)
        self._call("SetUserData", c_void_p(callbacks.data))
        self._call("SStolerances", c_double(rtol), c_double(atol))
        self._call("SetLinearSolver", solver, matrix)
        if dense:
            self._call("SetJacFn", c_void_p(callbacks.dense_jacobian))
        else:
            preconditioner = callbacks.prepare_preconditioner, callbacks.apply_preconditioner
            self._call("SetPreconditioner", *map(c_void_p, preconditioner))
        if roots:
            self._call("RootInit", roots, c_void_p(callbacks.roots))
        self._call("SetMaxErrTestFails", _MOST_RETRIES)
        self._call("SetMaxConvFails", _MOST_RETRIES)
        self._call("SetMaxHnilWarns", -1)
        self._reached, self._steps = c_double(), c_long()

    def restart(self, time: float) -> None:
        """Forget all earlier steps, and go on from `state`."""
        self._call("ReInit", c_double(time), self._vector)

    def set_limit(self, time: float) -> None:
        """No step passes this time, and nothing is evaluated beyond it."""
        self._call("SetStopTime", c_double(time))

    def set_steps_per_call(self, steps: int) -> None:
        self._call("SetMaxNumSteps", c_long(steps))

    def advance(self, target: float) -> tuple[int, float]:
        """A `Flag` or a failure's number, and the time that `state` now belongs to."""
        flag = self._c.CVode(self._memory, c_double(target), self._vector, byref(self._reached), _NORMAL)
        return flag, self._reached.value

    @property
    def steps(self) -> int:
        """Since the last restart."""
        self._c.CVodeGetNumSteps(self._memory, byref(self._steps))
        return self._steps.value

    def _call(self, name: str, *arguments: Any) -> None:
        _check(getattr(self._c, f"CVode{name}")(self._memory, *arguments))


def _made(pointer: int | None) -> c_void_p:
    if pointer is None:
        raise MemoryError
    return c_void_p(pointer)


def _check(flag: int) -> None:
    if flag < 0:
        raise RunError(f"CVODE refused its settings, with error {flag}. Reinstall scikit-sundae.")


def _free(memory: c_void_p, solver: c_void_p, matrix: c_void_p, vector: c_void_p, context: c_void_p) -> None:
    c = library()
    c.CVodeFree(byref(memory))
    c.SUNLinSolFree(solver)
    c.SUNMatDestroy(matrix)
    c.N_VDestroy(vector)
    c.SUNContext_Free(byref(context))

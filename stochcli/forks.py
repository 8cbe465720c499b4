"""Lets a program fork, as `multiprocessing` does, while another of its threads is in stochsim.

The child has only the thread that forked, so what the others have locked or half done stays so for ever.
A fork therefore waits for short work, and the child frees the locks of long work, which it can do again.
"""

# A fork calls the latest hooks first, so with these imported here, theirs take their locks after our wait.
import concurrent.futures.thread  # noqa: F401
import importlib._bootstrap
import logging  # noqa: F401
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, suppress
from functools import cached_property
from itertools import dropwhile
from operator import attrgetter
from traceback import walk_stack
from typing import Any

NO_FORK = threading.RLock()  # a fork waits for whoever holds it

_PACKAGES = ("stochcli", "stochsim")
_IMPORT_SECONDS = 20.0  # the longest that a fork waits for one
# By module, the lock that it holds within a call.
_LIBRARY_LOCKS = {"h5py._objects": "phil", "llvmlite.binding.ffi": "lib._lock", "tempfile": "_once_lock"}

_forking = threading.local()


def lock_of_process() -> AbstractContextManager[bool]:
    """For a module's constant. It is free in a child, whoever held it."""
    lock = threading.RLock()
    os.register_at_fork(after_in_child=lock._at_fork_reinit)  # type: ignore[attr-defined]
    return lock


def _before() -> None:
    held = _forking.held = ExitStack()
    deadline, known_hook = time.monotonic() + _IMPORT_SECONDS, _hook_of_h5py()
    while True:
        for lock in (*_library_locks(), NO_FORK):
            held.enter_context(lock)
        if not _is_importing() or time.monotonic() > deadline:
            break
        held.close()
        _let_import_go_on()
    if not known_hook and (hook := _hook_of_h5py()):
        hook()  # it came too late for this fork, which will call its counterpart all the same


def _after() -> None:
    vars(_forking).pop("held", ExitStack()).close()


def _hook_of_h5py() -> Any:
    return getattr(sys.modules.get("h5py._objects"), "_phil_before_fork", None)


def _library_locks() -> Iterator[Any]:
    for module, name in _LIBRARY_LOCKS.items():
        with suppress(AttributeError):  # it is not imported yet
            yield attrgetter(name)(sys.modules.get(module))


def _is_importing() -> bool:
    """Whether another thread is busy with an import that we began. That of filelock waits for the fork."""
    for thread, innermost in sys._current_frames().items():
        if thread == threading.get_ident() or innermost.f_code is threading.Condition.wait.__code__:
            continue
        modules = (str(frame.f_globals.get("__name__")) for frame, _ in walk_stack(innermost))
        importers = dropwhile(lambda name: not name.startswith("importlib._bootstrap"), modules)
        if any(name.startswith(_PACKAGES) for name in importers):
            return True
    return False


def _let_import_go_on() -> None:
    """h5py may have taken its lock for this fork already, and needs it to finish its own import."""
    with ExitStack() as lent:
        with suppress(KeyError, AttributeError, RuntimeError):
            lock = sys.modules["h5py._objects"].phil
            lock.release()
            lent.callback(lock.acquire)
        time.sleep(0.005)


def _forget_unfinished_imports() -> None:
    """The child can then begin them again."""
    locks = getattr(importlib._bootstrap, "_module_locks", {})
    for name, reference in list(locks.items()):
        if getattr(reference(), "owner", None) not in (None, threading.get_ident()):
            del locks[name]
            sys.modules.pop(name, None)


def _free_cached_properties() -> None:
    """Under Python 3.11, each has one lock for all objects."""
    modules = [module for name, module in sys.modules.items() if name.startswith("stochcli.")]
    for owner in {each for module in modules for each in vars(module).values() if isinstance(each, type)}:
        for member in vars(owner).values():
            if isinstance(member, cached_property):
                vars(member)["lock"] = threading.RLock()


os.register_at_fork(before=_before, after_in_parent=_after, after_in_child=_after)
os.register_at_fork(after_in_child=_forget_unfinished_imports)
if sys.version_info < (3, 12):
    os.register_at_fork(after_in_child=_free_cached_properties)

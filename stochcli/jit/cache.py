"""Keeps each module's kernels as a file of machine code, and loads it without numba.

A file's name is a digest of all that its code depends on: the sources, the processor and LLVM. So no file
is ever stale or rewritten, and any number of installations and nodes can share one folder.
"""

import contextlib
import hashlib
import os
import re
import subprocess
import sys
import threading
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from stochcli.cache_folders import cache_folders, drafting, explain_unused_folder, is_private, writable_folder
from stochcli.cores import usable_cores
from stochcli.errors import RunError
from stochcli.notices import notice

_PACKAGE = Path(__file__).resolve().parents[1]
_BUILDER = "stochcli.jit.build"
# The layers that no kernel may import, as pyproject.toml's contract sees to. A change there compiles nothing.
_ABOVE_KERNELS = ("actions", "analysis", "api", "cli", "ensemble", "formats", "results")
_SOURCE_NAME = re.compile(r"\w+\.py")
_ENTRY_POINT = re.compile(rb"^@(kernel|callback)$", re.MULTILINE)
_FILE_NAME = re.compile(r"[\w-]+-[0-9a-f]{32}\.(o|lock)")
_MOST_FILES = 2000  # of machine code and their locks: about 50 MB
_MOST_BUILDERS = 4
_LONGEST_WAIT = 600  # seconds, for another task's compilation
_CHECKSUM_BYTES = hashlib.sha256().digest_size

_loading = threading.Lock()
_loaded: dict[str, Any] = {}


@cache
def load(module: str, name: str) -> int:
    """The address of a kernel."""
    load_modules([module])
    return int(_loaded[module].get_function_address(symbol_of(name)))


def load_modules(modules: Iterable[str]) -> None:
    with _loading:
        names = {module: _file_name(module) for module in modules if module not in _loaded}
        for module, code in _machine_code(names).items():
            engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), target_machine())
            engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[module] = engine


def load_every_module() -> None:
    """Fill the cache for every method."""
    sources = sorted(_PACKAGE.glob("engines/**/*.py"))
    paths = [path for path in sources if _ENTRY_POINT.search(path.read_bytes())]
    load_modules([".".join(path.relative_to(_PACKAGE.parent).with_suffix("").parts) for path in paths])


def symbol_of(name: str) -> str:
    return f"kernel_{name}"


def checks_bounds() -> bool:
    """Whether kernels check their indices, for debugging. One out of range then ends the process."""
    return os.environ.get("STOCHSIM_CHECK_BOUNDS") == "1"


@cache
def processor() -> tuple[str, str]:
    """The name and the features of the processor to compile for."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    if os.environ.get("STOCHSIM_CPU"):
        return os.environ["STOCHSIM_CPU"], ""
    try:
        return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        return "generic", ""


def target_machine(*, quickly: bool = False) -> Any:
    name, features = processor()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    effort = 0 if quickly else 3
    return target.create_target_machine(cpu=name, features=features, opt=effort, reloc=relocation, jit=True)


def _machine_code(names: dict[str, str]) -> dict[str, bytes]:
    """Each module's machine code, from the cache or the compiler, given the name of its file."""
    folders = cache_folders() if names else []

    def cached() -> dict[str, bytes]:
        return {m: code for m, name in names.items() for folder in folders if (code := _read(folder / name))}

    found = cached()
    if len(found) == len(names):
        return found
    explain_unused_folder()
    folder = writable_folder()
    with _locked([folder / names[module] for module in names if folder and module not in found]):
        found = cached()
        for module, code in _compile([module for module in names if module not in found]):
            found[module] = code
            if folder:
                with contextlib.suppress(OSError), drafting(folder / names[module]) as draft:
                    draft.write_bytes(hashlib.sha256(code).digest() + code)
    if folder:
        _drop_oldest(folder)
    return found


@contextlib.contextmanager
def _locked(paths: list[Path]) -> Iterator[None]:
    """Lock these files, so that tasks that start together compile once. Without locks, each does."""
    import filelock  # which is slow to import, and of no use to a warm run

    with contextlib.ExitStack() as held:
        for path in sorted(paths):
            lock = filelock.FileLock(path.with_suffix(".lock"), mode=0o600)
            with contextlib.suppress(OSError, NotImplementedError):
                try:
                    held.enter_context(lock.acquire(blocking=False))
                except filelock.Timeout:
                    notice("Waiting for another task to compile the kernels.")
                    held.enter_context(lock.acquire(timeout=_LONGEST_WAIT))
        yield


def _drop_oldest(folder: Path) -> None:
    """Bound the cache, to which each version and processor adds. What is still wanted is made again."""
    files = [path for path in folder.iterdir() if _FILE_NAME.fullmatch(path.name)]
    with contextlib.suppress(OSError):  # another task is doing the same
        for path in sorted(files, key=os.path.getmtime)[:-_MOST_FILES]:
            path.unlink()


def _file_name(module: str) -> str:
    """With a digest of all that the machine code depends on. A module from outside adds its own package."""
    sources = [_source_digest(name) for name in sorted({_PACKAGE.name, module.partition(".")[0]})]
    settings = processor(), sys.platform, llvmlite.__version__, checks_bounds()
    digest = hashlib.sha256(repr((module, sources, settings)).encode()).hexdigest()[:32]
    return "-".join([*module.split(".")[-2:], f"{digest}.o"])


@cache
def _source_digest(package: str) -> str:
    """Of every source of a package that a kernel could read, whatever it imports and however."""
    top = sys.modules[package]
    paths = [] if hasattr(top, "__path__") else [str(top.__file__)]
    for root in getattr(top, "__path__", ()):
        for folder, inner, files in os.walk(root, followlinks=True):
            skipped = _ABOVE_KERNELS if (package, folder) == (_PACKAGE.name, root) else ()
            inner[:] = sorted(name for name in inner if name not in skipped and name != "__pycache__")
            paths += [f"{folder}/{name}" for name in sorted(files) if _SOURCE_NAME.fullmatch(name)]
    digest = hashlib.sha256()
    for path in paths:
        with open(path, "rb", buffering=0) as file:
            digest.update(os.fsencode(os.path.basename(path)) + b"\0" + file.read() + b"\0")
    return digest.hexdigest()


def _read(path: Path) -> bytes | None:
    """The code, unless the file is missing or damaged, or another user could have written it."""
    try:
        content = path.read_bytes() if is_private(path) else b""
    except OSError:
        return None
    checksum, code = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
    return code if hashlib.sha256(code).digest() == checksum else None


def _compile(modules: list[str]) -> Iterator[tuple[str, bytes]]:
    """Compile in a process for each core. Those can be ended, and keep numba's state to themselves."""
    if modules:
        notice("Compiling kernels for this processor. That is done once.")
    environment = {name: value for name, value in os.environ.items() if not name.startswith("NUMBA_")}
    environment |= {"NUMBA_OPT": "0", "PYTHONPATH": os.pathsep.join([str(_PACKAGE.parent), *sys.path])}
    count = min(len(modules), usable_cores(), _MOST_BUILDERS)
    with contextlib.ExitStack() as stack:
        readers = stack.enter_context(ThreadPoolExecutor(_MOST_BUILDERS))
        builds = []
        for share in (modules[first::count] for first in range(count)):
            command = [sys.executable, "-P", "-m", _BUILDER, *share]
            builder = subprocess.Popen(command, env=environment, stdin=DEVNULL, stdout=PIPE, stderr=PIPE)
            stack.callback(builder.kill)
            builds.append((share, builder, readers.submit(builder.communicate)))
        for share, builder, output in builds:
            lines, errors = output.result()
            if builder.returncode != 0:
                details = errors.decode(errors="replace").strip() or f"exit status {builder.returncode}"
                raise RunError(f"the kernels did not compile. Reinstall stochsim.\n{details}")
            yield from zip(share, map(bytes.fromhex, lines.decode().split()), strict=True)

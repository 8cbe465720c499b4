"""Where compiled kernels and built parsers are kept between runs.

What is kept is run, so it is taken only from where no other user can write. Root counts as no other user.
"""

import grp
import hashlib
import os
import pwd
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from contextvars import Context
from functools import cache
from pathlib import Path

import platformdirs

from stochcli import drafts
from stochcli.errors import warn
from stochcli.notices import notice

_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def read_cached(name: str, folders: list[Path]) -> bytes | None:
    """None if the file is missing or damaged, or another user could have written it, in every folder."""
    for path in (folder / name for folder in folders):
        with suppress(OSError):
            stored = path.read_bytes() if is_private(path) else b""
            checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
            if hashlib.sha256(content).digest() == checksum:
                return content
    return None


def keep(name: str, content: bytes, folders: list[Path]) -> None:
    """Write a file into the first folder that takes it. If that is not the preferred one, say why."""
    causes: dict[Path, str] = {}
    for folder in folders:
        try:
            with drafting(folder / name) as draft:
                draft.write_bytes(hashlib.sha256(content).digest() + content)
        except OSError as error:
            causes[folder] = error.strerror or str(error)
        else:
            return _explain(folder, causes)
    _explain(None, causes)


def cache_folders() -> list[Path]:
    return [] if _is_off() else list(own_folders())


def own_folders() -> Iterator[Path]:
    """Where to look, in order: the preferred folder, and then one in the temporary folder."""
    if (folder := preferred_folder()) and (made := _made_private(folder)):
        yield made
    with suppress(OSError):
        temporary = Path(tempfile.gettempdir()) / f"stochsim-{os.getuid()}"
        if (made := _made_private(temporary)) and _is_own_folder(temporary):
            yield made


def preferred_folder() -> Path | None:
    if chosen := os.environ.get("STOCHSIM_CACHE_DIR"):
        return None if _is_off() else Path(chosen)
    with suppress(RuntimeError):  # no home
        return platformdirs.user_cache_path("stochsim").expanduser()
    return None


def open_to_others(folder: Path) -> Path | None:
    """The folder, or one above it, through which another user could change its content. It has no links."""
    if not is_private(folder):
        return folder
    return next((parent for parent in folder.parents if not _guards_its_entries(parent)), None)


def is_private(path: Path) -> bool:
    """Whether it exists, and no other user can write to it. Its folder is another question."""
    try:
        status = path.lstat()
    except OSError:
        return False
    return _is_trusted(status.st_uid) and not (stat.S_ISLNK(status.st_mode) or status.st_mode & _OTHERS_WRITE)


@contextmanager
def drafting(path: Path, mode: int = 0o644) -> Iterator[Path]:
    """Write a file of the cache, which others may read if they can enter the folder."""
    if path.is_symlink():
        path.unlink()
    with drafts.drafting(path, access=drafts.Access(mode)) as draft:
        yield draft


def _is_off() -> bool:
    return os.environ.get("STOCHSIM_CACHE_DIR") == "off"


def _explain(used: Path | None, causes: dict[Path, str]) -> None:
    """`causes` are those of the folders that have refused a file."""
    preferred = preferred_folder()
    real = preferred and Path(os.path.realpath(preferred))
    if _is_off() or (used and used == real):
        return
    mend = "Mend that"
    if not real:
        fault = "there is no home folder for the cache"
    elif real in causes or not os.path.isdir(real):
        fault = f"the cache {preferred} cannot be written: {causes.get(real, 'it cannot be made')}"
    else:
        shared = open_to_others(real)
        fault = f"the cache {preferred} is not used, since other users can write to {shared}"
        mend = f"Run `chmod go-w {shared}`"
    _tell_once(fault, used, f"{mend}, or set STOCHSIM_CACHE_DIR to a folder of your own.")


@cache
def _tell_once(fault: str, used: Path | None, remedy: str) -> None:
    if used:
        notice(f"Using {used}, as {fault}. {remedy}")
    else:  # in a context of its own, since a result is not to store this among its warnings
        Context().run(warn, f"{fault}. No other folder serves, so every run compiles again. {remedy}")


def _made_private(folder: Path) -> Path | None:
    """The folder, if it is private. It is made first, or another user could make it after the check."""
    with suppress(OSError, RuntimeError):
        drafts.make_folder(folder, 0o700)
        folder = folder.resolve()
        return None if open_to_others(folder) else folder
    return None


def _is_own_folder(path: Path) -> bool:
    """Whether it is our folder, and no link: anyone can take a name in the temporary folder first."""
    status = path.lstat()
    return stat.S_ISDIR(status.st_mode) and status.st_uid == os.getuid()


def _guards_its_entries(folder: Path) -> bool:
    """Whether no other user can replace an entry of the folder. In a sticky one, such as /tmp, none can."""
    status = folder.stat()
    if not _is_trusted(status.st_uid):
        return False
    if status.st_mode & stat.S_ISVTX or not status.st_mode & _OTHERS_WRITE:
        return True
    return not (status.st_mode & stat.S_IWOTH or drafts.access_list(folder)) and _is_own_group(status.st_gid)


def _is_trusted(user: int) -> bool:
    """Whether the user is this one or root, who may go by another number within a container."""
    return user in (os.getuid(), 0) or user == Path("/").stat().st_uid


def _is_own_group(number: int) -> bool:
    """Whether the group holds this user alone. Many systems let such a group write to all their folders."""
    with suppress(KeyError):
        user, group = pwd.getpwuid(os.getuid()), grp.getgrgid(number)
        return (user.pw_gid, user.pw_name) == (number, group.gr_name) and set(group.gr_mem) <= {user.pw_name}
    return False

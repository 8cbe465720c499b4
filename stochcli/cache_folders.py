"""Where compiled kernels and built parsers are kept between runs.

What is kept is run, so it is taken only from where no other user can write. Root counts as no other user.
"""

import grp
import os
import pwd
import stat
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import platformdirs

from stochcli import drafts
from stochcli.notices import notice

_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH


def cache_folders() -> list[Path]:
    return [] if os.environ.get("STOCHSIM_CACHE_DIR") == "off" else list(own_folders())


def writable_folder() -> Path | None:
    """Where a new file of the cache goes."""
    return next((folder for folder in cache_folders() if os.access(folder, os.W_OK)), None)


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
        return None if chosen == "off" else Path(chosen)
    with suppress(RuntimeError):  # no home
        return platformdirs.user_cache_path("stochsim").expanduser()
    return None


def explain_unused_folder() -> None:
    folder = preferred_folder()
    if folder and os.path.isdir(folder) and (shared := open_to_others(folder.resolve())):
        remedy = f"Run `chmod go-w {shared}`, or set STOCHSIM_CACHE_DIR to a folder of your own"
        notice(f"The cache {folder} is not used, since other users can write to {shared}. {remedy}.")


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

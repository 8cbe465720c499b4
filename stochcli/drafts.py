"""The one way to write a file: as a draft beside it, which then takes its name in one step."""

import os
import re
import shutil
import stat
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

_NAME = re.compile(r"\.stochsim-(?:([0-9a-f]{8})-([0-9]{1,7})-)?[0-9a-f]{12}\.partial")
_HOST = f"{zlib.crc32(os.fsencode(os.uname().nodename)):08x}"
_ABANDONED_SECONDS = 24 * 3600  # another node's process cannot be asked whether it lives
_ACCESS_LIST = "system.posix_acl_access"


class Access(NamedTuple):
    """Who may read and write a file."""

    mode: int
    owner: int = -1
    group: int = -1
    access_list: bytes = b""


_removed: dict[Path, Access] = {}  # for the files that take their places


def access_of(path: Path) -> Access | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return Access(stat.S_IMODE(status.st_mode), status.st_uid, status.st_gid, access_list(path))


def access_list(path: Path) -> bytes:
    """What `setfacl` has granted beyond the mode; empty if nothing."""
    with suppress(OSError, AttributeError):  # only Linux has the call
        return os.getxattr(path, _ACCESS_LIST)
    return b""


@contextmanager
def drafting(
    path: Path, *, durable: bool = False, access: Access | None = None, draft: Path | None = None
) -> Iterator[Path]:
    """An empty file, which replaces `path` if the block ends well, and goes if not. Links are followed.

    It has the access of the file that it replaces, unless another is given. A `durable` file is on the disk
    before it takes the name, and the name after. Who names the `draft` must be its only writer.
    """
    target = path.resolve()
    make_folder(target.parent, durable=durable)
    fresh = draft_in(target.parent)
    draft = draft or fresh
    access = access or access_of(target) or _removed.get(target)
    try:
        draft.unlink(missing_ok=True)
        draft.touch(0o600 if access else 0o666, exist_ok=False)
        yield draft
        if access:
            _grant(draft, access)
        if durable:
            sync(draft)
        draft.replace(target)
        _removed.pop(target, None)
        if durable:
            sync_folder(target.parent)
    finally:
        with suppress(OSError):
            draft.unlink()


def draft_in(folder: Path) -> Path:
    """A name for a scratch file or folder. If this process is killed, a later one clears it away."""
    _clear_abandoned(folder.absolute())
    return folder / f".stochsim-{_HOST}-{os.getpid()}-{os.urandom(6).hex()}.partial"


def remove(path: Path) -> None:
    """If this process writes the file again, it gets its access back."""
    target = path.resolve()
    if access := access_of(target):
        _removed[target] = access
        target.unlink(missing_ok=True)


def make_folder(folder: Path, mode: int = 0o777, *, durable: bool = False) -> None:
    """With its missing parents, which get the same mode."""
    if not folder.is_dir():
        if folder.parent != folder and not folder.parent.exists():
            make_folder(folder.parent, mode, durable=durable)
        folder.mkdir(mode, exist_ok=True)
        if durable:
            sync_folder(folder.parent)


def sync(path: Path) -> None:
    """Have what is written outlive this machine, and not only this process."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def sync_folder(folder: Path) -> None:
    """For the names in it. Some file systems refuse this, and so does a folder that cannot be listed."""
    with suppress(OSError):
        sync(folder)


def _grant(path: Path, access: Access) -> None:
    mode = access.mode
    try:
        os.chown(path, -1, access.group)
    except OSError:  # our group gets no more than anyone had
        mode &= ~0o070 | (mode & 0o007) << 3
    with suppress(OSError):  # some file systems have no modes
        if access.access_list:
            os.setxattr(path, _ACCESS_LIST, access.access_list)
        elif access_list(path):  # inherited from the folder
            os.removexattr(path, _ACCESS_LIST)
    with suppress(OSError):
        path.chmod(mode)
    with suppress(OSError):  # only root can
        os.chown(path, access.owner, -1)


@lru_cache(maxsize=1024)  # a scan writes thousands of files into one folder
def _clear_abandoned(folder: Path) -> None:
    with suppress(OSError):
        for name in os.listdir(folder):
            if (found := _NAME.fullmatch(name)) and _is_abandoned(folder / name, *found.groups()):
                shutil.rmtree(folder / name, ignore_errors=True)
                with suppress(OSError):
                    (folder / name).unlink()


def _is_abandoned(draft: Path, host: str | None, process: str | None) -> bool:
    try:
        if host == _HOST and process:
            os.kill(int(process), 0)  # which only asks
            return False
        status = draft.lstat()
    except OSError as error:
        return isinstance(error, ProcessLookupError)
    return stat.S_ISREG(status.st_mode) and time.time() - status.st_mtime > _ABANDONED_SECONDS

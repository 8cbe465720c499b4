"""Where compiled kernels and built parsers are kept between runs."""

import contextlib
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path


def cache_folders() -> list[Path]:
    return [] if os.environ.get("STOCHSIM_CACHE_DIR") == "off" else list(own_folders())


def own_folders() -> Iterator[Path]:
    """Where to look, in order. A new file goes to the first that can be written. They may not exist yet."""
    chosen = os.environ.get("STOCHSIM_CACHE_DIR")
    if chosen and chosen != "off":
        yield Path(chosen)
    elif not chosen:
        with contextlib.suppress(RuntimeError):  # no home
            yield Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "stochsim"
    with contextlib.suppress(OSError):
        # What is kept is run, so a folder that someone else could write to is no place for it.
        private = Path(tempfile.gettempdir()) / f"stochsim-{os.getuid()}"
        private.mkdir(mode=0o700, exist_ok=True)
        status = private.lstat()
        if status.st_uid == os.getuid() and not status.st_mode & 0o077:
            yield private


@contextlib.contextmanager
def drafting(path: Path) -> Iterator[Path]:
    """A name to write under, which becomes `path` in one step. A full disk only loses the file."""
    draft = path.with_suffix(f".{os.urandom(8).hex()}")
    try:
        with contextlib.suppress(OSError):
            yield draft
            draft.replace(path)
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()

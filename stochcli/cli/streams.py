"""Full or closed standard streams. A lost message fails no command, and a lost answer always does."""

import io
import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any, TextIO

from stochcli.errors import RunError

_ESCAPING = "backslashreplace"  # of a name that the terminal's encoding lacks


class _Lossy(io.FileIO):
    def write(self, content: Any) -> int:
        with suppress(OSError):
            if written := super().write(content):
                return written
        return len(content)


class _Closed(io.RawIOBase):
    name = "<stdout>"

    def writable(self) -> bool:
        return True

    def write(self, content: Any) -> int:
        raise RunError("standard output is closed. Send it to a file or a pipe.")


@contextmanager
def standard_streams(*, output_is_messages: bool) -> Iterator[None]:
    """Within the block, each of the three exists, and those for messages never raise."""
    _fill_closed_descriptors()
    sys.stdin = sys.stdin or io.StringIO()
    with ExitStack() as stack:
        stack.enter_context(redirect_stderr(_for_messages(sys.stderr)))
        if output_is_messages:
            stack.enter_context(redirect_stdout(_for_messages(sys.stdout)))
        elif sys.stdout is None:
            stack.enter_context(redirect_stdout(io.TextIOWrapper(_Closed(), "utf-8", write_through=True)))
        elif isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
            sys.stdout.reconfigure(errors=_ESCAPING)
        yield


def drop_output() -> None:
    """If it cannot be written; otherwise Python would try again as it exits, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _fill_closed_descriptors() -> None:
    """Or a result would get the number, and a library's messages with it.

    A folder takes no writing, not even under the name /dev/stdout.
    """
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:
            os.open("/", os.O_RDONLY)  # which takes the lowest free number


def _for_messages(stream: TextIO | None) -> TextIO:
    if stream is None:
        return open(os.devnull, "w", errors=_ESCAPING)
    try:
        raw = _Lossy(stream.fileno(), "w", closefd=False)
    except OSError:  # it is in memory
        return stream
    return io.TextIOWrapper(io.BufferedWriter(raw), stream.encoding, _ESCAPING, line_buffering=True)

"""Turns what happens in a command into messages and an exit status."""

import io
import logging
import os
import re
import signal
import sys
import warnings
from collections.abc import Callable
from typing import Any, Literal, NamedTuple, NoReturn

import click

from stochcli.cli.options import refuse_repeats
from stochcli.errors import StochsimError, StochsimWarning
from stochcli.notices import LOGGER

# Under a cap on memory, a library that cannot be loaded and a thread that cannot start raise no MemoryError,
# and nor does HDF5. Only their words tell.
_NO_MEMORY = re.compile(
    "(?i)failed to map segment|cannot map zero-fill|can't start new thread|cannot allocate|allocation failed"
)


class MessageStyle(NamedTuple):
    """How a program words its messages. Errors always go to standard error."""

    warning: str = "warning"
    error: str = "error"
    to_standard_error: bool = True  # notices and warnings
    repeats: Literal["default", "always"] = "default"  # of a warning


class _ClosedPipe(Exception):
    pass


class Program(click.Command):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        refuse_repeats(self, ctx, args)
        return super().parse_args(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        """click would catch a broken pipe itself, and exit as if the run had failed."""
        try:
            return super().invoke(ctx)
        except BrokenPipeError:
            raise _ClosedPipe from None


class _Notices(logging.Handler):
    def __init__(self, style: MessageStyle) -> None:
        super().__init__()
        self._style = style

    def emit(self, record: logging.LogRecord) -> None:
        click.echo(record.getMessage(), err=self._style.to_standard_error)


def run_and_exit(program: Callable[[], int | None], style: MessageStyle) -> NoReturn:
    LOGGER.handlers, LOGGER.propagate = [_Notices(style)], False
    LOGGER.setLevel(logging.INFO)
    with warnings.catch_warnings():
        warnings.simplefilter(style.repeats, StochsimWarning)
        warnings.showwarning = lambda message, *_, **__: click.echo(
            f"{style.warning}: {message}", err=style.to_standard_error
        )
        status, error = _outcome(program)
    if error:
        click.echo(f"{style.error}: {error}", err=True)
    sys.exit(status)


def _outcome(program: Callable[[], int | None]) -> tuple[int, str]:
    """The exit status, and the error if there is one."""
    try:
        return _flushed(program), ""
    except StochsimError as error:
        return error.exit_status, str(error)
    except click.exceptions.NoArgsIsHelpError as error:
        error.show()
        return error.exit_code, ""
    except click.UsageError as error:
        message = error.format_message()
        remedy = f" See `{error.ctx.command_path} --help`." if error.ctx else ""
        return error.exit_code, message[0].lower() + message[1:] + remedy
    except (KeyboardInterrupt, click.Abort):
        return 128 + signal.SIGINT, "interrupted."
    except (BrokenPipeError, _ClosedPipe):  # the reader of our output, such as `head`, has had enough
        _drop_output()
        return 128 + signal.SIGPIPE, ""
    except Exception as error:
        if _lacks_memory(error):
            return 1, "out of memory. Use fewer --jobs or a smaller network, or ask for more memory."
        if not isinstance(error, OSError):
            raise
        _drop_output()
        return 1, f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."


def _lacks_memory(error: BaseException | None) -> bool:
    while error and not isinstance(error, MemoryError) and not _NO_MEMORY.search(str(error)):
        error = error.__context__
    return error is not None


def _flushed(program: Callable[[], int | None]) -> int:
    if sys.stdout is None:  # it was closed before we started
        sys.stdout = open(os.devnull, "w")  # noqa: SIM115
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal's encoding lacks
    status = program()
    sys.stdout.flush()
    return status or 0


def _drop_output() -> None:
    """If it cannot be written; otherwise Python would try again as it exits, and complain."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())

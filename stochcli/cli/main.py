"""The `stochsim` command: finds the subcommand, and turns errors into messages and exit statuses."""

import importlib
import logging
import os
import signal
import sys
import warnings
from typing import NoReturn

import click

from stochcli import __version__
from stochcli.errors import StochsimError, StochsimWarning, suggestion
from stochcli.notices import LOGGER

# Each is the `command` of the module of that name.
COMMANDS = (
    "simulate",
    "run",
    "check",
    "network",
    "summary",
    "plot",
    "compare",
    "advise",
    "report",
    "export",
    "info",
    "merge",
    "rerun",
    "models",
    "methods",
    "bngpath",
)


class _Commands(click.Group):
    """Imports only the command that is asked for."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name in COMMANDS:
            command: click.Command = importlib.import_module(f"stochcli.cli.{cmd_name}").command
            return command
        if not ctx.resilient_parsing and not cmd_name.startswith("-"):
            ctx.fail(f"No such command '{cmd_name}'.{suggestion(cmd_name, COMMANDS)}")
        return None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="stochsim")
def stochsim() -> None:
    """Fast, exact stochastic simulation of biochemical reaction networks."""


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        click.echo(record.getMessage(), err=True)


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    click.echo(f"warning: {message}", err=True)


def _fail(message: str, status: int) -> NoReturn:
    click.echo(f"error: {message}", err=True)
    sys.exit(status)


def main(arguments: list[str] | None = None) -> NoReturn:
    arguments = sys.argv[1:] if arguments is None else arguments
    LOGGER.handlers, LOGGER.propagate = [_Notices()], False
    LOGGER.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", StochsimWarning)
            warnings.showwarning = _show_warning
            status = stochsim.main(arguments, prog_name="stochsim", standalone_mode=False, obj=arguments)
        sys.stdout.flush()
    except StochsimError as error:
        _fail(str(error), error.exit_status)
    except click.ClickException as error:
        error.show()
        sys.exit(error.exit_code)
    except (KeyboardInterrupt, click.Abort):
        _fail("interrupted.", 128 + signal.SIGINT)
    except BrokenPipeError:  # the reader of our output, such as `head`, has had enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(1)
    except MemoryError:
        _fail("out of memory. Use fewer --jobs or a smaller network, or ask for more memory.", 1)
    except OSError as error:
        _fail(f"{error.filename}: {error.strerror}." if error.filename else f"{error}.", 1)
    sys.exit(status or 0)

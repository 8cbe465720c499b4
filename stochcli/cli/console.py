"""The console of BNG2.pl, through which a program gives one action at a time."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from pathlib import Path

import click

from stochcli.actions.context import Context
from stochcli.actions.interpreter import perform_all
from stochcli.ambiguity import reading_as_bionetgen
from stochcli.errors import InputError, StochsimError
from stochcli.formats.bngl.actions import parse_action
from stochcli.formats.bngl.grammar import lone_statement

_PROMPT = "BNG> "


def converse(load: Callable[[Path], Context], files: Iterable[Path]) -> None:
    """`load` takes a file's model without its actions. A fault is reported, and the next line is read."""
    context = None
    for line in _commands(files):
        word, _, rest = line.partition(" ")
        try:
            if word == "load":
                context = load(Path(rest.strip()))
            elif word == "clear":
                context = None
            elif word != "action":
                raise InputError("the commands are: load FILE, action NAME(...), clear and done.")
            elif context is None:
                raise InputError("there is no model. First write: load FILE")
            else:
                with reading_as_bionetgen(context.state.loader.as_bionetgen):
                    perform_all(context, [parse_action(lone_statement(rest.strip(), "console"))])
        except (StochsimError, OSError) as error:
            click.echo(f"ERROR: {error}")


def _commands(files: Iterable[Path]) -> Iterator[str]:
    yield from (f"load {path}" for path in files)
    with suppress(EOFError):
        while (line := input(_PROMPT).strip()) not in ("done", "quit", "exit"):
            if line and not line.startswith("#"):
                yield line

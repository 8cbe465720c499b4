"""What the commands that read a result share: the options that choose a part of it, and its caveats."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stochcli.cli.options import together
from stochcli.errors import Location, warn

if TYPE_CHECKING:
    from stochcli.results.selection import Selection

FILE = click.Path(dir_okay=False, path_type=Path)

choice_options = together(
    click.option(
        "--observable",
        "observables",
        metavar="NAME",
        multiple=True,
        help="Only this observable or saved species. Repeat for more.",
    ),
    click.option("--species", is_flag=True, help="The saved species, in place of the observables."),
    click.option(
        "--point",
        "points",
        metavar="INDEX|NAME=VALUE",
        multiple=True,
        help="Only this point of a scan, or those with this value. Repeat for more.",
    ),
    click.option(
        "--time",
        "times",
        metavar="T",
        type=float,
        multiple=True,
        help="Only this output time, or the nearest.",
    ),
)


@contextmanager
def chosen(path: Path, **choices: Any) -> Iterator["Selection"]:
    """`choices` are the values of `choice_options`."""
    from stochcli.results.selection import select
    from stochcli.results.store import open_store

    with open_store(path) as store:
        selection = select(store, **choices)
        for caveat in store.caveats():
            warn(caveat, Location(store.name))
        yield selection

"""`stochsim export`."""

import re
import sys
from pathlib import Path
from typing import Any

import click

from stochcli.cli.choices import FILE, choice_options, chosen
from stochcli.notices import notice


def _spans(_: click.Context, __: click.Parameter, texts: tuple[str, ...]) -> list[range]:
    spans = []
    for text in texts:
        match = re.fullmatch(r"([0-9]{1,18})(?:-([0-9]{1,18}))?", text.strip())
        if match is None or int(match[2] or match[1]) < int(match[1]):
            raise click.BadParameter(f"give an index or a range, as in 3 or 0-99; not '{text}'.")
        spans.append(range(int(match[1]), int(match[2] or match[1]) + 1))
    return spans


@click.command()
@click.argument("result", type=FILE)
@click.option(
    "-o", "--output", type=FILE, help="A .csv, .gdat or .cdat file.  [default: CSV on standard output]"
)
@choice_options
@click.option(
    "--replicate",
    "spans",
    metavar="I|FIRST-LAST",
    multiple=True,
    callback=_spans,
    help="Only these replicates, counted from 0. Repeat for more.",
)
@click.option("--mean", is_flag=True, help="In a .gdat or .cdat file, the mean of all replicates.")
@click.option("--overwrite", is_flag=True, help="Replace files that exist.")
def command(
    result: Path, output: Path | None, spans: list[range], mean: bool, overwrite: bool, **choices: Any
) -> None:
    """Write a result's trajectories as text.

    CSV has a row for each value. A .gdat or .cdat file holds one trajectory: for a file of each, put
    {replicate} and {point} in its name, as in -o 'run_{replicate}.gdat'.
    """
    suffix = output.suffix.lower() if output else ""
    tables = suffix in (".gdat", ".cdat")
    if not tables and suffix not in ("", ".csv"):
        raise click.BadParameter(f"'{output}' must end in .csv, .gdat or .cdat.", param_hint="-o")
    if mean and (spans or not tables):
        raise click.UsageError(
            "--mean takes a .gdat or .cdat file and no --replicate. For CSV, use `summary --csv`."
        )
    from stochcli.results import export
    from stochcli.results.output import check_target, save
    from stochcli.results.selection import select_replicates

    choices["species"] |= suffix == ".cdat"
    with chosen(result, **choices) as selection:
        replicates = select_replicates(selection.store, spans)
        if output is None or str(output) == "-":
            sys.stdout.writelines(export.csv_samples(selection, replicates))
            return
        if tables:
            files = export.gdat_files(selection, None if mean else replicates, str(output), suffix == ".cdat")
        else:
            files = {str(output): export.csv_samples(selection, replicates)}
        for name in files:
            check_target(Path(name), replace=overwrite)
        for name, pieces in files.items():
            save(Path(name), map(str.encode, pieces))
    notice(f"Wrote {name}" if len(files) == 1 else f"Wrote {len(files):,} files, {output}")

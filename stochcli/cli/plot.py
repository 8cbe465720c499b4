"""`stochsim plot`."""

from contextlib import ExitStack
from pathlib import Path
from typing import Any

import click

from stochcli.cli.choices import FILE, choice_options, chosen
from stochcli.notices import notice

KINDS = {
    "bands": "the mean over time, its bands and some sample paths",
    "paths": "sample paths alone",
    "histogram": "the distribution at one time",
    "density": "the distribution over time, as a heat map",
    "phase": "one observable against another",
    "dose": "the response to a scanned parameter at one time",
    "heatmap": "the mean over two scanned parameters at one time",
    "passage": "the times at which replicates met --stop-when",
    "diagnostics": "each reaction's scaling factor or class, from --diagnostics",
}
_FORMATS = ("png", "svg", "pdf")
_EPILOG = "\b\nKinds:\n" + "\n".join(f"  {kind:12} {shows}" for kind, shows in KINDS.items())


@click.command(epilog=_EPILOG)
@click.argument("results", metavar="RESULT...", type=FILE, nargs=-1, required=True)
@click.option(
    "-o", "--output", type=FILE, help="A .png, .svg or .pdf file.  [default: RESULT's name with .png]"
)
@click.option(
    "--kind",
    type=click.Choice(list(KINDS)),
    metavar="KIND",
    help="See below.  [default: bands; with --time, histogram, dose or heatmap]",
)
@choice_options
@click.option("--parameter", metavar="NAME", help="The scanned parameter on the horizontal axis.")
@click.option("--paths", type=click.IntRange(0, 10_000), metavar="N", help="How many replicates to draw.")
@click.option("--log", is_flag=True, help="Show the values on a logarithmic scale.")
def command(
    results: tuple[Path, ...],
    output: Path | None,
    kind: str | None,
    parameter: str | None,
    paths: int | None,
    log: bool,
    **choices: Any,
) -> None:
    """Draw a result, or several over each other. The run may be in progress."""
    output = output or Path(f"{results[0].stem}.png")
    file_format = output.suffix.lower().removeprefix(".")
    if file_format not in _FORMATS:
        raise click.BadParameter(f"'{output}' must end in .png, .svg or .pdf.", param_hint="-o")
    from stochcli.results.output import check_target, save
    from stochcli.results.plots.curves import Request
    from stochcli.results.plots.figure import render

    check_target(output)
    with ExitStack() as files:
        selections = [files.enter_context(chosen(result, **choices)) for result in results]
        at_time = bool(choices["times"]) or selections[0].store.time_count == 1
        save(output, [render(Request(selections, at_time, paths, parameter, log), kind, file_format)])
    notice(f"Wrote {output}")

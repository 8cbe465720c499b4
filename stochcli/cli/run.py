"""`stochsim run`."""

from pathlib import Path
from typing import Any

import click

from stochcli.cli.model_options import model_options, take_model_options
from stochcli.cli.options import METHOD_TABLE, PATH, output_option, request_options, session_options
from stochcli.cli.session import open_session, request_from
from stochcli.cli.simulate import simulate


@click.command(epilog=METHOD_TABLE)
@click.argument("model")
@request_options
@model_options
@click.option("--outdir", type=PATH, default=Path(), metavar="DIR", help="Where results go. [default: here]")
@output_option("The result, within --outdir. [default: the model's name, with .h5]")
@session_options
def command(model: str, outdir: Path, output: Path | None, **options: Any) -> None:
    """Run MODEL. A NET file has no actions, so it is simulated once, as the options say."""
    with open_session(options) as session:
        from stochcli.formats.load import load_model

        loaded = load_model(model, **take_model_options(options))
        simulate(session, loaded, request_from(options), output, outdir)

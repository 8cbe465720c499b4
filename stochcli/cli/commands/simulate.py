"""`stochsim simulate`."""

from pathlib import Path
from typing import Any

import click

from stochcli.cli.environment import open_environment, request_from
from stochcli.cli.options import model_options, take_model_options
from stochcli.cli.outputs import result_options
from stochcli.cli.simulation_options import METHOD_TABLE, environment_options, method_options, request_options


@click.command(epilog=METHOD_TABLE)
@click.argument("model")
@request_options
@model_options
@result_options("The result. [default: the model's name, with .h5]")
@environment_options
@method_options
def command(model: str, output: Path | None, **options: Any) -> None:
    """Simulate MODEL, a file or a shipped model, into an HDF5 file."""
    with open_environment(options) as environment:
        from stochcli.formats.load import find_model, read_model
        from stochcli.formats.text import read_verbatim

        path = find_model(model)
        loaded = read_model(read_verbatim(path), path, **take_model_options(options))
        environment.simulate(loaded, request_from(options), output)

"""`stochsim models`."""

import click

from stochcli.cli.options import quiet_option
from stochcli.errors import InputError, suggestion
from stochcli.formats.load import shipped_models
from stochcli.formats.text import read_text
from stochcli.resources import MODELS


@click.command()
@click.argument("name", required=False)
@quiet_option
def command(name: str | None) -> None:
    """List the shipped example models, or print the one called NAME.

    NAME.toml prints a shipped protocol.
    """
    models = shipped_models()
    if name is not None:
        files = models | {path.name: path for path in MODELS.iterdir()}
        if name not in files:
            remedy = suggestion(name, files) or " `stochsim models` lists them."
            raise InputError(f"there is no shipped model '{name}'.{remedy}")
        click.echo(read_text(files[name]), nl=False)
        return
    width = max(map(len, models))
    for model, path in models.items():
        first_comment = read_text(path).partition("\n")[0].lstrip("# ")
        click.echo(f"{model:{width}}  {first_comment}")

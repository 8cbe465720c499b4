"""`stochsim models`."""

import click

from stochcli.formats.load import find_model, shipped_models
from stochcli.formats.text import read_text


@click.command()
@click.argument("name", required=False)
def command(name: str | None) -> None:
    """List the shipped example models, or print the one called NAME."""
    if name is not None:
        click.echo(read_text(find_model(name)), nl=False)
        return
    models = shipped_models()
    width = max(map(len, models))
    for model, path in models.items():
        first_comment = read_text(path).partition("\n")[0].lstrip("# ")
        click.echo(f"{model:{width}}  {first_comment}")

"""`stochsim methods`."""

import click

from stochcli.cli.options import quiet_option
from stochcli.engines.registry import METHODS, Method, find_method
from stochcli.errors import InputError


@click.command()
@click.argument("name", required=False)
@click.option(
    "--compile", "compiles", is_flag=True, help="Instead, compile every method now, not on first use."
)
@quiet_option
def command(name: str | None, compiles: bool) -> None:
    """List the simulation methods, or only the one called NAME."""
    if compiles and name is not None:
        raise InputError(f"--compile compiles every method. Drop '{name}'.")
    if compiles:
        from stochcli.jit.cache import load_every_module

        load_every_module()
        return
    methods = METHODS.values() if name is None else [find_method(name)]
    click.echo("\n\n".join(map(_describe, methods)))


def _describe(method: Method) -> str:
    kind = "exact" if method.exact else "approximate" if method.stochastic else "deterministic"
    facts = {
        "best for": method.best_for,
        "paper": method.paper,
        "options": ", ".join(option.flag for option in method.options),
    }
    lines = [f"  {label + ':':10}{text}" for label, text in facts.items() if text]
    return "\n".join([f"{method.name} ({kind})", *lines])

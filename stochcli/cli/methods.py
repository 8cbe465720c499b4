"""`stochsim methods`."""

import click

from stochcli.engines.registry import METHODS, Method, find_method


@click.command()
@click.argument("name", required=False)
@click.option(
    "--compile", "compiles", is_flag=True, help="Instead, compile every method now, not on first use."
)
def command(name: str | None, compiles: bool) -> None:
    """List the simulation methods, each with its best use and its paper, or only the one called NAME."""
    if compiles:
        from stochcli.engines.jit.cache import load_every_module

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

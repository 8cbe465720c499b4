"""`stochsim network`."""

import sys
from pathlib import Path
from typing import Any

import click

from stochcli.cli.model_options import model_options
from stochcli.errors import InputError, Location
from stochcli.notices import counted, notice

_STANDARD_OUTPUT = Path("-")


@click.command()
@click.argument("model")
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, readable=False),
    metavar="OUT.net",
    help="NET, SBML if it ends in .xml, or - for standard output. [default: the model's name, with .net]",
)
@model_options
@click.option("--overwrite", is_flag=True, help="Replace the file even if stochsim did not write it.")
def command(model: str, output: Path | None, overwrite: bool, **options: Any) -> None:
    """Write the reaction network of MODEL as a NET file, or as SBML."""
    from stochcli.diagnostics.values import warn_of_bad_values
    from stochcli.formats.load import SBML_SUFFIXES, find_model, load_model, name_and_suffix
    from stochcli.formats.net_writer import net_lines
    from stochcli.formats.sbml.writer import sbml_lines
    from stochcli.results.output import save

    source = find_model(model)
    output = output or Path(f"{name_and_suffix(source)[0]}.net")
    if output != _STANDARD_OUTPUT:
        _check_target(output, source, overwrite)
    loaded = load_model(model, **options)
    network = loaded.network
    warn_of_bad_values(network)
    if name_and_suffix(output)[1] in SBML_SUFFIXES:
        lines = sbml_lines(network, loaded.name, loaded.protocol)
    elif loaded.protocol:
        message = "a NET file cannot hold events. Write SBML, with -o OUT.xml."
        raise loaded.protocol.events[0].place.error(message)
    else:
        lines = net_lines(network)
    if output == _STANDARD_OUTPUT:
        sys.stdout.writelines(lines)
        return
    content = "".join(lines).encode()
    if output.suffix.lower() == ".gz":
        import gzip

        content = gzip.compress(content, compresslevel=6, mtime=0)
    save(output, [content])
    notice(
        f"Wrote {output}: {len(network.species):,} species, {counted(len(network.reactions), 'reaction')}."
    )


def _check_target(path: Path, source: Path, overwrite: bool) -> None:
    from stochcli.formats.net_writer import is_our_network
    from stochcli.formats.sbml.writer import SIGNATURE

    where = Location(str(path))
    if not path.parent.is_dir():
        raise InputError(f"there is no folder '{path.parent}'. Create it, or choose another -o.", where)
    if path.is_dir():
        raise InputError("is a folder. Give -o the name of a file.", where)
    if path.is_file() and path.samefile(source):
        raise InputError("is the model itself, which this would replace. Choose another -o.", where)
    is_kept = path.is_file() and path.stat().st_size and not overwrite
    if is_kept and not (is_our_network(path) or is_our_network(path, SIGNATURE)):
        message = "exists, and is no network that stochsim wrote. Give --overwrite, or choose another -o."
        raise InputError(message, where)

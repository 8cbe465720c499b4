"""`stochsim network`."""

from pathlib import Path
from typing import Any

import click

from stochcli.cli.options import model_options, set_option, settings_from
from stochcli.cli.outputs import check_target, output_options, write
from stochcli.inputs import note_input, own_inputs
from stochcli.notices import counted
from stochcli.results.checksums import with_checksum


@click.command()
@click.argument("model")
@set_option
@model_options
@output_options(
    "OUT.net",
    "NET, SBML if it ends in .xml, or - for standard output. [default: the model's name, with .net]",
)
def command(model: str, settings: list[str], output: Path | None, overwrite: bool, **options: Any) -> None:
    """Write the reaction network of MODEL as a NET file, or as SBML."""
    from stochcli.analysis.values import warn_of_bad_values
    from stochcli.formats.load import SBML_SUFFIXES, find_model, load_model, name_and_suffix
    from stochcli.formats.net.writer import net_lines
    from stochcli.formats.sbml.writer import sbml_lines

    source = find_model(model)
    output = output or Path(f"{name_and_suffix(source)[0]}.net")
    with own_inputs():
        note_input(source)
        check_target(output, overwrite)
        loaded = load_model(model, **options).with_settings(settings_from(settings))
    network = loaded.network
    warn_of_bad_values(network)
    if name_and_suffix(output)[1] in SBML_SUFFIXES:
        lines = sbml_lines(network, loaded.name, loaded.protocol)
    elif loaded.protocol:
        message = "a NET file cannot hold events. Write SBML, with -o OUT.xml."
        raise loaded.protocol.events[0].place.error(message)
    else:
        lines = net_lines(network)
    content = with_checksum("".join(lines).encode())
    if output.suffix.lower() == ".gz":
        import gzip

        content = gzip.compress(content, compresslevel=6, mtime=0)
    size = f"{len(network.species):,} species, {counted(len(network.reactions), 'reaction')}"
    write(output, [content], size)

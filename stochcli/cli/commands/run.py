"""`stochsim run`."""

import os
from pathlib import Path
from typing import Any

import click

from stochcli.cli.environment import open_environment, request_from
from stochcli.cli.options import PATH, model_options, take_model_options
from stochcli.cli.outputs import result_options
from stochcli.cli.simulation_options import METHOD_TABLE, environment_options, method_options, request_options
from stochcli.errors import InputError
from stochcli.notices import notice


@click.command(epilog=METHOD_TABLE)
@click.argument("model")
@request_options
@model_options
@click.option("--outdir", type=PATH, default=Path(), metavar="DIR", help="Where results go. [default: here]")
@result_options("The only result; a relative name is within --outdir. [default: as the tables, with .h5]")
@environment_options
@method_options
def command(model: str, outdir: Path, output: Path | None, **options: Any) -> None:
    """Carry out the actions of MODEL, as BNG2.pl would.

    The options override those of each simulation. This writes BioNetGen's .net, .gdat, .cdat and .scan
    files, and an HDF5 result for each simulation or scan. With --replicates, every replicate goes through all
    the actions with its own state, and the tables hold the mean. A model that cannot hold actions, such as a
    NET file, is simulated once.
    """
    if output and outdir != Path() and Path(os.path.normpath(output)).parts[:1] == (os.pardir,):
        raise InputError(f"-o {output} leads out of --outdir. Give a name within it, or an absolute path.")
    with open_environment(options) as environment:
        from stochcli.formats.load import find_model, is_bngl, name_and_suffix, read_model
        from stochcli.formats.text import read_verbatim
        from stochcli.formats.typography import plain_text
        from stochcli.results.hdf5.destination import IfExists

        path, reading = find_model(model), take_model_options(options)
        verbatim = read_verbatim(path)  # once only, since it may be a pipe
        text = plain_text(verbatim)
        if not is_bngl(text, name_and_suffix(path)[1]):
            environment.simulate(read_model(verbatim, path, **reading), request_from(options), output, outdir)
            return
        from stochcli.actions.backends.result_files import ResultFiles
        from stochcli.actions.script import Script, each_warning_once
        from stochcli.actions.state.state import ModelLoader

        script = Script(
            path, text, outdir, ModelLoader(**reading), environment.if_exists is IfExists.OVERWRITE, output
        )
        origin, request = environment.origin(script.name, script.text), request_from(options)
        with each_warning_once():
            files = ResultFiles(script, request, origin, environment.if_exists, environment.execution)
            failures = files.run()
        if not files.plan:
            notice("No action simulates the model. Give --t-end, as in --t-end 100, to simulate it.")
        if failures:
            raise failures[0]

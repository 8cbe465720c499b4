"""`stochsim merge`."""

from pathlib import Path

import click

from stochcli.cli.options import PATH
from stochcli.cli.outputs import result_options
from stochcli.ensemble.execution.signals import watch_signals
from stochcli.inputs import own_inputs
from stochcli.notices import counted, notice
from stochcli.results.output import IfExists


@click.command()
@click.argument("parts", nargs=-1, required=True, type=PATH, metavar="PART.h5...")
@result_options("The whole result.", required=True)
def command(parts: tuple[Path, ...], output: Path, overwrite: bool) -> None:
    """Join the shards of a run, in any order, into one result."""
    with watch_signals() as control, own_inputs():
        from stochcli.ensemble.outcome import warn_of_outcome
        from stochcli.ensemble.stored.merge import merge
        from stochcli.results.tally import tally_result

        run = merge(parts, output, IfExists.OVERWRITE if overwrite else IfExists.REFUSE, control)
        tally = tally_result(output)
    notice(f"Wrote {output}: {counted(tally.total, 'replicate')} from {counted(len(parts), 'shard')}.")
    warn_of_outcome(run, tally, output)

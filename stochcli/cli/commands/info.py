"""`stochsim info` and `report`, which tell how a result was made: in a terminal, and on a page."""

import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from stochcli.cli.choices import choice_options, chosen
from stochcli.cli.options import PATH
from stochcli.cli.outputs import (
    CHANGED_FILE,
    PAGE_SUFFIXES,
    check_suffix,
    check_target,
    output_options,
    write,
)
from stochcli.errors import InputError
from stochcli.notices import counted, some
from stochcli.results.checksums import with_checksum

if TYPE_CHECKING:
    from stochcli.results.report.page import About

_MOST_NAMED = 8
_ENGINES = {"rejection": "RSSA", "pivots": "partial RSSA", "spdm": "SPDM"}  # by their keys in the JSON


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
def info(result: Path, as_json: bool) -> None:
    """Print how a result was made, and how far it is."""
    from stochcli.ensemble.stored.facts import facts_of
    from stochcli.results.tables.text import printable

    facts = facts_of(result)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    for label, text in _fact_lines(facts):
        if text:
            lines = map(printable, text.expandtabs(4).splitlines())
            click.echo(f"{label:13}" + ("\n" + " " * 13).join(lines))


def _fact_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """How a result was made, as labelled lines."""
    counts, times, scanned = facts["status"], facts["times"], some(facts["scanned"], _MOST_NAMED)
    total = sum(counts.values())
    states = ", ".join(f"{count:,} {state}" for state, count in counts.items() if count)
    size = f"{facts['species']:,} species, {counted(facts['reactions'], 'reaction')}"
    yield "model", f"{facts['model']}: {size}"
    yield "method", " ".join([facts["method"], *_pairs(facts["options"])])
    yield "stages", ", ".join(f"{stage['method']} from {stage['t_start']:g}" for stage in facts["stages"])
    engines = (f"{_ENGINES[key]} in {counted(count, 'replicate')}" for key, count in facts["engines"].items())
    yield "last engine", ", ".join(engines)
    yield "device", facts["device"]
    yield "seed", str(facts["seed"])
    yield "set", " ".join(_pairs(facts["settings"]))
    yield "protocol", (facts["protocol"] or "").strip()
    yield "stop when", facts["stop_when"]
    yield "scan", scanned and f"{counted(facts['points'], 'point')} of {scanned}"
    yield "replicates", f"{facts['replicates']:,}{' at each point' * bool(scanned)}"
    yield "shard", facts["shard"]
    yield "times", f"{times['count']:,} from {times['first']:.15g} to {times['last']:.15g}"
    yield "observables", some(facts["observables"], _MOST_NAMED)
    yield "also saved", ", ".join(facts["also_saved"])
    yield "progress", f"{total - counts['pending']:,} of {total:,} finished" + f" ({states})" * bool(total)
    yield "checkpoints", f"{facts['checkpoints']:,} replicates under way" * bool(facts["checkpoints"])
    yield "steps", f"{facts['steps']:,}"
    yield "created", facts["created"]
    yield "versions", ", ".join(f"{name} {version}" for name, version in facts["versions"].items())
    yield "command", facts["command"]
    yield from (("warning", warning) for warning in facts["warnings"])
    yield from (("failed", failure) for failure in facts["failures"])


def _pairs(values: dict[str, Any]) -> list[str]:
    return [
        f"{n}={v:.15g}" if isinstance(v, float) else f"{n}={v}" for n, v in values.items() if v is not None
    ]


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@choice_options
@output_options(
    "PAGE.html",
    "The page, or - for standard output. [default: RESULT's name, with .html]",
    CHANGED_FILE,
)
def report(result: Path, output: Path | None, overwrite: bool, **choices: Any) -> None:
    """Write one HTML page about a result, with plots to explore. It works offline."""
    output = output or Path(f"{result.stem}.html")
    check_suffix(output, PAGE_SUFFIXES)
    check_target(output, overwrite)
    from stochcli.results.report.page import report_page

    with chosen(result, **choices) as selection:
        write(output, [with_checksum(report_page(selection, _about(result)).encode(errors="replace"))])


def _about(result: Path) -> "About":
    from stochcli.ensemble.stored.facts import public_facts
    from stochcli.ensemble.stored.privacy import public_text
    from stochcli.ensemble.stored.provenance import origin_of
    from stochcli.results.hdf5.header import read_header
    from stochcli.results.report.page import About

    try:
        header = read_header(result)
        facts = public_facts(header, result)
    except InputError as error:  # the numbers are still worth a page
        cause = public_text(str(error), [str(result)])
        return About(result.name, warnings=[f"How this run was made is unknown. {cause}"])
    apart = ("command", "warning", "failed")
    return About(
        title=facts["model"] or result.name,
        facts=[(label, text) for label, text in _fact_lines(facts) if text and label not in apart],
        commands=_repeating_commands(result, facts),
        warnings=facts["warnings"],
        failures=facts["failures"],
        model_text=origin_of(header).text,
    )


def _repeating_commands(result: Path, facts: dict[str, Any]) -> list[str]:
    commands = [f"# From the result alone:\n{shlex.join(['stochsim', 'rerun', result.name])}"]
    if made_by := facts["command"]:
        drew_seed = made_by.startswith("stochsim simulate ") and " --seed" not in made_by
        commands.append(f"# As it was made:\n{made_by}" + f" --seed {facts['seed']}" * drew_seed)
    return commands

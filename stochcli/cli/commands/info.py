"""`stochsim info`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click

from stochcli.cli.options import PATH
from stochcli.notices import counted, some

_MOST_NAMED = 8
_ENGINES = {"rejection": "RSSA", "pivots": "partial RSSA", "spdm": "SPDM"}  # by their keys in the JSON


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
def command(result: Path, as_json: bool) -> None:
    """Print how a result was made, and how far it is."""
    from stochcli.ensemble.stored.facts import facts_of
    from stochcli.results.tables.text import printable

    facts = facts_of(result)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    for label, text in fact_lines(facts):
        if text:
            click.echo(
                f"{label:13}" + ("\n" + " " * 13).join(map(printable, text.expandtabs(4).splitlines()))
            )


def fact_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """How a result was made, as labelled lines. `report` shows them too."""
    counts, times, scanned = facts["status"], facts["times"], some(facts["scanned"], _MOST_NAMED)
    total = sum(counts.values())
    states = ", ".join(f"{count:,} {state}" for state, count in counts.items() if count)
    yield (
        "model",
        f"{facts['model']}: {facts['species']:,} species, {counted(facts['reactions'], 'reaction')}",
    )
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

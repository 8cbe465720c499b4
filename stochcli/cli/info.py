"""`stochsim info`."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

from stochcli.cli.options import PATH
from stochcli.notices import counted

_MOST_NAMED = 8


@click.command()
@click.argument("result", type=PATH, metavar="RESULT.h5")
@click.option("--json", "as_json", is_flag=True, help="Print a JSON object.")
def command(result: Path, as_json: bool) -> None:
    """Show how a result was made, and how far it is."""
    from stochcli.ensemble.facts import facts_of

    facts = facts_of(result)
    if as_json:
        click.echo(json.dumps(facts, indent=2))
        return
    for label, text in fact_lines(facts):
        if text:
            printable = "".join(c if c.isprintable() or c == "\n" else " " for c in text)
            click.echo(f"{label:13}" + printable.replace("\n", "\n" + " " * 13))


def fact_lines(facts: dict[str, Any]) -> Iterator[tuple[str, str]]:
    counts, times = facts["status"], facts["times"]
    total = sum(counts.values())
    states = ", ".join(f"{count:,} {state}" for state, count in counts.items() if count)
    yield (
        "model",
        f"{facts['model']}: {facts['species']:,} species, {counted(facts['reactions'], 'reaction')}",
    )
    yield "method", " ".join([facts["method"], *_pairs(facts["options"])])
    yield "stages", ", ".join(f"{stage['method']} from {stage['t_start']:g}" for stage in facts["stages"])
    yield "engines", ", ".join(f"{name} ended {count:,}" for name, count in facts["engines"].items())
    yield "device", facts["device"]
    yield "seed", str(facts["seed"])
    yield "set", " ".join(_pairs(facts["settings"]))
    yield "protocol", (facts["protocol"] or "").strip()
    yield "stop when", facts["stop_when"]
    yield "scan", f"{facts['points']:,} points of {_some(facts['scanned'])}" if facts["scanned"] else ""
    yield "replicates", f"{facts['replicates']:,}{' at each point' * bool(facts['scanned'])}"
    yield "shard", facts["shard"]
    yield "times", f"{times['count']:,} from {times['first']:.15g} to {times['last']:.15g}"
    yield "observables", _some(facts["observables"])
    yield "also saved", _some(facts["also_saved"])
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


def _some(names: Sequence[str]) -> str:
    more = f", and {len(names) - _MOST_NAMED:,} more" * (len(names) > _MOST_NAMED)
    return ", ".join(names[:_MOST_NAMED]) + more

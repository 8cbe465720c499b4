"""How a result was made and how far it is, as plain data."""

import shlex
from pathlib import Path
from typing import Any

from stochcli.datasets import DATASETS
from stochcli.ensemble.description import Run
from stochcli.ensemble.outcome import describe_failures, describe_warnings
from stochcli.ensemble.stored.checkpoints import Checkpoints
from stochcli.ensemble.stored.privacy import paths_in, public_text, public_words
from stochcli.ensemble.stored.provenance import origin_of, run_of
from stochcli.formats.expression_text import expression_text
from stochcli.results.hdf5.header import Header, read_header
from stochcli.results.hdf5.layout import ENGINE_NAMES, STATUS_NAMES, Attribute
from stochcli.results.hdf5.opening import interpreting
from stochcli.results.tally import tally_result


def public_facts(header: Header, path: Path) -> dict[str, Any]:
    """For a page. A result of an earlier release names the folders that it was made in."""
    run = run_of(header, path)
    facts = _facts(header, run, path)
    with interpreting(path):
        words = shlex.split(facts["command"])
    paths = [*paths_in(words), run.network.source]
    messages = {key: [public_text(text, paths) for text in facts[key]] for key in ("warnings", "failures")}
    public = public_words(words)
    return facts | messages | ({} if public == words else {"command": shlex.join(public)})


def facts_of(path: Path) -> dict[str, Any]:
    header = read_header(path)
    return _facts(header, run_of(header, path), path)


def _facts(header: Header, run: Run, path: Path) -> dict[str, Any]:
    """`stochsim info --json` prints these: add keys, and never rename them."""
    origin, tally = origin_of(header), tally_result(path)
    return {
        "model": origin.model,
        "species": len(run.model.species),
        "reactions": len(run.network.reactions),
        "method": run.method,
        "options": run.options,
        "stages": header.stages,
        "device": run.device,
        "seed": run.seed,
        "settings": run.settings,
        "protocol": run.protocol and run.protocol.text,
        "stop_when": run.stop and expression_text(run.stop),
        "scanned": run.scan.names,
        "points": run.scan.count,
        "replicates": run.replicates,
        "shard": run.shard and str(run.shard),
        "times": {
            "count": len(header.times),
            "first": float(header.times[0]),
            "last": float(header.times[-1]),
        },
        "observables": header.observables,
        "also_saved": [name for name in header.names if DATASETS[name].needs],
        "status": {STATUS_NAMES[status]: count for status, count in tally.counts.items()},
        "checkpoints": len(Checkpoints(path).held),
        "steps": tally.steps,
        "engines": {ENGINE_NAMES[engine]: count for engine, count in tally.engines.items() if count},
        "created": header.attributes[Attribute.CREATED],
        "versions": {
            "stochsim": header.attributes[Attribute.STOCHSIM_VERSION],
            "numba": header.attributes[Attribute.NUMBA_VERSION],
            Attribute.FORMAT_VERSION: header.attributes[Attribute.FORMAT_VERSION],
            Attribute.STREAM_VERSION: header.attributes[Attribute.STREAM_VERSION],
        },
        "command": origin.command,
        "warnings": [*origin.warnings, *describe_warnings(tally)],
        "failures": describe_failures(run, tally),
    }

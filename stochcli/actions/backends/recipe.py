"""What a result of several simulations keeps of its run, so that its actions can be carried out again."""

import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from stochcli.actions.script import Script
from stochcli.actions.state.sources import Library
from stochcli.ensemble.request import Request, parse_request
from stochcli.ensemble.scan import Table
from stochcli.errors import InputError, Location
from stochcli.results.hdf5 import layout
from stochcli.results.hdf5.header import Header
from stochcli.results.hdf5.layout import Attribute
from stochcli.results.hdf5.opening import interpreting

# The fields of a `Request` that result files store by name: add to them, and never rename one. The others
# are files, or differ among shards.
_STORED = (
    *("method", "options", "device", "t_start", "t_end", "n_steps", "times", "seed", "settings", "scans"),
    *("observe", "save_species", "diagnostics", "stop_when"),
)


def recipe_of(script: Script, request: Request) -> dict[str, Any]:
    """After the rehearsal, which finds the files that the actions read."""
    points = request.points
    return {
        "options": {name: request.texts.get(name, getattr(request, name)) for name in _STORED},
        "points": points and {"names": points.names, "rows": points.values.tolist()},
        "ignore_total_rate": script.library.ignore_total_rate,
        "as_bionetgen": script.library.as_bionetgen,
        "max_reactions": script.library.max_reactions,
        "only_replicate": script.only_replicate,
        "other_files": sorted(path.name for path in script.inputs - {script.path.resolve()}),
    }


def following(header: Header, path: Path, outdir: Path) -> tuple[Script, Request]:
    """The actions up to the last simulation of the result at `path`, and the options that they had."""
    with interpreting(path):
        recipe = json.loads(header.texts[layout.DESIGN])["actions"]
        other_files, request = recipe["other_files"], _request(recipe, header)
        # A result that does not say was made when every ambiguous text was read as BioNetGen does.
        library = Library(
            max_reactions=recipe["max_reactions"], as_bionetgen=recipe.get("as_bionetgen", True)
        )
        library.ignore_total_rate = recipe["ignore_total_rate"]
        script = Script(
            Path(f"{header.attributes[Attribute.MODEL]}.bngl"),
            header.texts[layout.MODEL_TEXT],
            outdir,
            library,
            drawn_seed=recipe["common_seed"],
            last_stage=recipe["last_stage"],
            only_replicate=recipe["only_replicate"],
        )
    if other_files:
        raise InputError(
            f"its actions read {', '.join(other_files)}, which it does not hold. "
            "Repeat the command that `stochsim info` shows.",
            Location(str(path)),
        )
    return script, request


def _request(recipe: Mapping[str, Any], header: Header) -> Request:
    points = recipe["points"]
    return replace(
        parse_request(**recipe["options"], shard=header.attributes.get(Attribute.SHARD)),
        points=points and Table(tuple(points["names"]), np.array(points["rows"], np.float64)),
        replicates=int(header.attributes[Attribute.REPLICATES]),
    )

"""Fills the page's template. Text from a model is escaped by Jinja, or set as text by the script."""

import base64
import hashlib
from collections.abc import Sequence
from importlib.resources import files
from typing import Any, NamedTuple

from jinja2 import Environment, StrictUndefined

from stochcli.results.output import MARK
from stochcli.results.report.data import affordable, page_data
from stochcli.results.selection import Selection
from stochcli.results.stats.statistics import QUANTILES
from stochcli.results.tables import text as tables
from stochcli.results.tables import tidy

_MOST_PASSAGE_ROWS = 200


class About(NamedTuple):
    """What the page says of the run, beside its numbers."""

    title: str
    facts: Sequence[tuple[str, str]] = ()  # label and text
    commands: Sequence[str] = ()  # each repeats the run
    warnings: Sequence[str] = ()
    failures: Sequence[str] = ()
    model_text: str = ""


def report_page(selection: Selection, about: About) -> str:
    part, omissions = affordable(selection)
    script = _asset("charts.js") + _asset("page.js")
    jinja = Environment(
        autoescape=True, undefined=StrictUndefined, trim_blocks=True, keep_trailing_newline=True
    )
    jinja.policies["json.dumps_kwargs"] = {"ensure_ascii": False}
    return jinja.from_string(_asset("page.html")).render(
        mark=MARK,
        about=about,
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        warnings=[*selection.store.caveats(), *about.warnings],
        omissions=omissions,
        passage=_passage(part) if part.store.has_stop_condition else None,
        data=page_data(part),
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _passage(part: Selection) -> dict[str, Any]:
    (batch,) = tidy.passage_table(part.with_most_points(_MOST_PASSAGE_ROWS), QUANTILES)
    rows = list(zip(*tables.cells(batch, str, tables.rounded)))
    return {"columns": list(batch), "rows": rows, "is_cut": len(rows) < len(part.points)}

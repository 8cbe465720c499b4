"""Fills the page's template. Text from a model is escaped here, or set as text by the script."""

import base64
import hashlib
import json
from collections.abc import Iterable, Sequence
from html import escape
from importlib.resources import files
from string import Template
from typing import NamedTuple

from stochcli.results.output import MARK
from stochcli.results.report.data import affordable, page_data
from stochcli.results.selection import Selection
from stochcli.results.stats.statistics import QUANTILES
from stochcli.results.tables import text as tables
from stochcli.results.tables import tidy

_LONGEST_LINE = 2000
_MOST_LINES = 50
_LONGEST_MODEL = 150_000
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
    return Template(_asset("page.html")).substitute(
        mark=MARK,
        title=_text(about.title),
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        warnings=_alert("Warnings", [*selection.store.caveats(), *about.warnings]),
        failures=_alert("Failed replicates", about.failures),
        omissions=_each("p", omissions),
        passage=_passage(part),
        run=_section("Model and run", _facts(about.facts) + _model(about.model_text)),
        commands=_section("To repeat the run", _each("pre", about.commands)),
        data=json.dumps(page_data(part), ensure_ascii=False).replace("<", "\\u003c"),
    )


def _asset(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _text(text: str) -> str:
    return escape(text if len(text) <= _LONGEST_LINE else text[:_LONGEST_LINE] + "…")


def _each(tag: str, lines: Iterable[str]) -> str:
    return "".join(f"<{tag}>{_text(line)}</{tag}>" for line in lines)


def _section(heading: str, content: str, kind: str = "") -> str:
    return f'<section class="{kind}"><h2>{heading}</h2>{content}</section>' if content else ""


def _alert(heading: str, lines: Sequence[str]) -> str:
    if len(lines) > _MOST_LINES:
        lines = [*lines[:_MOST_LINES], f"And {len(lines) - _MOST_LINES:,} more."]
    return _section(heading, f"<ul>{_each('li', lines)}</ul>" if lines else "", "alert")


def _passage(part: Selection) -> str:
    if not part.store.has_stop_condition:
        return ""
    shown = part.with_most_points(_MOST_PASSAGE_ROWS)
    cut = f" Only {len(shown.points)} points are listed." * (len(shown.points) < len(part.points))
    (batch,) = tidy.passage_table(shown, QUANTILES)
    rows = "".join(f"<tr>{_each('td', row)}</tr>" for row in zip(*tables.cells(batch, str, tables.rounded)))
    return _section(
        "First-passage time",
        "<p>Kaplan-Meier estimates: replicates that never stopped are censored. The restricted mean counts "
        f"no time beyond the horizon.{cut}</p>"
        f'<div class="scroll"><table><thead><tr>{_each("th", batch)}</tr></thead>{rows}</table></div>',
    )


def _facts(facts: Sequence[tuple[str, str]]) -> str:
    items = "".join(f"<dt>{_text(label)}</dt><dd>{_text(text)}</dd>" for label, text in facts)
    return f"<dl>{items}</dl>" if items else ""


def _model(text: str) -> str:
    if not text:
        return ""
    cut = f" (its first {_LONGEST_MODEL:,} characters)" * (len(text) > _LONGEST_MODEL)
    shown = escape(text[:_LONGEST_MODEL])
    return f"<details><summary>The model's text{cut}</summary><pre>{shown}</pre></details>"

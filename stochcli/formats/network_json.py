"""A `Network` or a `Protocol` as JSON, without loss. Result files hold this: add keys, and never rename one.

A list of records is an object of columns, and a key that is absent takes its field's default. Each distinct
expression is listed once, and referred to by its position.
"""

import inspect
import json
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

from stochcli.model.expressions import Expression, Lookup, Operation, Term
from stochcli.model.network import Definition, Group, Law, Network, Reaction, Species
from stochcli.model.protocol.description import Assignment, Delay, Division, Event, Place, Protocol


class _Form(NamedTuple):
    """How a value is stored. Each function also takes the document's expressions."""

    encode: Callable[[Any, dict[Expression, int]], Any]
    decode: Callable[[Any, Sequence[Expression]], Any]


def _optional(form: _Form) -> _Form:
    return _Form(
        lambda value, known: None if value is None else form.encode(value, known),
        lambda data, known: None if data is None else form.decode(data, known),
    )


def _list(form: _Form) -> _Form:
    return _Form(
        lambda values, known: [form.encode(value, known) for value in values],
        lambda data, known: tuple([form.decode(each, known) for each in data]),
    )


def _record(kind: Callable[..., Any], /, **forms: _Form) -> _Form:
    """The keywords are the stored keys, in the order of the class's fields, whatever those are called."""
    fields = dict(zip(forms, inspect.signature(kind).parameters, strict=True))
    return _Form(
        lambda record, known: {key: forms[key].encode(getattr(record, fields[key]), known) for key in forms},
        lambda data, known: kind(**{fields[key]: forms[key].decode(data[key], known) for key in data}),
    )


def _columns(kind: Callable[..., Any], /, **forms: _Form) -> _Form:
    """Of a tuple of named tuples, with keywords as for `_record`."""
    record = _record(kind, **forms)
    return _Form(
        lambda rows, known: {
            key: [form.encode(row[at], known) for row in rows] for at, (key, form) in enumerate(forms.items())
        },
        lambda data, known: tuple(
            record.decode(dict(zip(data, row)), known) for row in zip(*data.values(), strict=True)
        ),
    )


_PLAIN = _Form(lambda value, _: value, lambda data, _: data)
_TUPLE = _Form(_PLAIN.encode, lambda data, _: tuple(data))
_EXPRESSION = _Form(lambda value, known: known.setdefault(value, len(known)), lambda data, known: known[data])
_MAYBE_EXPRESSION = _optional(_EXPRESSION)

_DEFINITIONS = _columns(Definition, name=_PLAIN, expression=_EXPRESSION, line=_PLAIN)
_NETWORK = _record(
    Network,
    source=_PLAIN,
    parameters=_DEFINITIONS,
    functions=_DEFINITIONS,
    species=_columns(Species, name=_PLAIN, amount=_EXPRESSION, fixed=_PLAIN, line=_PLAIN, unexpanded=_PLAIN),
    reactions=_columns(
        Reaction,
        reactants=_TUPLE,
        products=_TUPLE,
        rate=_EXPRESSION,
        factor=_PLAIN,
        law=_Form(_PLAIN.encode, lambda data, _: Law(data)),
        constants=_list(_EXPRESSION),
        rules=_TUPLE,
        line=_PLAIN,
    ),
    groups=_columns(Group, name=_PLAIN, species=_TUPLE, weights=_TUPLE, line=_PLAIN, internal=_PLAIN),
    reported=_TUPLE,
    holders=_list(_TUPLE),
    compartments=_TUPLE,
    omitted_sizes=_TUPLE,
)

_PLACE = _record(Place, file=_PLAIN, line=_PLAIN, label=_PLAIN)
_EVENTS = _columns(
    Event,
    assignments=_columns(Assignment, target=_PLAIN, value=_EXPRESSION, add=_PLAIN),
    time=_MAYBE_EXPRESSION,
    when=_MAYBE_EXPRESSION,
    every=_MAYBE_EXPRESSION,
    until=_MAYBE_EXPRESSION,
    at_start=_PLAIN,
    once=_PLAIN,
    persistent=_PLAIN,
    values_from_trigger=_PLAIN,
    place=_PLACE,
)
_DIVISION = _record(
    Division,
    period=_EXPRESSION,
    sd=_EXPRESSION,
    growth=_EXPRESSION,
    binomial=_PLAIN,
    keep=_TUPLE,
    unscaled=_TUPLE,
    place=_PLACE,
    partition=_TUPLE,
)
_DELAYS = _columns(
    Delay, rule=_PLAIN, reaction=_PLAIN, steps=_MAYBE_EXPRESSION, time=_MAYBE_EXPRESSION, place=_PLACE
)
_PROTOCOL = _record(Protocol, events=_EVENTS, division=_optional(_DIVISION), delays=_DELAYS, text=_PLAIN)


def network_to_json(network: Network) -> str:
    return json.dumps(_to_document(_NETWORK, network), separators=(",", ":"))


def network_from_json(text: str) -> Network:
    """Raises ValueError, KeyError, IndexError or TypeError if the text is not a network."""
    network: Network = _from_document(_NETWORK, json.loads(text))
    return network


def protocol_to_data(protocol: Protocol) -> dict[str, Any]:
    return _to_document(_PROTOCOL, protocol)


def protocol_from_data(data: Mapping[str, Any] | None) -> Protocol | None:
    return _from_document(_PROTOCOL, data) if data else None


def _to_document(form: _Form, value: object) -> dict[str, Any]:
    known: dict[Expression, int] = {}
    data = form.encode(value, known)
    return {**data, "expressions": [expression_to_data(expression) for expression in known]}


def _from_document(form: _Form, document: Mapping[str, Any]) -> Any:
    data = dict(document)
    return form.decode(data, [expression_from_data(terms) for terms in data.pop("expressions")])


def expression_to_data(expression: Expression) -> list[Any]:
    """The terms in postfix order: numbers, names, `[operation, arity]` and `[x, y, stepwise]`."""
    return [
        {"number": repr(float(term))} if isinstance(term, float) and not math.isfinite(term) else term
        for term in expression.terms
    ]


def expression_from_data(terms: Sequence[Any]) -> Expression:
    return Expression(tuple(map(_term, terms)))


def _term(data: Any) -> Term:
    if isinstance(data, dict):
        return float(data["number"])
    if isinstance(data, list):
        return Operation(*data) if len(data) == 2 else Lookup(tuple(data[0]), tuple(data[1]), data[2])
    return data if isinstance(data, str) else float(data)

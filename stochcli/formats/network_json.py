"""A `Network` or a `Protocol` as JSON, without loss. Result files hold this, so names and meanings must last.

The form follows the types. A list of records is an object of columns, and a column that is absent takes its
field's default. Each distinct expression is listed once, and referred to by its position.
"""

import dataclasses
import json
import math
from collections.abc import Callable, Mapping, Sequence
from enum import Enum
from types import UnionType
from typing import Any, TypeVar, get_args, get_origin, get_type_hints

from stochcli.model.expressions import Expression, Lookup, Operation, Term
from stochcli.model.network import Network

T = TypeVar("T")

_EXPRESSIONS = "expressions"


def network_to_json(network: Network) -> str:
    return json.dumps(record_to_data(network), separators=(",", ":"))


def network_from_json(text: str) -> Network:
    """Raises ValueError, KeyError, IndexError or TypeError if the text is not a network."""
    return record_from_data(Network, json.loads(text))


def record_to_data(record: object) -> dict[str, Any]:
    positions: dict[Expression, int] = {}
    fields = _encoder(type(record), positions)(record)
    return {**fields, _EXPRESSIONS: [expression_to_data(expression) for expression in positions]}


def record_from_data(kind: type[T], data: Mapping[str, Any]) -> T:
    fields = dict(data)
    expressions = [expression_from_data(terms) for terms in fields.pop(_EXPRESSIONS)]
    record: T = _decoder(kind, expressions)(fields)
    return record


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


def _is_record(kind: Any) -> bool:
    return kind is not Expression and (dataclasses.is_dataclass(kind) or hasattr(kind, "_fields"))


def _same(value: Any) -> Any:
    return value


def _encoder(kind: Any, positions: dict[Expression, int]) -> Callable[[Any], Any]:
    if kind is Expression:
        return lambda expression: positions.setdefault(expression, len(positions))
    if _is_record(kind):
        fields = {name: _encoder(hint, positions) for name, hint in get_type_hints(kind).items()}
        return lambda record: {name: encode(getattr(record, name)) for name, encode in fields.items()}
    if not get_args(kind):
        return _same
    inner = get_args(kind)[0]
    if get_origin(kind) is tuple and _is_record(inner):
        fields = {name: _encoder(hint, positions) for name, hint in get_type_hints(inner).items()}
        return lambda rows: {
            name: [encode(getattr(r, name)) for r in rows] for name, encode in fields.items()
        }
    encode = _encoder(inner, positions)
    if isinstance(kind, UnionType):
        return lambda value: None if value is None else encode(value)
    return _same if encode is _same else lambda items: [encode(item) for item in items]


def _decoder(kind: Any, expressions: Sequence[Expression]) -> Callable[[Any], Any]:
    if kind is Expression:
        return expressions.__getitem__
    if _is_record(kind):
        fields = {name: _decoder(hint, expressions) for name, hint in get_type_hints(kind).items()}
        return lambda data: kind(**{name: fields[name](value) for name, value in data.items()})
    if not get_args(kind):
        return kind if issubclass(kind, Enum) else _same
    inner = get_args(kind)[0]
    decode = _decoder(inner, expressions)
    if get_origin(kind) is tuple and _is_record(inner):
        return lambda columns: tuple(
            decode(dict(zip(columns, row))) for row in zip(*columns.values(), strict=True)
        )
    if isinstance(kind, UnionType):
        return lambda value: None if value is None else decode(value)
    return lambda items: tuple(map(decode, items))

"""Writes an expression as MathML."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

from stochcli.model.expressions import CLOCK, Expression, Lookup, Operation, Term
from stochcli.model.operations import LOGICAL

_TIME = '<csymbol encoding="text" definitionURL="http://www.sbml.org/sbml/symbols/time">time</csymbol>'
_CONNECTIVES = ("and", "or", "not")
# Any other operation has the same name in MathML.
_ELEMENTS = {
    **{"+": "plus", "-": "minus", "*": "times", "/": "divide", "^": "power", "negate": "minus"},
    **{"<": "lt", "<=": "leq", ">": "gt", ">=": "geq", "==": "eq", "!=": "neq", "sqrt": "root"},
    **{f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")},
}
_BASES = {"log10": 10, "log2": 2}
_MOST_OPERANDS = 1000  # of one sum or product; readers recurse through them


class _Math(NamedTuple):
    """A piece of MathML, which is either a truth or a number."""

    content: str
    element: str = ""  # the operator that applies to the content, if any
    is_truth: bool = False
    operands: int = 0

    @property
    def text(self) -> str:
        return _applied(self.element, self.content) if self.element else self.content

    @property
    def number(self) -> str:
        return _piecewise([(_number(1), self.text)], _number(0)) if self.is_truth else self.text

    @property
    def truth(self) -> str:
        return self.text if self.is_truth else _applied("neq", self.text, _number(0))


def mathml(expression: Expression, ids: Mapping[str, str], *, truth: bool = False) -> str:
    """A `math` element. A name that is not among `ids` is an identifier already."""

    def visit(term: Term, operands: list[_Math]) -> _Math:
        if isinstance(term, str):
            return _Math(f"<ci>{ids.get(term, term)}</ci>")
        if isinstance(term, Lookup):
            return _Math(_table(term, operands[0].number))
        if isinstance(term, Operation):
            return _Math(_TIME) if term == CLOCK else _operation(term.name, operands)
        return _Math(_number(term))

    whole = expression.fold(visit)
    return f'<math xmlns="http://www.w3.org/1998/Math/MathML">{whole.truth if truth else whole.number}</math>'


def _operation(name: str, operands: Sequence[_Math]) -> _Math:
    element, first = _ELEMENTS.get(name, name), operands[0]
    if name == "if":
        return _Math(_piecewise([(operands[1].number, first.truth)], operands[2].number))
    if name == "rint":
        return _Math(_applied("plus", first.number, _number(0.5)), "floor")
    if name in _BASES:
        return _Math(f"<logbase>{_number(_BASES[name])}</logbase>{first.number}", "log")
    if name in ("+", "*") and first.element == element and first.operands < _MOST_OPERANDS:
        return _Math(first.content + operands[1].number, element, operands=first.operands + 1)
    content = "".join(each.truth if name in _CONNECTIVES else each.number for each in operands)
    return _Math(content, element, name in LOGICAL, len(operands))


def _table(table: Lookup, at: str) -> str:
    x, y = table.x, table.y

    def between(row: int) -> str:
        if table.stepwise:
            return _number(y[row])
        share = _applied("divide", _applied("minus", at, _number(x[row])), _number(x[row + 1] - x[row]))
        return _applied("plus", _number(y[row]), _applied("times", _number(y[row + 1] - y[row]), share))

    values = [_number(y[0]), *map(between, range(len(x) - 1))]
    return _piecewise([(v, _applied("lt", at, _number(end))) for v, end in zip(values, x)], _number(y[-1]))


def _piecewise(pieces: Sequence[tuple[str, str]], otherwise: str) -> str:
    listed = "".join(f"<piece>{value}{condition}</piece>" for value, condition in pieces)
    return f"<piecewise>{listed}<otherwise>{otherwise}</otherwise></piecewise>"


def _applied(element: str, *operands: str) -> str:
    return f"<apply><{element}/>{''.join(operands)}</apply>"


def _number(value: float) -> str:
    """A number as MathML, written out in full, since a plain `cn` takes no exponent."""
    if math.isnan(value):
        return "<notanumber/>"
    if math.isinf(value):
        return "<infinity/>" if value > 0 else _applied("minus", "<infinity/>")
    return f"<cn>{Decimal(repr(float(value)).removesuffix('.0')):f}</cn>"

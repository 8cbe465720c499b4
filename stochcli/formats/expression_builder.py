"""Builds expressions from grammar rules. NET and BNGL differ in precedence, and share these callbacks."""

import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

from lark import Token, Transformer, v_args

from stochcli.errors import suggestion
from stochcli.formats.parsing import Misread
from stochcli.formats.tables.tfun import TableFiles, make_lookup
from stochcli.model.expressions import CLOCK, MOST_TERMS, Expression, Operation, Term
from stochcli.model.operations import FUNCTIONS

Terms = list[Term]

_OPERATORS = {"&&": "and", "||": "or", "~=": "!=", "**": "^"}  # the rest have the names of their operations
_NULLARY: dict[str, Term] = {"time": CLOCK, "_pi": math.pi, "_e": math.e}
_VARIADIC = {"min": "min", "max": "max", "sum": "+", "avg": "+"}
_LAWS = ("Sat", "MM", "Hill", "Arrhenius")
_MISSING = {
    "log": "Use ln, log10 or log2.",
    "pow": "Use ^.",
    "floor": "Use rint(x-0.5).",
    "ceil": "Use -rint(-x-0.5).",
    "FunctionProduct": 'Put its factors in quotes, as in FunctionProduct("f(x)","g(y)").',
}


@v_args(inline=True)
class ExpressionBuilder(Transformer[Token, Any]):
    """Each callback returns postfix terms, extending those of its first operand in place."""

    law_example: str  # of a rate law with a factor

    def __init__(self) -> None:
        super().__init__()
        self.folder = Path()  # where table files are looked for
        self.tables = TableFiles()
        self.defined: Collection[str] = ()  # the model's own names, which hide the built-in ones

    def condition(self, terms: Terms) -> Terms:
        """The first argument of `if`, as a value that is true unless 0."""
        return terms

    def expression(self, terms: Terms) -> Expression:
        return Expression(tuple(terms))

    def number(self, token: Token) -> Terms:
        return [float(token)]

    def name(self, token: Token) -> Terms:
        return [_NULLARY[token] if token in _NULLARY and token not in self.defined else str(token)]

    def sign(self, token: Token, operand: Terms) -> Terms:
        return joined(token, operand, [Operation("negate", 1)]) if token == "-" else operand

    def binary(self, left: Terms, token: Token, right: Terms) -> Terms:
        return joined(token, left, right, [Operation(_OPERATORS.get(token, str(token)), 2)])

    def call(self, token: Token, *arguments: Terms) -> Terms:
        name = str(token)
        if not arguments and name in _NULLARY:
            return [_NULLARY[name]]
        if not arguments and (name in self.defined or name not in FUNCTIONS | _VARIADIC):
            return [name]
        if name in _VARIADIC:
            if not arguments:
                raise Misread(f"{name}() needs at least one argument.", token)
            terms = arguments[0]
            for argument in arguments[1:]:
                joined(token, terms, argument, [Operation(_VARIADIC[name], 2)])
            return [*terms, float(len(arguments)), Operation("/", 2)] if name == "avg" else terms
        if name not in FUNCTIONS:
            if name in self.defined:
                raise Misread(f"'{name}' takes no arguments. Write {name} or {name}().", token)
            if name in _LAWS:
                raise self.misplaced_law(token)
            remedy = f" {_MISSING[name]}" if name in _MISSING else suggestion(name, [*FUNCTIONS, *_VARIADIC])
            raise Misread(f"there is no built-in function '{name}'.{remedy}", token)
        arity = FUNCTIONS[name].arity
        if len(arguments) != arity:
            raise Misread(f"{name}() takes {arity} argument{'s' * (arity > 1)}, not {len(arguments)}.", token)
        first = self.condition(arguments[0]) if name == "if" else arguments[0]
        return joined(token, first, *arguments[1:], [Operation(name, arity)])

    def misplaced_law(self, name: Token) -> Misread:
        message = (
            f"{name} is a rate law, and must be the whole rate. Give it a factor as in {self.law_example}"
        )
        return Misread(f"{message}, or write the formula out.", name)

    def signed_number(self, sign: Token | None, token: Token) -> float:
        return -float(token) if sign == "-" else float(token)

    def numbers(self, *values: float) -> tuple[float, ...]:
        return values

    def stepwise(self, token: Token) -> bool:
        if token[1:-1] not in ("linear", "step"):
            raise Misread(f'a table\'s method is "linear" or "step", not {token}.', token)
        return token[1:-1] == "step"

    def inline_table(
        self, token: Token, x: tuple[float, ...], y: tuple[float, ...], index: Terms, stepwise: bool | None
    ) -> Terms:
        try:
            return joined(token, list(index), [make_lookup(x, y, bool(stepwise))])
        except ValueError as error:
            raise Misread(str(error), token) from None

    def file_table(self, _: Token, file: Token, index: Terms | None, stepwise: bool | None) -> Terms:
        try:
            columns = self.tables.columns(self.folder, file[1:-1], () if index else self.defined)
            return joined(file, list(index or [CLOCK]), [make_lookup(*columns, bool(stepwise))])
        except ValueError as error:
            raise Misread(str(error), file) from None

    def counter_table(self, token: Token, counter: Terms, file: Token) -> Terms:
        """NFsim's `TFUN`: 0 until the counter has passed the first row, and from then on in steps."""
        try:
            x, y = self.tables.columns(self.folder, file[1:-1].strip(), may_fall=True)
            if len(x) == 1:
                return [y[0]]
            if x[1] < x[0]:
                x, counter = tuple(-each for each in x), [*counter, Operation("negate", 1)]
            steps = [*counter, make_lookup(x, y, True)]
        except ValueError as error:
            raise Misread(str(error), file) from None
        return joined(token, [*counter, x[0], Operation(">", 2)], steps, [0.0, Operation("if", 3)])


def joined(token: Token, terms: Terms, *more: Terms) -> Terms:
    for part in more:
        terms += part
    if len(terms) > MOST_TERMS:
        raise Misread(f"this expression passes the limit of {MOST_TERMS:,} terms. Split it up.", token)
    return terms

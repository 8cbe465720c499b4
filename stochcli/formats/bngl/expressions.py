"""BNGL expressions that stand alone, and functions with arguments, which are written out where called."""

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

from stochcli.ambiguity import Ambiguous
from stochcli.errors import InputError, Location, suggestion
from stochcli.formats.bngl.grammar import LineParser, lone_statement
from stochcli.formats.typography import odd_character, plain_value
from stochcli.model.expressions import MOST_TERMS, Expression, Operation, Term
from stochcli.model.free_parameters import FREE_NAME

_LOST_EXPONENT = re.compile(r"(?<![\w.])10-([0-9]+)(?![\w.])")  # as pasting leaves of a raised one


class Template(NamedTuple):
    """A function with arguments."""

    arguments: tuple[str, ...]
    body: Expression


def parse_expression(text: str, names: Collection[str], location: Location) -> Expression:
    """An expression from an action or an option at `location`. It may use `names`, and no others."""
    parser = LineParser(names)
    expression: Expression = parser.parse("expression", lone_statement(text, str(location)))
    for name, _ in parser.uses:
        if name not in names:
            remedy = " Give it a value with --set." if FREE_NAME.fullmatch(name) else suggestion(name, names)
            raise InputError(f"'{name}' is not defined, or cannot be used here.{remedy}", location)
    return expression


def formula_value(text: str) -> float:
    """The value of a formula of numbers, such as ln(2)/3. Raises ValueError, with a message for the user."""
    plain, value = plain_value(text), None
    remedy = odd_character(plain) or " Write one such as 0.5, 1e-3 or ln(2)/3, with no names of the model."
    if lost := _LOST_EXPONENT.search(plain):
        raise ValueError(f"{lost[0]!r} may have lost its exponent. Write 1e-{lost[1]}, or the difference.")
    try:
        if not re.search("['\"]", plain):  # which would name a file
            value = parse_expression(plain, (), Location("")).literal()
    except Ambiguous:
        remedy = " A sign before a power has two readings: write -(2^2) or (-2)^2."
    except InputError as error:
        if found := re.search(r"there is no built-in function.*", str(error)):
            remedy = f" T{found[0][1:]}"
    if value is None or not math.isfinite(value):
        raise ValueError(f"{text[:40]!r} is not a finite number.{remedy}")
    return value


def called(expression: Expression) -> list[str]:
    """The model's own functions and observables to which an expression gives arguments."""
    return list(filter(None, map(_callee, expression.terms)))


def _callee(term: Term) -> str:
    return term.name[:-2] if isinstance(term, Operation) and term.name.endswith("()") else ""


def written_out(expression: Expression, templates: Mapping[str, Template], location: Location) -> Expression:
    """The expression with each call replaced by its template's body, which is written out already."""

    def call(name: str, operands: list[Expression]) -> Expression | None:
        if name not in templates:
            return None
        arguments, body = templates[name]
        if len(arguments) != len(operands):
            count = f"{len(arguments)} argument{'s' * (len(arguments) > 1)}"
            raise InputError(f"{name}() takes {count}, not {len(operands)}.", location)
        values = dict(zip(arguments, operands))
        if sum(len(values[used].terms) for used in body.names() if used in values) > MOST_TERMS:
            raise _too_long(location)
        return body.substitute(values)

    return _with_calls_replaced(expression, call, location)


def with_local_counts(expression: Expression, tags: Collection[str], location: Location) -> Expression:
    """The expression with the name `Obs(x)` in place of each call of an observable on a tag."""

    def call(name: str, operands: list[Expression]) -> Expression:
        terms: list[Term] = []
        for operand in operands:
            if len(operand.terms) > 1 or operand.terms[0] not in tags:
                raise InputError(
                    f"the observable {name} is counted within something that is no tag of the reactants. "
                    f"Tag a pattern or a molecule, as in %x:A() or A()%x, and write {name}(x).",
                    location,
                )
            terms += [f"{name}({operand.terms[0]})", *[Operation("+", 2)] * bool(terms)]
        return Expression(tuple(terms))

    return _with_calls_replaced(expression, call, location)


def _with_calls_replaced(
    expression: Expression, call: Callable[[str, list[Expression]], Expression | None], location: Location
) -> Expression:
    if not called(expression):
        return expression

    def visit(term: Term, operands: Sequence[list[Term]]) -> list[Term]:
        if (name := _callee(term)) and (body := call(name, [Expression(tuple(each)) for each in operands])):
            return list(body.terms)
        terms = operands[0] if operands else []
        for operand in operands[1:]:
            terms += operand
        terms.append(term)
        if len(terms) > MOST_TERMS:
            raise _too_long(location)
        return terms

    return Expression(tuple(expression.fold(visit)))


def _too_long(location: Location) -> InputError:
    message = f"with its functions written out, this passes the limit of {MOST_TERMS:,} terms. Simplify them."
    return InputError(message, location)

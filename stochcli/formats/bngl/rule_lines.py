"""Turns a parsed line of the reaction rules block into a rule for each of its directions."""

from collections.abc import Sequence
from typing import Any

from lark import Token

from stochcli.errors import InputError, suggestion
from stochcli.formats.bngl.grammar import Keyword, WrittenFilter, WrittenRate, parse_pattern
from stochcli.model.expressions import apply, number
from stochcli.model.network import Law
from stochcli.rules.model import Filter, Pattern, RateLaw, Rule, Statement

FLAGS = {"DeleteMolecules": "delete_molecules", "MoveConnected": "move_connected", "TotalRate": "total_rate"}
_LAW_FORMS = {"MM": "MM(kcat,Km)", "Hill": "Hill(V,K,n)", "Arrhenius": "Arrhenius(phi,Ea)"}


def patterns_of(tokens: Sequence[Token], statement: Statement) -> tuple[Pattern, ...]:
    """Without any 0, which stands for nothing."""
    patterns = [parse_pattern(token, statement, token.start_pos or 0) for token in tokens]
    return tuple(pattern for pattern in patterns if pattern.molecules)


def rules_of(name: str, fields: Sequence[Any], statement: Statement) -> list[Rule]:
    left, arrow, right, forward, backward, *modifiers = fields
    reactants, products = patterns_of(left, statement), patterns_of(right, statement)
    filters = tuple(
        _filter(each, (reactants, products), statement)
        for each in modifiers
        if isinstance(each, WrittenFilter)
    )
    flags = _flags([each for each in modifiers if isinstance(each, Keyword)], statement)
    law = _rate_law(forward, len(reactants), statement)
    rules = [Rule(name, reactants, products, law, statement, filters, **flags)]

    needs_second = arrow == "<->" and not law.energy_share
    if needs_second != (backward is not None):
        if needs_second:
            message = "a rule with <-> needs two rates, as in kon, koff. Add the second, or write ->."
        elif arrow == "<->":
            message = "an Arrhenius law serves both directions. Remove the second rate."
        else:
            message = "a rule with -> takes one rate. Remove the second, or write <->."
        raise InputError(message, statement.at(arrow.start_pos))
    if arrow == "<->":
        if law.energy_share:
            law = law._replace(energy_share=apply("-", number(1), law.energy_share))
        else:
            law = _rate_law(backward, len(products), statement)
        swapped = tuple(each._replace(of_products=not each.of_products) for each in filters)
        rules.append(Rule(f"_reverse_{name}", products, reactants, law, statement, swapped, **flags))
    return rules


def _flags(keywords: list[Keyword], statement: Statement) -> dict[str, Any]:
    flags: dict[str, Any] = {}
    for name, value in keywords:
        if name in FLAGS and value is None:
            flags[FLAGS[name]] = True
        elif name == "priority" and value is not None:
            flags["priority"] = value
        else:
            remedy = suggestion(name, [*FLAGS, "priority=1"]) or " Is a comma or an operator missing?"
            message = f"'{name}' follows the rate, and is no modifier of a rule.{remedy}"
            raise InputError(message, statement.at(name.start_pos))
    return flags


def _filter(written: WrittenFilter, sides: tuple[tuple[Pattern, ...], ...], statement: Statement) -> Filter:
    of_products = "products" in written.name
    count = len(sides[of_products])
    if float(written.position) not in range(1, count + 1):
        side = "product" if of_products else "reactant"
        message = f"there is no {side} {written.position}: the rule has {count}, numbered from 1."
        raise InputError(message, statement.at(written.position.start_pos))
    patterns = patterns_of(written.patterns, statement)
    return Filter(written.name.startswith("include"), of_products, int(float(written.position)) - 1, patterns)


def _rate_law(written: WrittenRate, reactants: int, statement: Statement) -> RateLaw:
    token, (first, *others) = written
    if token is None:
        return RateLaw(first)
    name, location = token[:-1].rstrip(), statement.at(token.start_pos)
    if name in _LAW_FORMS and len(others) != _LAW_FORMS[name].count(","):
        raise InputError(f"this rate law has the form {_LAW_FORMS[name]}.", location)
    if name == "Arrhenius":
        return RateLaw(others[0], energy_share=first)
    law = Law(name)
    if fault := law.misfit(reactants, len(others)):
        raise InputError(fault, location)
    return RateLaw(first, law, tuple(others))

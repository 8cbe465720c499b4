"""The parser of `grammars/bngl.lark`, and what it builds from a line."""

import re
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

from lark import Token, v_args

from stochcli.ambiguity import ambiguous
from stochcli.formats.expression_builder import ExpressionBuilder, Terms, joined
from stochcli.formats.parsing import Grammar, Misread
from stochcli.formats.tables.tfun import TableFiles
from stochcli.model.expressions import Expression, Operation
from stochcli.rules.model import Molecule, Pattern, Site, Statement

# What each of the grammar's start rules reads, in words.
_FORMS = {
    "compartment": "a name, 2 or 3, a size and the compartment outside, as in PM 2 0.01 EC",
    "expression": "an expression, as in 2*k",
    "function": "a name and an expression, as in f() = k*Total",
    "molecule_type": "one molecule, as in A(b,y~U~P)",
    "observable": "Molecules or Species, a name and patterns, as in Molecules Bound A(b!+)",
    "parameter": "a name and an expression, as in k 0.1",
    "pattern": "a pattern, as in A(b!1,y~P).B(a!1)",
    "rule": "reactants, an arrow, products and rates, as in A(b) + B(a) <-> A(b!1).B(a!1) kon, koff",
    "valued_pattern": "a pattern and an expression, as in A(b,y~U) 100",
}
FLAGS = {"DeleteMolecules": "delete_molecules", "MoveConnected": "move_connected", "TotalRate": "total_rate"}
_MARK_NAMES = {"@": "compartment", "~": "state", "%": "tag"}
_SHORT_EXPONENT = re.compile(r"(?:\^|\*\*)\s*(-?[\w.]{0,20}+(?:\([^()]{0,40}\))?+)(?<=[\w.)])(?![\w.(])")
# Two operators with no brackets between them, by their kinds: the problem, its remedy, BioNetGen's reading.
_UNCLEAR_PAIRS = {
    ("COMPARE", "COMPARE"): (
        "a chain of comparisons has two readings.",
        "Write a<x && x<b for a range, or (a<x)<b.",
        "the first one's result, 0 or 1, is compared",
    ),
    ("OR", "AND"): (
        "&& after || has two readings.",
        "Write a || (b && c) for that of most languages, or (a || b) && c.",
        "it is (a || b) && c",
    ),
    ("NOT", "COMPARE"): (
        "a negation before a comparison has two readings.",
        "Write !(a>b) for the opposite of the comparison, or (!a)>b.",
        "it is (!a)>b",
    ),
}
_TRUTH = {"": True, "1": True, "true": True, "0": False, "false": False}


class WrittenRate(NamedTuple):
    law: Token | None
    arguments: tuple[Expression, ...]


class Keyword(NamedTuple):
    name: Token
    value: float | None


class WrittenFilter(NamedTuple):
    name: Token
    position: Token
    patterns: tuple[Token, ...]


class _SignedPower(NamedTuple):
    """The offsets in a text such as -a^2: of its sign, and of its ^."""

    sign: int
    caret: int


class _Outermost(NamedTuple):
    """The last operator of terms that are not in brackets, for as long as they keep their length."""

    operator: Token
    terms: Terms
    length: int


class _Negated(Terms):
    """Terms under a minus sign, and not in brackets: a further ^ would leave open what the sign is of."""

    sign: int  # its offset
    caret: int | None = None  # of the first ^ after the sign, if that one made no difference
    is_exponent = False  # the sign is that of an exponent, with which the terms end


def _negated(terms: Terms, sign: int, caret: int | None = None, *, is_exponent: bool = False) -> _Negated:
    negated = terms if isinstance(terms, _Negated) else _Negated(terms)
    negated.sign, negated.caret, negated.is_exponent = sign, caret, is_exponent
    return negated


def _is_odd(terms: Terms) -> bool:
    first, *others = terms
    return isinstance(first, float) and first % 2 == 1 and others in ([], [Operation("negate", 1)])


@v_args(inline=True)
class BnglBuilder(ExpressionBuilder):
    law_example = "Sat(2*k,K)"

    def __init__(self) -> None:
        super().__init__()
        self.callable: Collection[str] = ()  # the names that take arguments
        self.uses: list[Token] = []  # the names met in this line's expressions
        self.signed_powers: list[_SignedPower] = []
        self.unclear_pairs: list[tuple[Token, Token]] = []
        self.outermost: dict[int, _Outermost] = {}  # by the identity of the terms
        self.state_lists = False  # a site may list several states, as in a molecule type

    def _fields(self, *fields: Any) -> tuple[Any, ...]:
        return fields

    parameter = function = compartment = molecule_type = valued_pattern = observable = rule = side = _fields

    def plain_rate(self, expression: Expression) -> WrittenRate:
        return WrittenRate(None, (expression,))

    def law_rate(self, law: Token, *arguments: Expression) -> WrittenRate:
        return WrittenRate(law, arguments)

    def law_in_expression(self, law: Token, *_: object) -> NoReturn:
        raise self.misplaced_law(law.update(value=law[:-1].rstrip()))

    def keyword(self, name: Token, value: float | None) -> Keyword:
        return Keyword(name, value)

    def filter(self, name: Token, position: Token, *patterns: Token) -> WrittenFilter:
        return WrittenFilter(name, position, patterns)

    def name(self, token: Token) -> Terms:
        terms: Terms = super().name(token)
        if terms == [token]:
            self.uses.append(token)
        return terms

    def call(self, token: Token, *arguments: Terms) -> Terms:
        """A call of the model's own function or observable is the operation `name()`."""
        arguments = tuple(map(self.bracketed, arguments))
        if arguments and token in self.callable:
            return joined(token, *arguments, [Operation(f"{token}()", len(arguments))])
        terms: Terms = super().call(token, *arguments)
        if not arguments and terms == [token]:
            self.uses.append(token)
        return terms

    def function_product(self, token: Token, left: Terms, right: Terms) -> Terms:
        return joined(token, self.bracketed(left), right, [Operation("*", 2)])

    def bracketed(self, terms: Terms) -> Terms:
        self.outermost.pop(id(terms), None)
        return list(terms) if isinstance(terms, _Negated) else terms

    def _noted(self, operator: Token, length: int, terms: Terms) -> Terms:
        """Note an operator, and any unclear pair. `terms` grew from its first operand, of this length."""
        inner = self.outermost.get(id(terms))
        if inner and inner.length == length and (inner.operator.type, operator.type) in _UNCLEAR_PAIRS:
            self.unclear_pairs.append((inner.operator, operator))
        self.outermost[id(terms)] = _Outermost(operator, terms, len(terms))
        return terms

    def sign(self, token: Token, operand: Terms) -> Terms:
        terms: Terms = super().sign(token, operand)
        return _negated(terms, token.start_pos or 0) if token == "-" else terms

    def logical_not(self, token: Token, operand: Terms) -> Terms:
        return self._noted(token, 0, joined(token, self.bracketed(operand), [Operation("not", 1)]))

    def logical(self, left: Terms, token: Token, right: Terms) -> Terms:
        return self._noted(token, len(left), self.binary(left, token, right))

    def raised(self, base: Terms, token: Token, exponent: Terms) -> Terms:
        """A power. A sign before it is ambiguous unless it is odd and the last, unlike -a^3^2."""
        open_sign = None
        if isinstance(base, _Negated):
            power = _SignedPower(base.sign, base.caret or token.start_pos or 0)
            if _is_odd(exponent) and not base.is_exponent:
                open_sign = power
            else:
                self.signed_powers.append(power)
        terms: Terms = self.binary(self.bracketed(base), token, exponent)
        if isinstance(exponent, _Negated):
            return _negated(terms, exponent.sign, is_exponent=True)
        return _negated(terms, *open_sign) if open_sign else terms

    def site(self, name: Token, *marks: Token) -> Site:
        bonds = [mark[1:] for mark in marks if mark.type == "BOND"]
        wildcard = "+" if "+" in bonds else "?" if "?" in bonds else ""
        labels = tuple(label for label in bonds if label not in "+?")
        states = [mark[1:] for mark in marks if mark.type == "STATE"]
        state = "~".join(states) if self.state_lists else _only("~", marks)
        return Site(str(name), state, labels, wildcard, _only("%", marks), name.start_pos or 0)

    def molecule(self, name: Token, *parts: Token | Site) -> Molecule:
        marks = [part for part in parts if isinstance(part, Token)]
        sites = tuple(part for part in parts if isinstance(part, Site))
        return Molecule(str(name), sites, _only("@", marks), _only("%", marks), name.start_pos or 0)

    def pattern(self, *parts: Token | Molecule) -> Pattern:
        fields: dict[str, Any] = {}
        for part in parts:
            if isinstance(part, Token):
                fields |= _pattern_fields(part)
        return Pattern(tuple(part for part in parts if isinstance(part, Molecule)), **fields)


def _only(sign: str, marks: Collection[Token]) -> str:
    found = [mark for mark in marks if mark.startswith(sign)]
    if len(found) > 1:
        raise Misread(f"this is a second {_MARK_NAMES[sign]}, and there can be only one.", found[1])
    return found[0][1:] if found else ""


def _pattern_fields(token: Token) -> dict[str, Any]:
    if token.type == "HEADER":
        return {_MARK_NAMES.get(mark, "name"): name for mark, name in re.findall(r"([@%]?)(\w+)", token)}
    if token.type == "QUANTIFIER":
        relation = token.rstrip("0123456789").strip()
        return {"quantifier": ("==" if relation == "=" else relation, float(token[len(relation) :]))}
    if token.type == "FIXED":
        return {"fixed": True}
    fields = {}
    for attribute in token[1:-1].split(","):
        name, _, value = (part.strip() for part in attribute.partition("="))
        if name not in ("MatchOnce", "Fixed", "Context") or value.lower() not in _TRUTH:
            raise Misread("a pattern's only attributes are {MatchOnce} and {Fixed}.", token)
        if name != "Context":  # which BioNetGen reads, and makes no use of
            fields["match_once" if name == "MatchOnce" else "fixed"] = _TRUTH[value.lower()]
    return fields


BNGL = Grammar("bngl.lark", _FORMS, BnglBuilder)


def lone_statement(text: str, source: str) -> Statement:
    """A statement for a text that is no line of a file, such as the value of an option."""
    return Statement(source, text, ((0, 0, text),))


class LineParser:
    """Parses the lines of one model. `defined` holds all its names, and `callable` those with arguments."""

    def __init__(
        self, defined: Collection[str] = (), callable: Collection[str] = (), tables: TableFiles | None = None
    ) -> None:
        self.defined, self.callable, self.tables = defined, callable, tables or TableFiles()
        self.uses: list[tuple[str, int]] = []  # the names in the last line's expressions, with offsets
        self._signed_powers: dict[Statement, list[_SignedPower]] = {}

    def parse(self, start: str, statement: Statement, offset: int = 0, end: int | None = None) -> Any:
        """Parse a line by a start rule. The tokens' offsets count from the start of the statement."""
        builder = BNGL.builder
        builder.defined, builder.callable, builder.tables = self.defined, self.callable, self.tables
        builder.folder, builder.uses, builder.signed_powers = Path(statement.file).parent, [], []
        builder.unclear_pairs, builder.outermost = [], {}
        result = BNGL.parse(start, " " * offset + statement.text[offset:end], statement.at)
        self.uses = [(str(token), token.start_pos or 0) for token in builder.uses]
        for sign, caret in builder.signed_powers:
            self._signed_powers[statement] = builder.signed_powers
            base, exponent = _power_parts(statement.text, sign, caret)
            ambiguous(
                "a sign before a power has two readings.",
                f"Write -({base}^{exponent}) for that of mathematics, or (-{base})^{exponent}.",
                f"it is (-{base})^{exponent}",
                statement.at(sign),
            )
        for first, second in builder.unclear_pairs[:1]:
            if self.uses or "time" in statement.text:  # numbers alone keep BNGL's precedence
                ambiguous(*_UNCLEAR_PAIRS[first.type, second.type], statement.at(second.start_pos))
        return result

    def unambiguous(self, statement: Statement) -> Statement:
        """The line with brackets that show how each sign before a power was read, for writing out."""
        if not self._signed_powers or statement not in self._signed_powers:
            return statement
        letters = list(statement.text)
        for sign, caret in self._signed_powers[statement]:
            letters[sign], letters[caret] = f"({letters[sign]}", f"){letters[caret]}"
        return statement._replace(text="".join(letters))


def _power_parts(text: str, sign: int, caret: int) -> tuple[str, str]:
    """The base and the exponent as written, or x and n for those too long to repeat."""
    base = text[sign + 1 : min(caret, sign + 100)].strip()
    exponent = _SHORT_EXPONENT.match(text, caret)
    return base if len(base) <= 40 else "x", exponent[1] if exponent else "n"


def parse_pattern(text: str, statement: Statement, offset: int = 0, *, state_lists: bool = False) -> Pattern:
    """Parse a pattern that stands at `offset` in the statement. The pattern 0 has no molecules."""
    if text == "0":
        return Pattern((), text="0", offset=offset)
    BNGL.builder.state_lists = state_lists
    pattern: Pattern = BNGL.parse("pattern", text, lambda at: statement.at(offset + at))
    return pattern._replace(text=str(text), offset=offset)


def bond_faults(pattern: Pattern) -> Iterable[tuple[str, int]]:
    """Each label that does not join exactly two sites, as a message and an offset in the pattern."""
    joined = set()
    for label, ends in pattern.bond_ends().items():
        molecule, site = ends[-1]
        offset = pattern.text.index(f"!{label}", pattern.molecules[molecule].sites[site].offset)
        if len(ends) == 1:
            yield (
                f"the bond !{label} dangles: it has only one end. Put !{label} on its partner in the same "
                "pattern, or write !+ for a bond to anything.",
                offset,
            )
        elif len(ends) > 2:
            yield f"the bond !{label} has {len(ends)} ends. Give each bond a label of its own.", offset
        elif ends[0] == ends[1] or tuple(ends) in joined:
            yield f"the bond !{label} joins a component to itself, or repeats a bond. Remove it.", offset
        joined.add(tuple(ends))

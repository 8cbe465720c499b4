"""The lines of a BNGL file, and what can be told of one before it is parsed.

A *remark* is a comment that lacks its '#'. It may be skipped, unlike a piece of a model in the wrong place.
"""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence

from stochcli.formats.bngl.actions import ACTION_NAMES
from stochcli.formats.bngl.grammar import BNGL, FLAGS
from stochcli.rules.model import Statement

_OTHER_COMMENT = re.compile(r"(?:^|\s)(?://|%(?!\w+\s*[:@]))")  # as in C or MATLAB, and no tag of a pattern
_BLOCK_COMMENTS = {"/*": "*/", "%{": "%}", '"""': '"""', "'''": "'''", "=pod": "=cut", "<!--": "-->"}
_SYNTAX = re.compile(r"""[\w)}]\s*<?->\s*[\w@$%]|[\w"']\s*=>|\w\(|\w\s*:?=\s*[\w(.+-]|\{\s*$|^__END__""")
_PREFIX = re.compile(r"\s*(?:[0-9]+\s+)?(?:[$@%]?\w+\s*::?\s*)*(?:(?:Molecules?|Species)\s+(?=\w+\s))?\$?")
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")
_NAMED_NUMBER = re.compile(r"\s*(?:[0-9]+\s+)?(\w+)[\s:]+[-+]?\.?[0-9]")
_LAST_FACTOR = re.compile(r"\s*[-+*/^]\s*[0-9.]+\s*")
_COMMANDS = {name.replace("_", "").lower() for name in (*ACTION_NAMES, *FLAGS, "exit")}
# A plain word, and neither a symbol such as Na, a unit such as uM, nor one that would change the value.
_PROSE = re.compile(
    r"(?!(?i:times|hundred|thousand|million|billion|fixed|const|constant)\b)[(\[\"']?"
    r"(?:[a-z]{3,}\b|[A-Za-z][a-z]*,?\s+[A-Za-z]{2})"
)


def statements(text: str, source: str) -> Iterator[Statement]:
    """The lines without their comments. A backslash that then ends a line joins the next one to it."""
    parts: list[str] = []
    pieces: list[tuple[int, int, str]] = []
    length = 0
    for number, line in enumerate([*text.split("\n"), ""], 1):
        content = line.partition("#")[0]
        continued = content.rstrip().endswith("\\")
        if not (pieces or content.strip()):
            continue
        parts.append(content.rstrip()[:-1] if continued else content)
        pieces.append((length, number, line))
        length += len(parts[-1])
        if not continued:
            if joined := "".join(parts).rstrip():
                yield Statement(source, joined, tuple(pieces))
            parts, pieces, length = [], [], 0


def as_one(parts: Sequence[Statement]) -> Statement:
    pieces, length = [], 0
    for part in parts:
        pieces += [(length + offset, number, line) for offset, number, line in part.pieces]
        length += len(part.text) + 1
    return Statement(parts[0].file, " ".join(part.text for part in parts), tuple(pieces))


def label_of(statement: Statement) -> tuple[str, int]:
    """A line's label, or else its index, and where it goes on after them."""
    label, end = "", 0
    for name in ("INDEX", "LABEL"):
        if found := BNGL.terminal(name).match(statement.text, end):
            label, end = found[1], found.end()
    return label, end


def content_start(statement: Statement) -> int:
    return label_of(statement)[1]


def leading_names(statement: Statement) -> list[str]:
    """The first two names of a line, which can be told even if it has a fault."""
    matches = BNGL.terminal("NAME").finditer(statement.text, content_start(statement))
    return [match[0] for _, match in zip(range(2), matches)]


def declared_names(blocks: Mapping[str, Sequence[Statement]]) -> set[str]:
    """All the names that a model declares, and the molecules in its rules, for a model without types."""
    names = {
        name
        for block, lines in blocks.items()
        for line in lines
        for name in leading_names(line)[block == "observables" :][:1]
    }
    rules = blocks["reaction rules"]
    return names.union(*(re.findall(r"(?<![\w~!])[A-Za-z_]\w*(?=\()", line.text) for line in rules))


def is_remark(line: str, declared: Collection[str]) -> bool:
    """Whether a line is prose: no pattern, rule or action, and not made of the model's names and values."""
    line = _OTHER_COMMENT.split(line, maxsplit=1)[0]
    if _SYNTAX.search(line) or re.sub(r"[\s_;]", "", line).lower() in _COMMANDS:
        return False
    if _LAST_FACTOR.fullmatch(line) or _is_formula(line, declared):
        return False
    if (named := _NAMED_NUMBER.match(line)) and named[1] in declared:
        return False
    content = _PREFIX.sub("", line, count=1)
    name = _NAME.match(content)
    if name is None:
        return True
    value = content[name.end() :]
    is_value = re.search(r"\w", value) and all(used in declared for used in _NAME.findall(value))
    return not (is_value or name[0] in ACTION_NAMES or (name[0] in declared and len(value.split()) == 1))


def is_closing_remark(rest: str, declared: Collection[str]) -> bool:
    """Whether the text after a line's value is prose, and not a unit or a stray factor."""
    if _OTHER_COMMENT.match(rest):  # but % is also the remainder of other languages
        return not re.fullmatch(r"%\s*[0-9.]+\s*", rest) and not _is_formula(rest, declared)
    first = re.search(r"\w+", rest)
    return bool(first and first[0] not in declared and _PROSE.match(rest)) and is_remark(rest, declared)


def _is_formula(text: str, declared: Collection[str]) -> bool:
    names = _NAME.findall(text)
    return bool(names) and all(name in declared for name in names)


def block_comments(remarks: Sequence[Statement]) -> Iterator[tuple[Statement, Statement]]:
    """The first and last line of each comment that is written as in another language."""
    first, closing = None, ""
    for statement in remarks:
        text = statement.text.strip()
        if first is None:
            opening = next(filter(text.startswith, _BLOCK_COMMENTS), "")
            if opening and _BLOCK_COMMENTS[opening] not in text[len(opening) :]:
                first, closing = statement, _BLOCK_COMMENTS[opening]
        elif closing in text:
            yield first, statement
            first = None

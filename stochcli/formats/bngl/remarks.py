"""Tells a remark that lacks its '#', which may be skipped, from a piece of a model in the wrong place."""

import re
from collections.abc import Collection, Mapping, Sequence

from stochcli.formats.bngl.actions import ACTION_NAMES
from stochcli.formats.bngl.statements import leading_names
from stochcli.rules.model import Statement

_OTHER_COMMENT = re.compile(r"\s*(?://|%(?!\w+\s*[:@]))")  # as in C or MATLAB, and no tag of a pattern
_SYNTAX = re.compile(r"""[\w)}]\s*<?->\s*[\w@$%]|[\w"']\s*=>|\w\(|\w\s*=\s*[\w(.+-]""")
_PREFIX = re.compile(r"\s*(?:[0-9]+\s+)?(?:[$@%]?\w+\s*::?\s*)*(?:(?:Molecules|Species)\s+(?=\w+\s))?\$?")
_NAME = re.compile(r"(?<![\w.])[A-Za-z_]\w*")


def declared_names(blocks: Mapping[str, Sequence[Statement]]) -> set[str]:
    return {
        name
        for block, lines in blocks.items()
        for line in lines
        for name in leading_names(line)[block == "observables" :][:1]
    }


def is_remark(line: str, declared: Collection[str]) -> bool:
    """Unless it has the marks of a pattern, rule or action, or gives a name a value of the model's."""
    if _OTHER_COMMENT.match(line):
        return True
    if _SYNTAX.search(line):
        return False
    content = _PREFIX.sub("", line, count=1)
    name = _NAME.match(content)
    if name is None:
        return True
    value = content[name.end() :]
    is_value = re.search(r"\w", value) and all(used in declared for used in _NAME.findall(value))
    return not is_value and name[0] not in ACTION_NAMES


def is_closing_remark(rest: str, declared: Collection[str]) -> bool:
    """`rest` follows a value on its line, so it may also be a factor that lacks its operator."""
    if _OTHER_COMMENT.match(rest):
        return True
    first = re.search(r"\w+", rest)
    return not (first and (first[0] in declared or re.search("[0-9]", first[0]))) and is_remark(
        rest, declared
    )

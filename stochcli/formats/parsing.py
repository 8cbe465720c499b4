"""Running a Lark grammar over one piece of a file, with errors that point at the fault."""

import contextlib
import hashlib
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import lark
from lark import Lark, Token, Transformer
from lark.exceptions import UnexpectedInput, UnexpectedToken

from stochcli.cache_folders import cache_folders, drafting
from stochcli.errors import InputError, Location
from stochcli.resources import GRAMMARS


class Misread(Exception):
    """Raised by a transformer about a token; `parse` adds the file and the line."""

    def __init__(self, message: str, token: Token) -> None:
        super().__init__(message)
        self.offset = token.start_pos or 0


def make_parser(grammar: str, starts: list[str], transformer: Transformer[Any, Any]) -> Lark:
    """An LALR parser, which needs no recursion and builds its result as it goes.

    Building one takes longer than reading most models, so its tables are kept between runs.
    """
    text = (GRAMMARS / grammar).read_text("utf-8")
    build = partial(Lark, text, parser="lalr", start=starts, transformer=transformer)
    digest = hashlib.sha256(repr((text, starts, lark.__version__, sys.version_info[:2])).encode()).hexdigest()
    for folder in cache_folders():
        path = folder / f"{Path(grammar).stem}-{digest[:32]}.tables"
        with contextlib.suppress(OSError):
            if not path.exists():
                folder.mkdir(parents=True, exist_ok=True)
                with drafting(path) as draft:
                    draft.touch()  # which fails at once in a folder that is read-only
                    build(cache=str(draft))
            if path.exists():
                return build(cache=str(path))
    return build()


def parse(parser: Lark, start: str, text: str, where: Location | Callable[[int], Location], form: str) -> Any:
    """Parse `text`. `where` is its beginning, or gives the place of any offset in it.

    `form` shows what was expected, for the message.
    """
    try:
        return parser.parse(text, start=start)
    except Misread as error:
        message, offset = str(error), error.offset
    except UnexpectedInput as error:
        if isinstance(error, UnexpectedToken) and error.token.type == "$END":
            fault, offset = "the line ends too early", len(text)
        else:
            offset = error.pos_in_stream or 0
            found = error.token if isinstance(error, UnexpectedToken) else text[offset]
            fault = f"unexpected {str(found)[:40]!r}"
        message = f"{fault}. Expected {form}."
    if isinstance(where, Location):
        raise InputError(message, where._replace(column=max(where.column, 1) + offset))
    raise InputError(message, where(offset))

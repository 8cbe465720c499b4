"""Running a Lark grammar over one piece of a file, with errors that point at the fault."""

from collections.abc import Callable
from typing import Any

from lark import Lark, Token, Transformer
from lark.exceptions import UnexpectedInput, UnexpectedToken

from stochcli.errors import InputError, Location
from stochcli.resources import GRAMMARS


class Misread(Exception):
    """Raised by a transformer about a token; `parse` adds the file and the line."""

    def __init__(self, message: str, token: Token) -> None:
        super().__init__(message)
        self.offset = token.start_pos or 0


def make_parser(grammar: str, starts: list[str], transformer: Transformer[Any, Any]) -> Lark:
    """An LALR parser, which needs no recursion and builds its result as it goes."""
    return Lark.open(str(GRAMMARS / grammar), parser="lalr", start=starts, transformer=transformer)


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

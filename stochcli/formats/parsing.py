"""Running a Lark grammar over one piece of a file, with errors that point at the fault."""

import hashlib
import io
import pickle
import re
import sys
import threading
from collections.abc import Callable, Mapping
from functools import cached_property
from itertools import accumulate
from pathlib import Path
from typing import Any, Generic, TypeVar

import lark
from lark import Lark, Token, Transformer
from lark.exceptions import UnexpectedInput, UnexpectedToken

from stochcli.cache_folders import cache_folders, keep, read_cached
from stochcli.errors import InputError, Location
from stochcli.formats.typography import odd_character
from stochcli.resources import GRAMMARS

LONGEST_LINE = 1_000_000  # characters
DEEPEST_BRACKETS = 10_000

Builder = TypeVar("Builder", bound=Transformer[Any, Any])


class Misread(Exception):
    """Raised by a transformer about a token; `parse` adds the file and the line."""

    def __init__(self, message: str, token: Token) -> None:
        super().__init__(message)
        self.offset = token.start_pos or 0


class Grammar(threading.local, Generic[Builder]):
    """A grammar and its parser. Each thread has its own, since the builder holds a model's names."""

    def __init__(self, file: str, forms: Mapping[str, str], builder: type[Builder]) -> None:
        """`forms` says in words what each start rule reads."""
        self._file, self._forms = file, forms
        self.builder = builder()
        self._terminals: dict[str, re.Pattern[str]] = {}

    def terminal(self, name: str) -> re.Pattern[str]:
        if name not in self._terminals:
            self._terminals[name] = re.compile(self._parser.get_terminal(name).pattern.to_regexp())
        return self._terminals[name]

    def parse(self, start: str, text: str, locate: Callable[[int], Location]) -> Any:
        """Parse a text by a start rule. `locate` gives the place of any offset in it."""
        if excess := _excess(text):
            raise InputError(f"this line passes the limit of {excess}. Split it up.", locate(0))
        try:
            return self._parser.parse(text, start=start)
        except Misread as error:
            message, offset = str(error), error.offset
        except UnexpectedInput as error:
            expected = f" Expected {self._forms[start]}."
            if isinstance(error, UnexpectedToken) and error.token.type == "$END":
                message, offset = f"the line ends too early.{expected}", len(text)
            else:
                offset = error.pos_in_stream or 0
                found = str(error.token if isinstance(error, UnexpectedToken) else text[offset])[:40]
                message = odd_character(found).lstrip() or f"unexpected {found!r}.{expected}"
                if re.fullmatch("[0-9],[0-9]", text[offset - 1 : offset + 2]):
                    message += " Write decimals with a point, and no thousands separators."
        raise InputError(message, locate(offset))

    @cached_property
    def _parser(self) -> Lark:
        return self.load_parser()

    def load_parser(self) -> Lark:
        """An LALR parser, which needs no recursion and builds its result as it goes.

        Building one takes longer than reading most models, so its tables are kept between runs.
        """
        text, starts = (GRAMMARS / self._file).read_text("utf-8"), [*self._forms, "lines"]
        digest = hashlib.sha256(repr((text, starts, lark.__version__, sys.version_info[:3])).encode())
        name, folders = f"{Path(self._file).stem}-{digest.hexdigest()[:32]}.tables", cache_folders()
        if tables := read_cached(name, folders):
            # Lark's own cache would trust a damaged file, and `Lark.load` takes no transformer.
            parser: Lark = Lark._load_from_dict(**pickle.loads(tables), transformer=self.builder)  # type: ignore[no-untyped-call]
            return parser
        parser, saved = Lark(text, parser="lalr", start=starts, transformer=self.builder), io.BytesIO()
        parser.save(saved, exclude_options=["transformer"])
        keep(name, saved.getvalue(), folders)
        return parser


def unclosed_block(name: str, opened: int, location: Location, *, file_ends: bool = False) -> InputError:
    block = f"the {name} block of line {opened}"
    if file_ends:
        return InputError(f"the file ends inside {block}. It is truncated, or lacks 'end {name}'.", location)
    return InputError(f"{block} is still open. Close it with 'end {name}'.", location)


def _excess(text: str) -> str:
    """The limit that the text passes, if any."""
    if len(text) > LONGEST_LINE:
        return f"{LONGEST_LINE:,} characters"
    if text.count("(") > DEEPEST_BRACKETS:
        depths = accumulate((character == "(") - (character == ")") for character in text)
        if max(depths) > DEEPEST_BRACKETS:
            return f"{DEEPEST_BRACKETS:,} brackets within each other"
    return ""

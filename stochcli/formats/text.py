"""The one place where a file becomes text, however it was saved."""

import codecs
import gzip
import zlib
from pathlib import Path

from stochcli.errors import InputError, Location

MOST_BYTES = 512 * 2**20  # after gzip is undone

_GZIP_MAGIC = b"\x1f\x8b"
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# What a word processor or a PDF puts in place of a space or a minus sign, and what it leaves unseen.
_PLAIN_FORMS = str.maketrans(
    dict.fromkeys("\u00a0\u2002\u2003\u2007\u2009\u200a\u202f\u3000", " ")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2212", "-")
    | dict.fromkeys("\u2018\u2019", "'")
    | dict.fromkeys("\u201c\u201d", '"')
    | dict.fromkeys("\u200b\ufeff", "")
)


def read_text(path: Path) -> str:
    """The file's text with `\\n` line ends, and without what a word processor may have done to it."""
    return plain_text(read_verbatim(path))


def read_verbatim(path: Path) -> str:
    """The file's text: gzipped or not, in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    location = Location(str(path))
    try:
        with path.open("rb") as file:
            gzipped = file.peek(2)[:2] == _GZIP_MAGIC
            stream = gzip.GzipFile(fileobj=file) if gzipped else file
            content = bytearray()
            while len(content) <= MOST_BYTES and (piece := stream.read(2**22)):
                content += piece
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data is truncated or damaged. Copy the file again.", location) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.", location) from None
    if len(content) > MOST_BYTES:
        raise InputError(f"holds more than the limit of {MOST_BYTES >> 20} MB of text.", location)
    text = _decode(content)
    if "\0" in text:
        raise InputError("is not a text file. Save it as plain text.", location)
    return text


def plain_text(text: str) -> str:
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    return text if text.isascii() else text.translate(_PLAIN_FORMS)


def _decode(content: bytearray) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return content.decode(encoding, "replace")
    if len(content) >= 4 and not any(content[1:4:2]) and all(content[0:4:2]):
        return content.decode("utf-16-le", "replace")
    if len(content) >= 4 and not any(content[0:4:2]) and all(content[1:4:2]):
        return content.decode("utf-16-be", "replace")
    try:
        return content.decode("utf-8")
    except UnicodeDecodeError:
        return content.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")

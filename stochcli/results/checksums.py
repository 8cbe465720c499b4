"""The CRC-32 within a file, which shows that stochsim wrote it and that nobody has changed it since.

It stands where the format's readers pass over it: in a comment at the end or, in a PNG, in a text chunk.
Some readers of BioNetGen's tables take no comment but the header, so there it is blanks at the header's end.
"""

import gzip
import re
import zlib
from collections.abc import Iterable
from functools import partial
from itertools import islice
from pathlib import Path
from typing import BinaryIO

_PNG, _PDF, _GZIP = b"\x89PNG", b"%PDF", b"\x1f\x8b"
_BITS = 32
_AS_BLANKS, _AS_DIGITS = bytes.maketrans(b"01", b" \t"), bytes.maketrans(b" \t", b"01")
_HEADER = re.compile(rb"(#.*\S)([ \t]{%d})\n" % _BITS)
_LONGEST_HEADER = 2**26
_PIECE = 2**20
_MOST_PIECES = 1024  # of a file that is read whole


def with_checksum(content: bytes) -> bytes:
    """For a network, a model, a figure or a page."""
    end = _end(content)
    return content[:end] + _remark(content, zlib.crc32(content)) + content[end:]


def write_table(file: BinaryIO, pieces: Iterable[bytes]) -> None:
    """The first piece is the header's line."""
    pieces = iter(pieces)
    header = next(pieces).rstrip()
    file.write(header + _blanks(0) + b"\n")
    _add_rows(file, pieces, len(header), zlib.crc32(header))


def extend_table(file: BinaryIO, pieces: Iterable[bytes]) -> None:
    """Adds all the rows, or none."""
    found = _HEADER.fullmatch(file.readline(_LONGEST_HEADER))
    if not found:
        raise OSError(None, "another program has changed it during this run", file.name)
    size = file.seek(0, 2)
    try:
        _add_rows(file, pieces, len(found[1]), int(found[2].translate(_AS_DIGITS), 2))
    except BaseException:
        file.truncate(size)
        raise


def is_unchanged(path: Path) -> bool:
    """Whether the file holds a checksum, and that is right."""
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            first = stream.readline(_LONGEST_HEADER)
            pieces = iter(partial(stream.read, _PIECE), b"")
            if found := _HEADER.fullmatch(first):
                checksum = zlib.crc32(found[1])
                for piece in pieces:
                    checksum = zlib.crc32(piece, checksum)
                return found[2] == _blanks(checksum)
            content = first + b"".join(islice(pieces, _MOST_PIECES))
    except (OSError, EOFError, zlib.error):
        return False
    end = _end(content)
    return content == with_checksum(content[: max(0, end - len(_remark(content, 0)))] + content[end:])


def _end(content: bytes) -> int:
    """Of the checksum's place. A PNG and a PDF must close in a certain way."""
    if content.startswith(_PNG):
        return len(content) - 12
    return content.rfind(b"startxref") if content.startswith(_PDF) else len(content)


def _remark(content: bytes, checksum: int) -> bytes:
    text = b"stochsim checksum %08x" % checksum
    if content.startswith(_PNG):
        chunk = b"tEXtComment\0" + text
        return (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4)
    if content.startswith(_PDF):
        return b"%% %s\n" % text
    return b"<!-- %s -->\n" % text if content.startswith(b"<") else b"# %s\n" % text


def _add_rows(file: BinaryIO, pieces: Iterable[bytes], header_end: int, checksum: int) -> None:
    for piece in pieces:
        file.write(piece)
        checksum = zlib.crc32(piece, checksum)
    file.seek(header_end)
    file.write(_blanks(checksum))


def _blanks(checksum: int) -> bytes:
    return f"{checksum:0{_BITS}b}".encode().translate(_AS_BLANKS)

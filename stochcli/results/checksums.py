"""The CRC-32 within a file, which shows that stochsim wrote it and that nobody has changed it since.

It stands where the format's readers pass over it: in a comment at the end or, in a PNG, in a text chunk.
Readers of BioNetGen's tables count on the header and on a last line that is a row, so there it is
blanks at the end of that row.
"""

import gzip
import os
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
_TABLE_END = re.compile(rb"([ \t]{%d})\n" % _BITS)
_PIECE = 2**20
_MOST_PIECES = 1024  # of a file that is read whole


def with_checksum(content: bytes) -> bytes:
    """For a network, a model, a figure or a page."""
    end = _end(content)
    return content[:end] + _remark(content, zlib.crc32(content)) + content[end:]


def write_table(file: BinaryIO, pieces: Iterable[bytes], checksum: int = 0) -> None:
    """`checksum` is that of the lines before these."""
    for piece in pieces:
        file.write(piece)
        checksum = zlib.crc32(piece, checksum)
    file.seek(-1, os.SEEK_CUR)
    file.write(_table_end(checksum))


def extend_table(file: BinaryIO, pieces: Iterable[bytes]) -> None:
    """Adds all the rows, or none."""
    end, checksum = _table_checksum(file)
    if checksum is None:
        raise OSError(None, "another program has changed it during this run", file.name)
    try:
        file.seek(end)
        file.write(b"\n")
        write_table(file, pieces, checksum)
    except BaseException:
        file.seek(end)
        file.write(_table_end(checksum))
        file.truncate()
        raise


def is_unchanged(path: Path) -> bool:
    """Whether the file holds a checksum, and that is right."""
    try:
        with path.open("rb") as file:
            end, stated = _table_checksum(file)
            file.seek(0)
            if stated is not None:
                checksum = 0
                for start in range(0, end, _PIECE):
                    checksum = zlib.crc32(file.read(min(_PIECE, end - start)), checksum)
                return zlib.crc32(b"\n", checksum) == stated
            stream = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file
            content = b"".join(islice(iter(partial(stream.read, _PIECE), b""), _MOST_PIECES))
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


def _table_checksum(file: BinaryIO) -> tuple[int, int | None]:
    """Where it begins, and its value if there is one."""
    end = file.seek(max(0, file.seek(0, os.SEEK_END) - _BITS - 1))
    found = _TABLE_END.fullmatch(file.read())
    return end, int(found[1].translate(_AS_DIGITS), 2) if found else None


def _table_end(checksum: int) -> bytes:
    return f"{checksum:0{_BITS}b}\n".encode().translate(_AS_BLANKS)

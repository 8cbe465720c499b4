"""The one place where a file becomes text, however it was saved."""

import codecs
import gzip
import json
import re
import zlib
from pathlib import Path

from stochcli.errors import InputError, Location
from stochcli.formats.typography import plain_text
from stochcli.inputs import note_input

MOST_MEGABYTES = 512  # after gzip is undone
MOST_LINES = 20_000_000

_GZIP_MAGIC = b"\x1f\x8b"
_STRAY_BYTES = "stochsim-windows-1252"
# How the files begin that people give in place of a text.
_OTHER_FILES = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "a workbook, a document or a zip archive. Save it as text, or unpack it",
    rb"\x1f\x8b|BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|(?s:.{257})ustar *\0": "an archive. Unpack it",
    rb"\x89HDF": "an HDF5 file, such as a result. Check the path",
    rb"%PDF-|\{\\rtf": "a PDF or a rich text. Save it as plain text",
    rb"\s*(?i:<!doctype html|<html)": "a web page. Download the raw file",
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file with `git lfs pull`",
}


def read_text(path: Path, most_megabytes: int = MOST_MEGABYTES) -> str:
    """The file's text with `\\n` line ends, and without what a word processor may have done to it."""
    return plain_text(read_verbatim(path, most_megabytes))


def read_verbatim(path: Path, most_megabytes: int = MOST_MEGABYTES) -> str:
    """The file's text: gzipped or not, in UTF-8, UTF-16, UTF-32 or Windows-1252."""
    location = Location(str(path))
    note_input(path)
    content = _read_bytes(path, most_megabytes << 20)
    check_size(len(content), most_megabytes, location)
    for signature, kind in _OTHER_FILES.items():
        if re.match(signature, content[:1024]):
            raise InputError(f"is not a text file that stochsim reads, but {kind}.", location)
    if max(content.count(b"\n"), content.count(b"\r")) > MOST_LINES:
        raise InputError(f"passes the limit of {MOST_LINES:,} lines.", location)
    text = content.decode(json.detect_encoding(content), _STRAY_BYTES)
    if "\0" in text:
        raise InputError("is not a text file: it holds a NUL character. Save it as plain text.", location)
    return text


def check_size(size: int, most_megabytes: int, location: Location) -> None:
    if size > most_megabytes << 20:
        raise InputError(f"passes the limit of {most_megabytes} MB of text for a file of its kind.", location)


def _read_bytes(path: Path, most: int) -> bytearray:
    """The file's content, with gzip undone. It stops soon after `most` bytes."""
    location, content = Location(str(path)), bytearray()
    try:
        with path.open("rb") as file:
            stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == _GZIP_MAGIC else file
            while len(content) <= most and (piece := stream.read(2**22)):
                content += piece
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError("the gzip data is truncated or damaged. Copy the file again.", location) from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}. Check the path.", location) from None
    return content


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decode stray bytes as Windows-1252. A file that was edited on two systems has both encodings."""
    assert isinstance(error, UnicodeDecodeError)
    if b"\0" in error.object[error.end : error.end + 100]:  # a binary file, which is refused: skip the rest
        return "\0", len(error.object)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_STRAY_BYTES, _as_windows_1252)

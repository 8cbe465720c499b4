"""Undoes what a word processor, a PDF or a web page does to text, wherever the meaning is certain."""

import re
import unicodedata

# These can be replaced in XML too.
_SPACES_AND_DASHES = (
    dict.fromkeys([*map(chr, range(0x2000, 0x200B)), *"\u00a0\u202f\u205f\u3000"], " ")
    | dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212\ufe63\uff0d", "-")
    | dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u202a\u202b\u202c\u2060\ufeff", "")
)
# A multiplication sign is not among them: pasting turns "ten to the minus 3" after it into 10-3.
_PLAIN_FORMS = (
    {chr(code): chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width, from East Asian keyboards
    | _SPACES_AND_DASHES
    | dict.fromkeys("\u2018\u2019\u201a", "'")
    | dict.fromkeys("\u201c\u201d\u201e", '"')
    | dict.fromkeys("\u2028\u2029", "\n")
    | dict.fromkeys("\u02dc\u223c", "~")
    | dict.fromkeys("\u2194\u21cc", "<->")
    | {"\u2192": "->", "\u2264": "<=", "\u2265": ">=", "\u2260": "!=", "\u02c6": "^", "\u2217": "*"}
    | {"\ufb00": "ff", "\ufb01": "fi", "\ufb02": "fl", "\ufb03": "ffi", "\ufb04": "ffl"}
)
_CODE_FENCE = re.compile(r"(\s*)```\w*[ \t]*(?=\n)")
_ODD = re.compile(r"[^\t\n -~]")


def plain_text(text: str) -> str:
    """The text in plain characters, with `\\n` line ends, and without a code fence around it."""
    text = text.replace("\r\n", "\n").replace("\r", "\n").removesuffix("\x1a")
    text = _replaced(text, _PLAIN_FORMS)
    if fence := _CODE_FENCE.match(text):
        return fence[1] + text[fence.end() :].rstrip().removesuffix("```")
    return text


def plain_xml(text: str) -> str:
    """XML with plain spaces and dashes, except in comments, where two hyphens may not stand."""
    if text.isascii():
        return text
    parts = re.split(r"(?s)(<!--.*?(?:-->|\Z))", text)
    parts[::2] = [_replaced(part, _SPACES_AND_DASHES) for part in parts[::2]]
    return "".join(parts)


def plain_value(text: str) -> str:
    """The value of an option. A shell leaves typographic quotes around it."""
    plain = plain_text(text).strip()
    is_quoted = len(plain) > 1 and plain[0] == plain[-1] and plain[0] in "'\""
    return plain[1:-1] if is_quoted else plain


def plain_argument(word: str) -> str:
    """A flag or a number from a command line. Any other word may be a path, and stays as it is."""
    flag, equals, value = word.partition("=")
    if not flag.isascii() and re.fullmatch("-+[a-z][a-z-]*", plain_text(flag)):
        name = plain_text(flag).lstrip("-")
        flag = f"--{name}" if len(name) > 1 else f"-{name}"
    return _if_number(flag) + equals + _if_number(value)


def odd_character(text: str) -> str:
    """A sentence on the first character that no syntax of ours has, with a leading space; or empty."""
    found = _ODD.search(text)
    if found is None:
        return ""
    name = unicodedata.name(found[0], "a control character").lower()
    return f" {found[0]!r} ({name}) is not plain ASCII. Retype it, as in 2*k_um or 1.5e-3."


def _if_number(text: str) -> str:
    plain = plain_text(text)
    return plain if re.fullmatch(" *[-+]?[0-9.]+([eE][-+]?[0-9]+)? *", plain) else text


def _replaced(text: str, forms: dict[str, str]) -> str:
    if text.isascii():
        return text
    for character in set(re.findall(f"[{''.join(forms)}]", text)):
        text = text.replace(character, forms[character])
    return text

"""Reading a user's file as text, whatever saved it."""

import codecs
import re
from collections.abc import Mapping
from pathlib import Path

from hatgsa import limits
from hatgsa.errors import InputError, Problem

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_INVISIBLE = str.maketrans(
    dict.fromkeys("\u00a0\u2007\u2009\u202f", " ") | dict.fromkeys("\ufeff\u200b\u2060", "")
)
_FROM_FULL_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
# These are what a spreadsheet shows where a formula fails: in English, and then in German, French,
# Spanish, Portuguese, Italian and Dutch.
_ERROR_VALUE = (
    r"#(N/[ADB]|NV|GETTING_DATA|[¡¿]?(REF|DIV/0|VALUE|NAME|NUM|NULL|SPILL|CALC|FIELD|ERROR"
    r"|BEZUG|WERT|ZAHL|VALEUR|NOM|NOMBRE|NUL|VALOR|NULO|NOME|NÚM|RIF|VALORE"
    r"|VERW|WAARDE|NAAM|GETAL|DEEL/0)[!?])"
)


def is_error_value(text: str) -> bool:
    """Return whether a cell's text is a spreadsheet's error value, such as #N/A or #REF!."""
    return bool(re.fullmatch(_ERROR_VALUE, text))


def is_comment(text: str) -> bool:
    """Return whether a line, or a row with this first cell, is a comment.

    A comment starts with #. So does an error value, but that marks a broken row of data.
    """
    return text.startswith("#") and not re.match(rf"{_ERROR_VALUE} *($|[-+.,;|\t#0-9])", text)


def read_bytes(path: Path, larger: Mapping[bytes, int] | None = None) -> bytes:
    """Read a file of limited size. `larger` gives other limits, by the file's first bytes."""
    try:
        with path.open("rb") as stream:
            raw = stream.read(limits.FILE_BYTES + 1)
            kinds = (size for start, size in (larger or {}).items() if raw.startswith(start))
            limit = next(kinds, limits.FILE_BYTES)
            while len(raw) <= limit and (more := stream.read(min(len(raw), limit + 1 - len(raw)))):
                raw += more
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or str(error)
        raise InputError(Problem(f"cannot be read: {cause}", file=str(path))) from None
    if len(raw) > limit:
        raise _too_large(path, limit)
    return raw


def refuse_larger(path: Path, limit: int) -> None:
    """Refuse a file that is too large without reading it. Other faults are left to `read_bytes`."""
    try:
        size = path.stat().st_size
    except (OSError, ValueError):
        return
    if size > limit:
        raise _too_large(path, limit)


def _too_large(path: Path, limit: int) -> InputError:
    return InputError(Problem(f"is larger than the limit of {limit:,} bytes", file=str(path)))


def decode(raw: bytes, file: str) -> tuple[str, list[Problem]]:
    """Return text with Unix line ends and ordinary spaces, and a warning of a guessed encoding."""
    if raw.startswith(b"{\\rtf"):
        hint = "save it as plain text (in TextEdit: Format, Make Plain Text)"
        raise InputError(Problem("is a rich text (RTF) document", hint, file))
    for encoding in _encodings(raw):
        try:
            text = raw.decode(encoding)
        except UnicodeDecodeError:
            continue
        if "\0" not in text:
            text = strip_invisible(text.replace("\r\n", "\n").replace("\r", "\n")).rstrip("\x1a")
            hint = "if any of its text looks garbled, save it as UTF-8"
            guess = Problem("is not UTF-8, so it was read as Western European", hint, file)
            return text, [] if encoding.startswith("utf") else [guess]
    raise InputError(Problem("is not a text file", "save it as UTF-8 text", file))


def strip_invisible(text: str) -> str:
    """Remove or replace the invisible characters that come with pasting."""
    return text.translate(_INVISIBLE)


def from_full_width(text: str) -> str:
    """Replace the full-width characters of East Asian keyboards by their ASCII forms."""
    return text.translate(_FROM_FULL_WIDTH)


def _encodings(raw: bytes) -> list[str]:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if raw.startswith(mark):
            return [encoding]
    even, odd = raw[0::2].count(0), raw[1::2].count(0)
    if max(even, odd) > len(raw) / 4:
        return ["utf-16-le" if odd > even else "utf-16-be"]
    # A wrong code page can only garble prose: a garbled name or number is refused later.
    return ["utf-8", "cp1252", "latin-1"]

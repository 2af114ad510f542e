"""Bytes to text, however the file was saved, and errors that point at a line of it."""

import codecs
import locale
import logging
import os
import sys
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from shoptwin.files.limits import MAX_FILE_BYTES
from twin_state.model.errors import InputError

ENCODING_VARIABLE = "SHOPTWIN_ENCODING"

_MARKS = (  # UTF-32 comes first, as its little-endian mark begins with that of UTF-16.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_QUOTE_WIDTH = 100

_log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Text:
    """A file's name and content. Lines end in a bare line feed."""

    name: str
    content: str

    def error(self, cause: object, line: int, column: int = 0) -> InputError:
        """Return an error that quotes a line. Lines count from 1, columns from 0."""
        lines = self.content.split("\n", line)
        quote = lines[line - 1] if line <= len(lines) else ""
        if len(quote) > _QUOTE_WIDTH:
            first = max(0, column - _QUOTE_WIDTH // 2)
            last = first + _QUOTE_WIDTH
            quote = "..." * (first > 0) + quote[first:last] + "..." * (last < len(quote))
        quote = "".join(char if char.isprintable() else " " for char in quote).strip()
        return InputError(f"{self.name}:{line}: {cause}" + (f"\n    {quote}" if quote else ""))


def read_bytes(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot read it: {reason(error)}") from None
    require_size(data, str(path))
    return data


def write_bytes(path: Path, data: bytes) -> None:
    try:
        path.write_bytes(data)
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot write it: {reason(error)}") from None


def suffix_of(path: Path, allowed: Sequence[str]) -> str:
    """Return the suffix, without its dot, of a file that is to be written."""
    suffix = path.suffix.lower().removeprefix(".")
    if suffix not in allowed:
        endings = ", ".join(f".{name}" for name in allowed)
        raise InputError(f"{path}: the name must end in one of {endings}")
    return suffix


def reason(error: Exception) -> str:
    return (getattr(error, "strerror", None) or str(error)).lower()


def require_size(data: bytes, name: str) -> None:
    if len(data) > MAX_FILE_BYTES:
        raise InputError(f"{name}: a file may hold {MAX_FILE_BYTES >> 20} MB at most")


def decode(data: bytes, name: str) -> Text:
    encoding = _marked_encoding(data)
    try:
        content = data.decode(encoding) if encoding else _decode_unmarked(data, name)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"{name}:{line}: this is not {encoding or _code_page()} text; save the file as UTF-8, "
            f"or name its code page in {ENCODING_VARIABLE}, such as cp1250"
        ) from None
    content = content.lstrip("\ufeff").rstrip("\x1a\0")  # Old Windows tools end files in Ctrl-Z.
    if "\0" in content:
        raise InputError(f"{name}: this is not a text file")
    content = unicodedata.normalize("NFC", content)  # macOS keeps accents apart from letters.
    return Text(name, content.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n"))


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero half of each Latin letter, digit and line end.
    even, odd = data[0:400:2].count(0), data[1:400:2].count(0)
    if abs(even - odd) > len(data[:400]) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _decode_unmarked(data: bytes, name: str) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError as error:
        first = error.start
    if b"\0" in data:
        raise InputError(f"{name}: this is not a text file")
    line, is_named = data.count(b"\n", 0, first) + 1, bool(os.environ.get(ENCODING_VARIABLE))
    if not is_named and _is_mostly_utf8(data):
        raise InputError(f"{name}:{line}: the file is UTF-8, but this line is not; type it again")
    try:
        content = data.decode(_code_page())
    except LookupError:
        raise InputError(f"{ENCODING_VARIABLE}: unknown code page {_code_page()!r}") from None
    if not is_named:  # Code pages cannot be told apart, so say which was taken.
        _log.warning(
            "%s:%d: not UTF-8, so read as %s. If names look wrong, save the file as UTF-8 "
            "or name its code page in %s.",
            *(name, line, _code_page(), ENCODING_VARIABLE),
        )
    return content


def _is_mostly_utf8(data: bytes) -> bool:
    text = data.decode("utf-8", errors="replace")
    beyond_ascii = len(text) - len(text.encode("ascii", errors="ignore"))
    return 2 * text.count("\ufffd") <= beyond_ascii


def _code_page() -> str:
    system = locale.getencoding() if sys.platform == "win32" else "cp1252"
    return os.environ.get(ENCODING_VARIABLE) or ("cp1252" if system == "cp65001" else system)

"""From a file's bytes to its text."""

import codecs
import re
from pathlib import Path

from lmemarket.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# In Western text, accents come singly or in pairs. Other code pages, misread, give long runs
# or rare signs.
_NOT_WESTERN = re.compile(r"[^\x00-\x7f]{3}|[^\x00-\x7fÀ-ÖØ-öø-ü\xa0°²µ€£–—‘’“”]|[À-ß][\xa0°²µ£]")
_UTF8_PAIR = re.compile(rb"[\xc2-\xdf][\x80-\xbf]|[\xe0-\xef][\x80-\xbf]{2}")


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.is_file():
            raise InputError(f"{path}: {'not a file' if path.exists() else 'no such file'}.")
        if (size := path.stat().st_size) > limit:
            raise InputError(f"{path}: found {size:,} bytes, expected at most {limit:,}.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from None


def decode(data: bytes, origin: str, encoding: str | None = None) -> tuple[str, list[str]]:
    """The text, and a note if its encoding had to be inferred. `encoding` is the last resort."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{origin}: found a workbook or an archive, expected text.")
    marked = _marked_encoding(data)
    try:
        return data.decode(marked or "utf-8"), []
    except UnicodeDecodeError as error:
        failure, tried = error, marked or "UTF-8"
    if encoding and not marked:
        try:
            return data.decode(encoding), []
        except UnicodeError as error:
            failure, tried = error if isinstance(error, UnicodeDecodeError) else failure, encoding
    elif not marked and not _UTF8_PAIR.search(data):
        text = data.decode("cp1252", errors="replace")
        if not _NOT_WESTERN.search(text):
            return text, [f"{origin} is not UTF-8 and was read as cp1252; see files.encoding."]
    line = data.count(b"\n", 0, failure.start) + 1
    raise InputError(
        f"{origin}, line {line}: found the byte 0x{failure.object[failure.start]:02X}, which is "
        f"not {tried} text. Save the file as UTF-8, or name its encoding, as in "
        "--set files.encoding=cp1251."
    )


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    if len(data) >= 4 and data[1] == data[3] == 0 and data[0]:
        return "utf-16-le"
    if len(data) >= 4 and data[0] == data[2] == 0 and data[1]:
        return "utf-16-be"
    return None


def files_in(folder: Path) -> list[Path]:
    """Its files, less those that systems and spreadsheets hide there."""
    try:
        paths = sorted(folder.iterdir())
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}.") from None
    return [path for path in paths if not path.name.startswith((".", "~$")) and not path.is_dir()]

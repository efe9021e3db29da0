"""Users' text files, in whatever encoding their editor or spreadsheet chose."""

import codecs
import io
from pathlib import Path
from typing import BinaryIO

from coop_localization.errors import InputError

# UTF-32 comes first because its little-endian mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_SNIFFED_BYTES = 4096
_CODE_PAGE_FALLBACK = "coop_localization.cp1252"


def _as_code_page(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_CODE_PAGE_FALLBACK, _as_code_page)


def _codec(head: bytes) -> tuple[str, str]:
    """The encoding and the error handler for a file that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if head.startswith(mark):
            return encoding, "replace"
    # Mostly-ASCII text in UTF-16 has a zero in every other byte.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 20:
        return ("utf-16-be" if even > odd else "utf-16-le"), "replace"
    return "utf-8-sig", _CODE_PAGE_FALLBACK


def decode(data: bytes) -> str:
    """UTF-8, -16 or -32, marked or not. Bytes that are not UTF-8 are read as Windows-1252."""
    return data.decode(*_codec(data[:_SNIFFED_BYTES]))


def open_bytes(path: str | Path) -> BinaryIO:
    """The file, or an InputError that says why it cannot be read."""
    try:
        return open(path, "rb")
    except OSError as error:
        raise InputError(f"{path}: cannot read it: {error.strerror}; check the path") from None


def open_text(path: str | Path) -> io.TextIOWrapper:
    """The file as a stream, decoded like `decode`, with its line ends as they are (for `csv`)."""
    stream = open_bytes(path)
    assert isinstance(stream, io.BufferedReader)
    encoding, errors = _codec(stream.peek(_SNIFFED_BYTES)[:_SNIFFED_BYTES])
    return io.TextIOWrapper(stream, encoding, errors, newline="")

"""The one place where the bytes of a text file are decoded."""

import codecs
from typing import NamedTuple

from schemas.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class Decoded(NamedTuple):
    text: str
    """The text, with every line end as a newline and every no-break space as a space."""
    foreign_line: int | None
    """The first line that is not UTF-8, if the file was therefore read as Windows-1252."""


def decode(data: bytes) -> Decoded:
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8")
    if encoding == "utf-8" and 4 * data.count(0) > len(data):
        encoding = "utf-16-be" if data[::2].count(0) > data[1::2].count(0) else "utf-16-le"
    try:
        text, foreign_line = data.decode(encoding), None
    except UnicodeDecodeError as error:
        if encoding != "utf-8" or 0 in data:
            raise InputError(f"not a text file, or damaged {encoding.upper()}") from None
        # Code pages agree on keys and numbers, so a wrong code page can only misspell a name.
        text, foreign_line = data.decode("cp1252", errors="replace"), data.count(b"\n", 0, error.start) + 1
    text = text.lstrip("\ufeff").rstrip("\x1a")
    if "\0" in text:
        raise InputError("not a text file")
    return Decoded(text.replace("\r\n", "\n").replace("\r", "\n").replace("\xa0", " "), foreign_line)

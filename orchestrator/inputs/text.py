"""Reads the text files that users write: scenarios, site lists and tokens."""

import logging
from pathlib import Path

from schemas import limits
from schemas.errors import InputError
from schemas.text import decode

_log = logging.getLogger("silnr")


def read_text(path: Path) -> str:
    """Return a file's text with plain newlines and spaces, whatever its encoding."""
    try:
        if not path.is_file():
            raise InputError("no such file")
        with path.open("rb") as file:
            data = file.read(limits.TEXT_FILE_BYTES + 1)
        if len(data) > limits.TEXT_FILE_BYTES:
            raise InputError(f"the file is over the limit of {limits.TEXT_FILE_BYTES // 2**20} MiB")
        text, foreign_line = decode(data)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if foreign_line:
        _log.warning(
            f"{path}: line {foreign_line} is not UTF-8, so the file is read as Windows-1252. "
            "If names look wrong, save it as UTF-8."
        )
    return text

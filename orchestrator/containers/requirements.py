"""Extra Python packages for the image, from a pip requirements file."""

import re
from pathlib import Path

from orchestrator.inputs.text import read_text
from schemas.errors import InputError

_NEEDS_A_LOCAL_FILE = re.compile(
    r"^(-[rce]|--(requirement|constraint|editable)\b|((-f|--find-links)[ =]*)?[./~])|\bfile:|^[^:]*\.(whl|tar\.gz|zip)$"
)


def read_requirements(path: Path) -> str:
    """Return the file's lines without comments. The image's build gets this text, and no file of the host."""
    lines = [re.sub(r"(^|\s)#.*", "", line).strip() for line in read_text(path).splitlines()]
    for number, line in enumerate(lines, 1):
        if _NEEDS_A_LOCAL_FILE.search(line):
            raise InputError(f"{path}, line {number}: the image's build cannot read local files. Name the package.")
    return "\n".join(filter(None, lines))


def advice_for(problem: str) -> str:
    """Return what the user should do about an error in the containers."""
    if missing := re.search(r"No module named '(\w+)", problem):
        return (
            f"The image has no module '{missing[1]}'. List its package in a file, and run "
            "`silnr compose --requirements FILE` with your scenario. Then run `docker compose up`."
        )
    return "Fix this, and then run `docker compose restart`."

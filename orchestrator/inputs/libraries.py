"""Tells the files of installed Python libraries from the user's own files, wherever the libraries are installed."""

import csv
import os
import sys
import sysconfig
from functools import lru_cache
from pathlib import Path

_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_METADATA_SUFFIXES = (".dist-info", ".egg-info", ".egg")
_PYTHONS_OWN = (Path(sysconfig.get_path("stdlib")), Path(sys.prefix, "lib"), Path(sys.base_prefix, "lib"))


def is_installed(path: Path) -> bool:
    """Whether a file, given by its absolute path, belongs to Python or to an installed library."""
    if any(part in _LIBRARY_FOLDERS or part.endswith(_METADATA_SUFFIXES) for part in path.parts):
        return True
    if any(map(path.is_relative_to, _PYTHONS_OWN)):
        return True
    # `pip install --target` can put libraries in any folder of the import path, even beside the user's files.
    import_path = {os.path.abspath(entry) for entry in sys.path}  # noqa: PTH100  (it also removes "..")
    return any(
        path.relative_to(folder).parts[0] in _installed_names(folder, folder.stat().st_mtime_ns)
        for folder in path.parents
        if str(folder) in import_path and folder.is_dir()
    )


@lru_cache(64)
def _installed_names(folder: Path, modified_ns: int) -> set[str]:
    """Return the files and sub-folders of `folder` that an installer has recorded. `modified_ns` keys the cache."""
    names = set()
    for record in folder.glob("*.dist-info/RECORD"):
        names |= {row[0].partition("/")[0] for row in csv.reader(record.read_text("utf-8").splitlines()) if row}
    for listing in folder.glob("*.egg-info/installed-files.txt"):
        names |= {line.split("/")[1] for line in listing.read_text("utf-8").splitlines() if line.startswith("../")}
    return names

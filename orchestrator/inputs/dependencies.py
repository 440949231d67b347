"""Finds the files that a custom scheme depends on, so that runs, sweeps and Compose can copy and hash them.

The scheme is imported but never called. Its files are its own source, the files that it opens during the import,
the modules beside it that it imports, and the data files that its code or its parameters name. Data files are
looked for beside the scheme and in the working folder.
"""

import ast
import contextlib
import glob
import importlib.util
import os
import pickletools
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import islice
from pathlib import Path
from typing import Any

from bs_agent import schemes
from bs_agent.schemes import pickled
from bs_agent.schemes.importing import OUR_PACKAGES
from orchestrator.inputs.libraries import is_installed
from schemas.schemes import FUNCTION_SUFFIX, parse

_MOST_FILES = 1000
"""The most files that one name or pattern in a scheme's code may match."""
_PLACEHOLDER = re.compile(r"\{[^}]*\}|%[-+0-9.]*[a-z]|\*")
_SYSTEM = ("/proc", "/sys", "/dev", "/etc", "/usr/lib", "/usr/share")

_watching = threading.local()


def files_of(scheme: str) -> list[Path]:
    """Return a scheme's files, with its own source file first. A built-in scheme has none."""
    reference = parse(scheme)
    if schemes.is_built_in(scheme):
        return []
    with _recording_reads() as opened:
        schemes.load(scheme)
    own = Path(reference.path or _module_file(schemes.installed()[reference.name])).absolute()
    found, waiting, sources = {own: None}, [own], [own, *_sources(own)]
    named = [text for value in reference.parameters.values() for text in _texts(value)]
    while waiting:
        code = waiting.pop()
        modules, texts = _imports_and_strings(code)
        # A library that is installed beside the scheme is not the user's, unless the scheme itself is installed.
        imported = [path for path in _modules(own.parent, code, modules) if is_installed(own) or not is_installed(path)]
        for path in (*imported, *_data(sources, [*texts, *named])):
            if path not in found and path.suffix in (".py", ".m"):
                waiting.append(path)
            found[path] = None
        named = []
    # Ignore the modules that were opened: Python opens a module only at its first import, so that list would vary.
    found |= dict.fromkeys(path for path in opened if path.suffix not in (".py", ".pyc") and _is_data(path))
    if own.suffix == FUNCTION_SUFFIX and pickled.description_path(own).exists():
        found[pickled.description_path(own)] = None
    return [own, *sorted(set(found) - {own})]


def _module_file(entry_point: str) -> str:
    spec = importlib.util.find_spec(entry_point.partition(":")[0].strip())
    assert spec and spec.origin, "it has been imported"
    return spec.origin


def _sources(own: Path) -> list[Path]:
    """Return the source files of a pickled function. Its data files may lie beside those."""
    texts = _pickled_texts(own) if own.suffix == FUNCTION_SUFFIX else []
    return [Path(text) for text in texts if text.endswith(".py") and Path(text).is_absolute() and text.isprintable()]


def _pickled_texts(path: Path) -> list[str]:
    return [value for _, value, _ in pickletools.genops(path.read_bytes()) if isinstance(value, str)]


def _imports_and_strings(code: Path) -> tuple[list[str], list[str]]:
    """Return the names of the modules that a source file imports, and the file's string constants."""
    if code.suffix == FUNCTION_SUFFIX:
        return [], [text for text in _pickled_texts(code) if not text.endswith(".py")]
    if code.suffix == ".m":
        source = re.sub(r"(?m)^\s*[%#].*", "", code.read_text(errors="replace"))
        words = re.findall(r"[\w./%-]+", source)
        return re.findall(r"\w+", source), [
            *(word for word in words if "." in word),
            *(f"{word}.mat" for word in words),
        ]
    modules, texts = [], []
    with contextlib.suppress(SyntaxError, ValueError):
        for node in ast.walk(ast.parse(code.read_bytes())):
            if isinstance(node, ast.Import):
                modules += [alias.name for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                package = "." * node.level + (f"{node.module}." if node.module else "")
                modules += [package + alias.name for alias in node.names]
            elif isinstance(node, ast.JoinedStr):
                texts.append(
                    "".join(str(part.value) if isinstance(part, ast.Constant) else "*" for part in node.values)
                )
            elif isinstance(node, ast.Constant):
                texts += _texts(node.value)
    return modules, texts


def _texts(value: Any) -> list[str]:
    if isinstance(value, list | tuple | dict):
        return [text for item in (value.values() if isinstance(value, dict) else value) for text in _texts(item)]
    return [value] if isinstance(value, str) else []


def _modules(folder: Path, importer: Path, names: Iterable[str]) -> Iterator[Path]:
    """Yield the files in the scheme's `folder` of the modules `names`, which the file `importer` imports."""
    for name in dict.fromkeys(names):
        level = len(name) - len(name.lstrip("."))
        place, parts = importer.parents[level - 1] if level else folder, name.lstrip(".").split(".")
        for part in parts if level or parts[0] not in OUR_PACKAGES else ():
            place /= part
            yield from filter(Path.is_file, (Path(f"{place}{importer.suffix}"), place / "__init__.py"))


def _data(sources: Sequence[Path], texts: Iterable[str]) -> Iterator[Path]:
    """Yield the files near the source files `sources` that `texts` name, exactly or by a pattern like ``w_{n}.npy``."""
    texts = [text for text in dict.fromkeys(texts) if len(text) < 250 and text.isprintable()]
    texts += [file.stem + text for file in sources for text in texts if re.fullmatch(r"\.\w+", text)]  # `with_suffix`
    texts += [f"{text}*" for text in texts if re.search(r"\w[_-]$", text)]  # as in "weights_" + str(n)
    beside = list(dict.fromkeys(file.parent for file in sources))
    below = (folder / text for folder in beside for text in texts if re.fullmatch(r"\w[\w-]*", text))
    folders = [*beside, Path.cwd(), *filter(Path.is_dir, below)]
    for text in texts:
        pieces = _PLACEHOLDER.split(text)
        if re.search(r"\w", "".join(pieces)):
            for folder in folders:
                names = glob.iglob("*".join(map(glob.escape, pieces)), root_dir=folder)  # noqa: PTH207
                paths = (Path(os.path.normpath(folder / name)) for name in islice(names, _MOST_FILES))
                yield from filter(_is_data, paths)


def _is_data(path: Path) -> bool:
    """Whether a file can be a scheme's data: it belongs neither to the system, nor to a cache, nor to a library."""
    elsewhere: tuple[str | Path, ...] = (*_SYSTEM, *(Path.home() / name for name in (".cache", ".config")))
    if not os.path.isfile(path) or path.suffix == ".log":  # noqa: PTH113  (a name that is too long must not raise)
        return False
    return not any(map(path.is_relative_to, elsewhere)) and not is_installed(path)


@contextlib.contextmanager
def _recording_reads() -> Iterator[list[Path]]:
    """Collect the files that this thread opens to read."""
    _install_audit_hook()
    opened: list[Path] = []
    _watching.opened = opened
    try:
        yield opened
    finally:
        _watching.opened = None


@cache
def _install_audit_hook() -> None:
    def hook(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and (opened := getattr(_watching, "opened", None)) is not None:
            name, _, flags = arguments
            if not isinstance(name, int) and not flags & (os.O_WRONLY | os.O_RDWR):
                opened.append(Path(os.path.abspath(os.fsdecode(name))))  # noqa: PTH100

    sys.addaudithook(hook)

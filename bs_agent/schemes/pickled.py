"""Saves a function from a notebook or a script to a file, and loads it in a station or in the audit.

`name.function` is the function's pickle, with its bytecode. Bytecode of another Python version would crash this
interpreter, so it is refused. `name.function.json` gives the Python version, and the source lines for tracebacks.
"""

import dis
import io
import linecache
import opcode
import pickle
import sys
from pathlib import Path
from types import CodeType
from typing import Any

from pydantic import BaseModel, ValidationError

from schemas.errors import InputError

_THIS_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"
_BYTECODE_ARGUMENT = 6
"""The position of the bytecode among the arguments of `CodeType`."""


class _Source(BaseModel):
    """The source of one function, lambda or class body."""

    file: str
    lines: dict[int, str]


class _Description(BaseModel):
    """The contents of `name.function.json`."""

    version: int = 1
    python: str
    sources: dict[str, _Source] = {}


class OtherPythonError(InputError):
    """The function was saved by another version of Python."""


def description_path(path: Path) -> Path:
    """Return the JSON file that describes a pickled function. Older runs have no such file."""
    return path.with_name(f"{path.name}.json")


def dumps(function: Any) -> tuple[bytes, bytes]:
    """Return the contents of the pickle file and of its JSON description."""
    import cloudpickle

    description = _Description(python=_THIS_PYTHON)

    class Pickler(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            if isinstance(value, CodeType):
                description.sources[_key(value)] = _source_of(value)
            return super().reducer_override(value)

    Pickler(contents := io.BytesIO()).dump(function)
    return contents.getvalue(), description.model_dump_json(indent=1).encode()


def load(path: Path) -> Any:
    """Return the function in a pickle file. Raise `OtherPythonError` if this Python cannot run it."""
    try:
        description = _Description.model_validate_json(description_path(path).read_bytes())
    except (FileNotFoundError, ValidationError):
        description = None
    if description and description.python != _THIS_PYTHON:
        raise _refusal(path, f"Python {description.python}")

    def make_code(*arguments: Any) -> CodeType:
        if not description and not _is_valid_bytecode(arguments[_BYTECODE_ARGUMENT]):
            raise _refusal(path, "another version of Python")
        code = CodeType(*arguments)
        if description and (source := description.sources.get(_key(code))):
            _remember_lines(source)
            return code.replace(co_filename=source.file)
        return code

    class Unpickler(pickle.Unpickler):
        def find_class(self, module: str, name: str) -> Any:
            found = super().find_class(module, name)
            if module.startswith("cloudpickle") and name == "_builtin_type":
                return lambda kind: make_code if kind == "CodeType" else found(kind)
            return found

    return Unpickler(io.BytesIO(path.read_bytes())).load()


def _refusal(path: Path, writer: str) -> OtherPythonError:
    return OtherPythonError(
        f"scheme {path.stem} is a function that was saved by {writer}, and Python {_THIS_PYTHON} cannot run it. "
        "Use the Python version that made the run. A scheme in a .py file works with every version."
    )


def _is_valid_bytecode(bytecode: bytes) -> bool:
    """Whether this Python could have compiled `bytecode`. This is the check for a file with no description.

    Each version has its own operation codes, and its own number of empty cache entries after each operation.
    """
    cache_sizes: Any = vars(opcode)["_inline_cache_entries"]  # a list by code, and from Python 3.13 a dict by name
    operations, names, at = bytecode[::2], [], 0
    while at < len(operations):
        names.append(name := dis.opname[operations[at]])
        caches = cache_sizes.get(name, 0) if isinstance(cache_sizes, dict) else cache_sizes[operations[at]]
        if name == "CACHE" or name not in dis.opmap or operations[at + 1 : at + 1 + caches] != bytes(caches):
            return False
        at += 1 + caches
    return "RESUME" in names


def _key(code: CodeType) -> str:
    return f"{code.co_qualname}:{code.co_firstlineno}"


def _source_of(code: CodeType) -> _Source:
    """Return the source without its folder or cell number, which would give a sweep new keys in each session."""
    path = Path(code.co_filename)
    file = path.name if path.is_file() else f"<definition of {code.co_qualname}>"
    numbers = sorted({number for _, _, number in code.co_lines() if number})
    return _Source(file=file, lines={number: linecache.getline(code.co_filename, number) for number in numbers})


def _remember_lines(source: _Source) -> None:
    """Put source lines where the `traceback` module looks for them."""
    known = dict(enumerate(linecache.getlines(source.file), 1)) if source.file in linecache.cache else {}
    known |= source.lines
    lines = [known.get(number, "\n") for number in range(1, max(known, default=0) + 1)]
    linecache.cache[source.file] = (0, None, lines, source.file)

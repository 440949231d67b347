"""Reads TOML, YAML and JSON into plain dicts with lower-case keys, and sets dotted keys such as `network.snr_db`."""

import contextlib
import json
import re
import tomllib
from pathlib import Path
from typing import Any

from channel_server.files import SUFFIXES, TEXT_SUFFIXES
from orchestrator.inputs.text import read_text
from schemas import limits
from schemas.errors import InputError
from schemas.text import decode

Table = dict[str, Any]

_MAX_VALUES = 500_000
"""The most values in one document, counted after YAML's aliases are expanded."""
_WORDS = {"true": True, "false": False, "null": None, "~": None, "": None}


class _Pairs(list[tuple[Any, Any]]):
    """A table before its keys have been checked for repeats."""


def read_document(path: Path) -> Table:
    text = read_text(path)
    parse = {".yaml": _yaml, ".yml": _yaml, ".json": _json}.get(path.suffix.lower(), tomllib.loads)
    try:
        table = normalise(parse(text))
    except RecursionError:
        raise InputError(f"{path}: nested deeper than the limit of {limits.NESTING}") from None
    except ValueError as error:
        line = "" if parse is _json else _offending_line(text, str(error))
        raise InputError(f"{path}: {error}{line}") from None
    if not isinstance(table, dict):
        raise InputError(f"{path}: a scenario is a table of keys, and this file holds none")
    return table


def holds_channels(path: Path) -> bool:
    """Whether a file is a channel file, judged by its suffix. A text file that is valid TOML is always a scenario."""
    if path.suffix.lower() in TEXT_SUFFIXES:
        with contextlib.suppress(OSError, ValueError, RecursionError):
            if path.is_file() and path.stat().st_size <= limits.TEXT_FILE_BYTES:
                return not tomllib.loads(decode(path.read_bytes())[0])
    return path.suffix.lower() in SUFFIXES


def parse_value(text: str) -> Any:
    """Read a value from the command line: as TOML, as a bracketed YAML list or table, or as plain text."""
    try:
        try:
            return normalise(tomllib.loads(f"value = {text}")["value"])
        except tomllib.TOMLDecodeError:
            return normalise(_yaml(text)) if text.lstrip().startswith(("[", "{")) else _scalar(text.strip())
    except RecursionError:
        raise InputError(f"a value is nested deeper than the limit of {limits.NESTING}") from None
    except ValueError as error:
        raise InputError(f"cannot read the value {text[:80]}: {error}") from None


def normalise(document: Any) -> Any:
    """Copy a document with its keys in lower case, within the limits on depth and size."""
    budget = iter(range(_MAX_VALUES))

    def copy(value: Any, depth: int) -> Any:
        if depth > limits.NESTING:
            raise InputError(f"nested deeper than the limit of {limits.NESTING}")
        if next(budget, None) is None:
            raise InputError(f"more values than the limit of {_MAX_VALUES:,}")
        if isinstance(value, dict | _Pairs):
            table: Table = {}
            for key, item in value.items() if isinstance(value, dict) else value:
                if (name := str(key).strip().lower()) in table:
                    raise InputError(f"the key '{name}' is given twice")
                table[name] = copy(item, depth + 1)
            return table
        if isinstance(value, list | tuple):
            return [copy(item, depth + 1) for item in value]
        if hasattr(value, "tolist"):
            return copy(value.tolist(), depth + 1)
        return str(value) if isinstance(value, Path) else value

    return copy(document, 0)


def assign(table: Table, dotted_key: str, value: Any) -> None:
    """Set ``a.b.c``, making tables on the way. A number picks an entry of a list, and None unsets a key."""
    parts = re.sub(r"\[(\d+)\]", r".\1", dotted_key.strip().lower()).split(".")
    if len(parts) > limits.NESTING:
        raise InputError(f"a key is nested deeper than the limit of {limits.NESTING}")
    holder: Any = table
    for depth, part in enumerate(parts):
        is_entry = isinstance(holder, list) and part.isdecimal() and len(part) < 9 and int(part) < len(holder)
        if not is_entry and not isinstance(holder, dict):
            raise InputError(f"cannot set '{dotted_key}': '{'.'.join(parts[:depth])}' has no '{part}'")
        key = int(part) if is_entry else part
        if depth < len(parts) - 1:
            holder = holder[key] if is_entry else holder.setdefault(key, {})
        elif value is None and not is_entry:
            holder.pop(key, None)
        else:
            holder[key] = normalise(value)


def _json(text: str) -> Any:
    return json.loads(text, object_pairs_hook=_Pairs)


def _yaml(text: str) -> Any:
    """Parse YAML with JSON's scalars, so that ``1e-5`` is a number, ``010`` is ten and ``no`` is a word."""
    import yaml

    built: dict[int, Any] = {}

    def build(node: yaml.Node) -> Any:
        if id(node) not in built:
            if isinstance(node, yaml.MappingNode):
                built[id(node)] = _Pairs((key.value, build(value)) for key, value in node.value)
            elif isinstance(node, yaml.SequenceNode):
                built[id(node)] = [build(item) for item in node.value]
            else:
                built[id(node)] = node.value if getattr(node, "style", None) else _scalar(node.value)
        return built[id(node)]

    try:
        root = yaml.compose(text, yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        raise ValueError(
            f"{error.problem} (at line {error.problem_mark.line + 1 if error.problem_mark else 1})"
        ) from None
    except yaml.YAMLError as error:
        raise ValueError(str(error).splitlines()[0]) from None
    return root and build(root)


def _scalar(text: str) -> Any:
    if text.lower() in _WORDS:
        return _WORDS[text.lower()]
    if re.fullmatch(r"[-+]?\d{1,30}", text):
        return int(text)
    if re.fullmatch(r"[-+]?(\d+\.\d*|\.\d+|\d+)([eE][-+]?\d+)?|[-+]?\.(nan|inf)", text, re.IGNORECASE):
        return float(re.sub(r"\.(?=[nNiI])", "", text))
    return text


def _offending_line(text: str, message: str) -> str:
    """Return the line that a parser's error message points to, with a hint for common mistakes."""
    match, lines = re.search(r"line (\d+)", message), text.split("\n")
    if not match or int(match[1]) > len(lines):
        return ""
    line = lines[int(match[1]) - 1].strip()[:100]
    if re.search(r"=\s*-?\d+,\d", line):
        return f": {line}. Write decimals with a point."
    if re.search(r"=\s*(True|TRUE|False|FALSE)\b", line):
        return f": {line}. Write true and false in lower case."
    return f": {line}" if re.search(r"[=:\[]", line) else f": {line}. A title or a comment starts with #."

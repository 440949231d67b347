"""CSV lists of stations and users, as spreadsheets export them."""

import csv
import io
import logging
import re
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from channel_server.networks.sites import StationEntry, UserEntry
from orchestrator.inputs.text import read_text
from schemas.errors import InputError
from schemas.explain import explain

_log = logging.getLogger("silnr")

_DELIMITERS = ",;\t|"
_TITLE_ROWS = 50
_TEXT_COLUMNS = {"name", "cluster", "tier", "station"}
_ALIASES = {"x": "x_m", "y": "y_m", "height": "height_m"}
_THOUSANDS_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")

Row = tuple[int, list[str]]


def read_sites(path: Path, model: type[StationEntry | UserEntry]) -> list[dict[str, Any]]:
    """Return the rows of a CSV whose columns are the keys of `model`, checked."""
    delimiter, header, rows = _find_table(path, read_text(path))
    columns = _columns(path, header, model)
    numeric = [index for index, name in columns.items() if name not in _TEXT_COLUMNS]
    mark = _decimal_mark((cells[i] for _, cells in rows for i in numeric if i < len(cells)), delimiter)

    sites = []
    for line, cells in rows:
        try:
            if any(cells[len(header) :]):
                raise InputError(
                    f"{len(cells)} values for {len(header)} columns. "
                    "With decimal commas, separate the columns with semicolons."
                )
            if cells is rows[-1][1] and re.fullmatch(r"(grand )?(totals?|sum):?", cells[0].lower()):
                raise InputError("this looks like a row of totals: remove it, or give the site another name")
            given = {name: cells[i] for i, name in columns.items() if i < len(cells) and cells[i]}
            values = {k: v if k in _TEXT_COLUMNS else _number(k, v, mark) for k, v in given.items()}
            sites.append(model.model_validate(values).model_dump(exclude_unset=True))
        except ValidationError as error:
            raise InputError(f"{path}, line {line}: {explain(error, model)}") from None
        except InputError as error:
            raise InputError(f"{path}, line {line}: {error}") from None
    if not sites:
        raise InputError(f"{path}: no rows below the header")
    return sites


def _key(heading: str) -> str:
    key = re.sub(r"[\W_]+", "_", heading.lower()).strip("_")
    return _ALIASES.get(key, key)


def _find_table(path: Path, text: str) -> tuple[str, list[str], list[Row]]:
    """Return the delimiter, the header and the rows. The header is the first row that names x and y."""
    for delimiter in _DELIMITERS:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
        try:
            rows = [(reader.line_num, [cell.strip() for cell in row]) for row in reader if "".join(row).strip()]
        except csv.Error as error:
            raise InputError(f"{path}, line {reader.line_num}: {error}") from None
        for index, (_, header) in enumerate(rows[:_TITLE_ROWS]):
            if {"x_m", "y_m"} <= set(map(_key, header)):
                width = max(i for i, heading in enumerate(header) if heading) + 1
                return delimiter, header[:width], [row for row in rows[index + 1 :] if not _is_remark(row[1])]
    raise InputError(f"{path}: no header row with the columns x_m and y_m")


def _is_remark(cells: list[str]) -> bool:
    return cells[0].startswith("#") and not any(cells[1:])


def _columns(path: Path, header: list[str], model: type[StationEntry | UserEntry]) -> dict[int, str]:
    keys = [_key(heading) for heading in header]
    columns = {index: key for index, key in enumerate(keys) if key in model.model_fields}
    absent = [name for name in model.model_fields if name not in keys]
    for heading, key in zip(header, keys, strict=True):
        if key in model.model_fields:
            if keys.count(key) > 1:
                raise InputError(f"{path}: the column '{key}' is there twice")
        elif near := get_close_matches(key, absent, n=1, cutoff=0.7):
            raise InputError(f"{path}: unknown column '{heading}'. Did you mean '{near[0]}', in that unit?")
        elif key:
            _log.warning(f"{path}: the column '{heading}' is ignored")
    return columns


def _decimal_mark(values: Iterable[str], delimiter: str) -> str | None:
    """Return the file's decimal mark, from values that can be read only one way, or None if it is unclear."""
    marks = set()
    for value in values:
        found = re.findall(r"[.,]", value)
        if found and not _THOUSANDS_OR_DECIMAL.fullmatch(value) and found.count(found[-1]) == 1:
            marks.add(found[-1])
    if not marks and delimiter == ",":
        return "."
    return marks.pop() if len(marks) == 1 else None


def _number(key: str, value: str, mark: str | None) -> str:
    value = value.replace("\N{MINUS SIGN}", "-")
    if mark is None:
        if _THOUSANDS_OR_DECIMAL.fullmatch(value):
            raise InputError(
                f"{key}: '{value}' could be a decimal or have a thousands separator. "
                f"Write {value}0 or {re.sub('[.,]', '', value)}."
            )
        return value.replace(",", ".")
    grouping = "," if mark == "." else "."
    if re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{grouping} '\u202f]\d{{3}})+([{mark}]\d*)?", value):
        value = re.sub(rf"[{grouping} '\u202f]", "", value)
    return value.replace(mark, ".")

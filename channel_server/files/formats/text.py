"""One matrix as text, with complex numbers as MATLAB, numpy, pandas and spreadsheets write them."""

import csv
import itertools
import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel_server.files.formats.variable import File, Variable, in_memory
from schemas.errors import InputError
from schemas.text import decode

_MAX_BYTES = 256 * 2**20
_DELIMITERS = ";\t|, "
"""In the order in which they are tried: a comma may be a decimal mark, and a space part of a number."""
_SNIFFED_ROWS = 50
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) *([-+]) +(?=[-\d.,eE+]*[ijIJ])")
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_REMARK = re.compile(rf'[\s"]*(?!{_SPREADSHEET_ERROR})([#%]|```|$)')
_LIKE_A_NUMBER = re.compile(rf"""[-+("']*[.,]?\d|{_SPREADSHEET_ERROR}|(?i:n/?a|null|none|-)$""")
_GROUPED_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


class _Row(NamedTuple):
    line: int
    cells: list[str]


def matrix(path: Path) -> Variable | None:
    """Return the file's numbers, without its title, headings and row labels, or None if it is not text."""
    file = File(path)
    with path.open("rb") as stream:
        try:
            decode(stream.read(4096))
        except InputError:
            return None
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"text is over the limit of {_MAX_BYTES // 2**20} MiB: save it as .npy or .mat")
    text = decode(path.read_bytes()).text
    numbered = enumerate(text.replace("\N{MINUS SIGN}", "-").split("\n"), start=1)
    lines = [(number, line) for number, line in numbered if not _REMARK.match(line)]
    delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(lines, delimiter))
    rows = _body(_rows(lines, delimiter))
    _check_decimal_commas(rows)
    values = np.array([_numbers(row, len(rows[0].cells), rows[0].line) for row in rows])
    return in_memory(file, "array", values if values.imag.any() else values.real.copy())


def _rows(lines: list[tuple[int, str]], delimiter: str) -> list[_Row]:
    rows = []
    for number, line in lines:
        if delimiter == " ":
            line = _SPACED_IMAGINARY.sub(r"\1", line.strip())
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error:  # a field over its limit, as a whole line is under the wrong delimiter
            cells = [line]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            rows.append(_Row(number, cells))
    return rows


def _fit(lines: list[tuple[int, str]], delimiter: str) -> float:
    """Return the share of the text that this delimiter turns into numbers."""
    cells = [cell for row in _rows(lines[:_SNIFFED_ROWS], delimiter) for cell in row.cells]
    return sum(len(cell.replace(" ", "")) + 1 for cell in cells if _number(cell) is not None)


def _number(cell: str) -> complex | None:
    plain = _SPACED_IMAGINARY.sub(r"\1", cell) if " " in cell else cell
    plain = plain.lstrip("'").lower().replace(",", ".").replace("+-", "-")
    try:
        is_accounting = plain.startswith("(") and not re.search("[ij]", plain)  # a spreadsheet's minus
        return None if "_" in plain or is_accounting else complex(re.sub(r"\*?[ij](?=\)?$)", "j", plain))
    except ValueError:
        return None


def _is_label(cell: str) -> bool:
    """Whether this is a word, and neither a number nor a damaged one."""
    return not _LIKE_A_NUMBER.match(cell) and _number(cell) is None


def _body(rows: list[_Row]) -> list[_Row]:
    """Leave out a title, headings, columns of labels, and a first row or column that only counts."""
    first = next((i for i, row in enumerate(rows) if not _is_heading(row.cells, len(rows[-1].cells))), None)
    if first is None:
        raise InputError("no row of numbers. A text file holds one matrix, with entries such as 0.5-1.2i")
    rows = rows[first:]
    if len(rows) > 1 and _counts(rows[0].cells[_is_label(rows[0].cells[0]) :], rows[1].cells):
        rows = rows[1:]
    if totals := next((row for row in rows if _TOTALS.fullmatch(row.cells[0])), None):
        raise InputError(f"line {totals.line} looks like a row of totals: remove it")

    columns = list(itertools.zip_longest(*(row.cells for row in rows), fillvalue=""))
    kept = [i for i, column in enumerate(columns) if not any(column) or not all(map(_is_label, column))]
    if len(kept) > 1 and _counts(list(columns[kept[0]]), list(columns[kept[-1]])):
        kept = kept[1:]
    if not kept:
        raise InputError(f"line {rows[0].line} has no numbers")
    return [_Row(row.line, [row.cells[i] for i in kept if i < len(row.cells)]) for row in rows]


def _is_heading(cells: list[str], width: int) -> bool:
    """A title may have a number in it, and a row of the matrix a label, a remark or a damaged entry."""
    words = [cell for cell in cells if cell and _is_label(cell)]
    numbers = [cell for cell in cells if _number(cell) is not None]
    has_values = len(numbers) > len(words) or (bool(numbers) and len(cells) >= width)
    return bool(words) and not has_values


def _counts(cells: list[str], neighbours: list[str]) -> bool:
    """Whether these number the values beside them: 0, 1, 2... or 1, 2, 3..., or beside complex ones any rising IDs."""
    if all(cell.isdecimal() and len(cell) < 20 for cell in cells) and any((_number(c) or 0j).imag for c in neighbours):
        return len(cells) > 1 and all(int(a) < int(b) for a, b in itertools.pairwise(cells))
    start = 0 if cells[:1] == ["0"] else 1
    counting = len(cells) > 1 and cells == [str(start + i) for i in range(len(cells))]
    return counting and not all(cell.lstrip("-").isdecimal() for cell in neighbours)


def _check_decimal_commas(rows: list[_Row]) -> None:
    """Refuse 1,234 unless another entry shows that a comma is this file's decimal mark."""
    commas = [(row.line, cell) for row in rows for cell in row.cells if "," in cell]
    unclear = [(line, cell) for line, cell in commas if _GROUPED_OR_DECIMAL.fullmatch(cell)]
    if unclear and len(unclear) == len(commas):
        line, cell = unclear[0]
        raise InputError(
            f"line {line}: '{cell}' could be a decimal or have a thousands separator. Write it with neither."
        )


def _numbers(row: _Row, width: int, first_line: int) -> list[complex]:
    numbers = []
    for column, cell in enumerate(row.cells, start=1):
        if (number := _number(cell)) is None:
            what = f"'{cell[:40]}' is not a number such as 0.5-1.2i" if cell else "it is empty"
            raise InputError(f"line {row.line}, value {column}: {what}")
        numbers.append(number)
    if len(numbers) != width:
        raise InputError(f"line {row.line} has {len(numbers)} values, and line {first_line} has {width}")
    return numbers

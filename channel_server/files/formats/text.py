"""Channels as text, with complex numbers as MATLAB, numpy, pandas and spreadsheets write them.

A file is one matrix, or a table whose rows are indexed by columns that are named for axes.
"""

import itertools
import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel_server.files.formats.axis_names import axis_name
from channel_server.files.formats.indexed_rows import IndexColumn, arrange, index_column
from channel_server.files.formats.table import Row, column_key, read_table
from channel_server.files.formats.variable import File, Variable, in_memory
from schemas.arrays import Complex
from schemas.errors import InputError
from schemas.text import decode

_MAX_BYTES = 256 * 2**20
_SPACED_IMAGINARY = re.compile(r"(?<=[\d.]) *([-+\u2212]) +(?=[-\u2212\d.,eE+]*[ijIJ]\b)")
_SPREADSHEET_ERROR = r"#(N/A|[A-Z/0]+[!?])"
_COMMENT = re.compile(rf"(?!{_SPREADSHEET_ERROR})([#%]|```)")
_LIKE_A_NUMBER = re.compile(rf"""[-+("']*[.,]?\d|{_SPREADSHEET_ERROR}|(?i:n/?a|null|none|-)$""")
_GROUPED_OR_DECIMAL = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")
_WRITTEN_AS_COMPLEX = re.compile(r"[ijIJ]\)?$")
_PART_NAMES = (("re", "im"), ("real", "imag"), ("real", "imaginary"))


class _Column(NamedTuple):
    number: int
    """The column number, from 1."""
    heading: str
    """The column's heading. It is empty if the table has no header."""
    cells: tuple[str, ...]

    @property
    def is_complex(self) -> bool:
        return any(map(_WRITTEN_AS_COMPLEX.search, self.cells))

    @property
    def stem(self) -> str:
        """The heading without its numbers: `ant` for `Ant 3`."""
        return column_key(re.sub(r"\d+", "", self.heading))


def read_array(path: Path) -> Variable | None:
    """Return the file's numbers as the variable `array`, or None if the file is not text."""
    file = File(path)
    with path.open("rb") as stream:
        try:
            decode(stream.read(4096))
        except InputError:
            return None
    if path.stat().st_size > _MAX_BYTES:
        raise InputError(f"text is over the limit of {_MAX_BYTES // 2**20} MiB: save it as .npy or .mat")
    text = _SPACED_IMAGINARY.sub(r"\1", decode(path.read_bytes()).text)
    header, rows = _header_and_body(read_table(text, _fit).rows)
    cells = itertools.zip_longest(*(row.cells for row in rows), fillvalue="")
    columns = [_Column(i + 1, header[i] if i < len(header) else "", column) for i, column in enumerate(cells)]

    names = [axis_name(column.heading) for column in columns]
    indexing = [c for c, name in zip(columns, names, strict=True) if names.count(name) == 1 and name and _indexes(c)]
    columns, left_out = _value_columns([column for column in columns if column not in indexing], rows)
    last_axis = axis_name(columns[0].stem) if len({column.stem for column in columns}) == 1 else None
    if parts := _real_and_imaginary(columns):
        columns, left_out, last_axis = parts, [column for column in columns if column not in parts], "re_im"

    values, axes = _values(columns, rows), [axis_name(column.heading) for column in indexing] or [None]
    if indexing:
        values = arrange(values, [_index(column, rows) for column in indexing], [row.line for row in rows])
    if len(indexing) > 1 and len(columns) == 1:
        values = values[..., 0]
    else:
        axes.append(None if last_axis in axes else last_axis)

    warnings = [f"the column '{header[-1]}' has no values."] if len(header) == len(names) + 1 else []
    warnings += [
        f"column {f'{c.heading!r}' if c.heading else c.number} is real and the channels are complex, so it is left "
        "out. If it holds channels, write its values as complex numbers, such as 1+0i."
        for c in left_out
    ]
    variable = in_memory(file, "array", values if values.imag.any() else values.real.copy())
    return replace(variable, axis_names=tuple(axes), warnings=tuple(warnings))


def _real_and_imaginary(columns: list[_Column]) -> list[_Column] | None:
    """Return the columns that are headed as the real and the imaginary part, if there is exactly one such pair."""
    keys = {column_key(column.heading): column for column in columns}
    pairs = [
        [column, keys[other]]
        for key, column in keys.items()
        for real, imaginary in _PART_NAMES
        if (other := re.sub(rf"(?<![a-z]){real}(?![a-z])", imaginary, key)) != key and other in keys
    ]
    return pairs[0] if len(pairs) == 1 else None


def _fit(rows: list[Row]) -> float:
    """Return how many characters of these rows are numbers."""
    cells = (cell for row in rows if not _COMMENT.match(row.cells[0]) for cell in row.cells)
    return sum(len(cell.replace(" ", "")) + 1 for cell in cells if _number(cell) is not None)


def _number(cell: str) -> complex | None:
    plain = cell.lstrip("'").lower().replace(",", ".").replace("+-", "-")
    try:
        is_accounting = plain.startswith("(") and not re.search("[ij]", plain)  # a spreadsheet's negative number
        return None if "_" in plain or is_accounting else complex(re.sub(r"\*?[ij](?=\)?$)", "j", plain))
    except ValueError:
        return None


def _is_word(cell: str) -> bool:
    """Whether a cell is neither a number nor a damaged number."""
    return not _LIKE_A_NUMBER.match(cell) and _number(cell) is None


def _header_and_body(every: list[Row]) -> tuple[list[str], list[Row]]:
    """Return the column headings, or none, and the rows of data. Titles and comments are left out."""
    rows = [row for row in every if not _COMMENT.match(row.cells[0])]
    first = next((i for i, row in enumerate(rows) if not _is_heading(row.cells, len(rows[-1].cells))), None)
    if first is None:
        raise InputError("no row of numbers. A text file holds one matrix, with entries such as 0.5-1.2i")
    rows = rows[first:]
    if len(rows) > 1 and _is_numbering(rows[0].cells, rows[1].cells):
        rows = rows[1:]
    if totals := next((row for row in rows if row.is_totals), None):
        raise InputError(f"line {totals.line} looks like a row of totals: remove it")

    # The header is the nearest row above the data that names an axis, or else the nearest that is about as wide.
    width = min(len(row.cells) for row in rows)
    above = [row.uncommented().cells if row.cells[0] else row.cells for row in every if row.line < rows[0].line][::-1]
    wide = [cells for cells in above if len(cells) >= max(2, width - 1)]
    header = next(
        (cells for cells in wide if len(cells) == width and any(map(axis_name, cells))), wide[0] if wide else []
    )
    if len(header) == width - 1 and _counts([row.cells[0] for row in rows], rows[0].cells):
        header = ["", *header]  # R writes no heading for its row numbers
    return header, rows


def _is_heading(cells: list[str], width: int) -> bool:
    """Whether a row is a title or a header. A title may contain a number, and a data row may contain a label."""
    words = [cell for cell in cells if cell and _is_word(cell)]
    numbers = [cell for cell in cells if _number(cell) is not None]
    has_values = len(numbers) > len(words) or (bool(numbers) and len(cells) >= width)
    return bool(words) and not has_values


def _is_numbering(cells: list[str], below: list[str]) -> bool:
    """Whether a first row only numbers the columns, after any headings: `slot,user,0,1,2`."""
    return _counts(list(itertools.dropwhile(_is_word, cells)), below)


def _counts(cells: list[str], neighbours: list[str]) -> bool:
    """Whether cells number the values beside them: 0, 1, 2... or 1, 2, 3..., or rising IDs beside complex values."""
    if all(cell.isdecimal() and len(cell) < 20 for cell in cells) and any((_number(c) or 0j).imag for c in neighbours):
        return len(cells) > 1 and all(int(a) < int(b) for a, b in itertools.pairwise(cells))
    start = 0 if cells[:1] == ["0"] else 1
    counting = len(cells) > 1 and cells == [str(start + i) for i in range(len(cells))]
    return counting and not all(cell.lstrip("-").isdecimal() for cell in neighbours)


def _indexes(column: _Column) -> bool:
    """Whether a column that is named for an axis holds indices or labels, and not complex channels."""
    return not column.is_complex or all(map(_is_word, column.cells))


def _index(column: _Column, rows: list[Row]) -> IndexColumn:
    if empty := next((row for row, cell in zip(rows, column.cells, strict=True) if cell.lower() in ("", "nan")), None):
        raise InputError(f"line {empty.line} has no value in the column '{column.heading}'")
    if all(_number(cell) is None for cell in set(column.cells)):
        return index_column(column.heading, list(column.cells), None)
    return index_column(column.heading, list(column.cells), _values([column], rows)[:, 0].real.tolist())


def _value_columns(columns: list[_Column], rows: list[Row]) -> tuple[list[_Column], list[_Column]]:
    """Return the columns that hold channels, and the real columns that are left out beside complex columns."""
    columns = [column for column in columns if not any(column.cells) or not all(map(_is_word, column.cells))]
    if len(columns) > 1 and _counts(list(columns[0].cells), list(columns[-1].cells)):
        columns = columns[1:]
    if not columns:
        raise InputError(f"line {rows[0].line} has no channels")
    stems = {column.stem for column in columns if column.is_complex}

    def is_other_data(column: _Column) -> bool:
        if not stems or column.is_complex or any(_number(c) is None or c.isalpha() for c in column.cells):
            return False
        if column.heading:
            return column.stem not in stems
        return len(rows) > 1 and {_number(cell) for cell in column.cells} not in ({0}, {1})  # a reference antenna is 1

    left_out = list(filter(is_other_data, columns))
    return [column for column in columns if column not in left_out], left_out


def _values(columns: list[_Column], rows: list[Row]) -> Complex:
    """Return the (rows, columns) numbers, or name the first cell that is not a number."""
    _check_decimal_commas(columns, rows)
    values = np.empty((len(rows), len(columns)), np.complex128)
    for r, row in enumerate(rows):
        numbers = [_number(column.cells[r]) for column in columns]
        if None in numbers:
            column = columns[numbers.index(None)]
            if column.number > len(row.cells):
                longest = max(rows, key=lambda other: len(other.cells))
                raise InputError(
                    f"line {row.line} has {len(row.cells)} values, and line {longest.line} has {len(longest.cells)}"
                )
            cell = column.cells[r]
            problem = f"'{cell[:40]}' is not a number such as 0.5-1.2i" if cell else "the cell is empty"
            raise InputError(f"line {row.line}, column {column.number}: {problem}")
        values[r] = numbers
    return values


def _check_decimal_commas(columns: list[_Column], rows: list[Row]) -> None:
    """Refuse 1,234 unless another entry shows that a comma is this file's decimal mark."""
    unclear = [(r, cell) for c in columns for r, cell in enumerate(c.cells) if _GROUPED_OR_DECIMAL.fullmatch(cell)]
    if unclear and all(_GROUPED_OR_DECIMAL.fullmatch(cell) for row in rows for cell in row.cells if "," in cell):
        r, cell = unclear[0]
        raise InputError(
            f"line {rows[r].line}: '{cell}' could be a decimal or have a thousands separator. Write it with neither."
        )

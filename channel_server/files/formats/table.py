"""The one CSV reader, for channel files and site lists: it finds the delimiter, and splits text into rows of cells."""

import csv
import io
import re
from collections.abc import Callable
from typing import NamedTuple

from schemas.errors import InputError

_DELIMITERS = ";\t|, "
"""If two delimiters fit equally, the earlier is chosen: a comma may be a decimal mark, and a space in a number."""
_SNIFFED_LINES = 50
"""The delimiter is chosen from this many lines at each end of the text."""
_TOTALS = re.compile(r"(grand )?(totals?|sum|mean|average):?", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    """The line number, from 1."""
    cells: list[str]
    """The text of each cell, without surrounding spaces. Empty cells at the end of the row are left out."""

    @property
    def is_totals(self) -> bool:
        return bool(_TOTALS.fullmatch(self.cells[0]))

    def uncommented(self) -> "Row":
        """Return a header without the comment mark that `numpy.savetxt` puts in front of it."""
        first = self.cells[0].lstrip("#% ")
        return Row(self.line, [first, *self.cells[1:]] if first else self.cells[1:])


class Table(NamedTuple):
    delimiter: str
    rows: list[Row]
    """The rows that are not empty."""


def read_table(text: str, fit: Callable[[list[Row]], float]) -> Table:
    """Split text at the delimiter under which `fit` gives a sample of the rows the highest score."""
    lines = text.replace("\N{MINUS SIGN}", "-").split("\n")
    sample = "\n".join(lines[:_SNIFFED_LINES] + lines[_SNIFFED_LINES:][-_SNIFFED_LINES:])

    def score(delimiter: str) -> float:
        try:
            return fit(_split(sample, delimiter))
        except InputError:  # under a wrong delimiter a whole line is one cell, which may be over the limit of `csv`
            return -1

    delimiter = max(_DELIMITERS, key=score)
    return Table(delimiter, _split("\n".join(lines), delimiter))


def column_key(heading: str) -> str:
    """Return a heading in lower case, with its words joined by underscores: `X (m)` gives `x_m`."""
    return re.sub(r"[\W_]+", "_", heading.lower()).strip("_")


def _split(text: str, delimiter: str) -> list[Row]:
    reader, rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True), []
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise InputError(f"line {reader.line_num}: {error}") from None
    return rows

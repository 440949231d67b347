"""Writes CSV in which a user's text cannot run as a spreadsheet formula."""

import csv
import io
from collections.abc import Iterable


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """Format rows. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    buffer = io.StringIO()
    csv.writer(buffer).writerows([_as_text(value) for value in row] for row in rows)
    return buffer.getvalue()


def from_cell(cell: str) -> str:
    """Return the text that `csv_text` was given."""
    return cell[1:] if cell.startswith("'") and _is_formula(cell[1:]) else cell


def _as_text(value: object) -> object:
    return f"'{value}" if isinstance(value, str) and _is_formula(value) else value


def _is_formula(text: str) -> bool:
    return text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r", "\n"))

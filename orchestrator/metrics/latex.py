"""Tables as LaTeX, for the booktabs package. Users' text stays text."""

import math
import re
import statistics
import unicodedata
from collections.abc import Sequence

from orchestrator.metrics.table import Column

_COLUMN_CHARACTERS = 62
"""About how many characters fit across one column of a two-column page. A wider table spans both columns."""
_SYMBOLS = {character: f"\\{character}" for character in "&%#_"} | {
    "$": r"{\char36}", "{": r"$\{$", "}": r"$\}$", "\\": r"$\backslash$", "~": r"$\sim$", "^": r"\^{}",
    "<": "$<$", ">": "$>$", "|": "$|$", '"': "''", "`": "{`}", "[": "{[}", "*": "{*}",
    "±": r"$\pm$", "…": r"\dots{}", "°": r"$^\circ$", "ß": r"\ss{}", "ø": r"\o{}", "Ø": r"\O{}",
    "\N{MULTIPLICATION SIGN}": r"$\times$", "\N{MINUS SIGN}": "$-$", "\N{EN DASH}": "--", "\N{MICRO SIGN}": r"$\mu$",
}  # fmt: skip
_ACCENTS = dict(zip("\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030c\u0327", "`'^~=u.\"rvc", strict=True))
_GREEK = r"alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|mu|nu|xi|pi|rho|sigma|tau|phi|chi|psi|omega"


def escape(text: str) -> str:
    """Return LaTeX that prints this text with pdfLaTeX's default fonts. A letter that they lack prints as U+XXXX."""
    escaped = "".join(map(_escape_character, unicodedata.normalize("NFC", text)))
    return re.sub(r"(?<=[=( ])'(?!')", "`", escaped)  # an opening quotation mark, as in victims='pilots'


def numbers(column: Column) -> list[str]:
    """Return a column's cells. All have as many decimals as give the median interval two significant digits.

    A much smaller entry still keeps one digit. Without intervals, the largest value gets three significant digits.
    The metric's own `digits` limits the decimals.
    """
    scale, most = column.metric.scale, column.metric.digits
    widths = [scale * ci95 for _, ci95 in column.entries if ci95 and ci95 > 1e-9]
    largest = max((scale * abs(value) for value, _ in column.entries if value), default=1)
    wanted = 1 - math.floor(math.log10(statistics.median(widths))) if widths else 2 - math.floor(math.log10(largest))
    smallest = min((scale * max(abs(value), ci95 or 0) for value, ci95 in column.entries if value and ci95), default=1)
    wanted = max(wanted, -math.floor(math.log10(smallest)))
    decimals = max(0, min(wanted, most + bool(widths)))

    def number(value: float) -> str:
        return f"{scale * value:z,.{decimals}f}".replace(",", r"\,")

    def cell(value: float | None, ci95: float | None) -> str:
        if value is None:
            return "--"
        if not ci95 or ci95 <= 1e-9:
            return f"${number(value)}$"
        return rf"${number(value)} \pm {number(max(ci95, 10**-decimals / scale))}$"  # never rounded down to zero

    return [cell(*entry) for entry in column.entries]


def bold(cell: str) -> str:
    return rf"\textbf{{{cell}}}"


def table(header: Sequence[Sequence[str]], rows: Sequence[Sequence[str]], caption: str, alignment: str) -> str:
    """Return a floating table. The cells are LaTeX already, and the caption is text."""
    widths = [max(map(_printed_length, cells)) + 2 for cells in zip(*header, *rows, strict=True)]
    environment = "table*" if "p" not in alignment and sum(widths) > _COLUMN_CHARACTERS else "table"

    def lines(part: Sequence[Sequence[str]]) -> list[str]:
        return [f"    {' & '.join(cells)} \\\\" for cells in part]

    return "\n".join([
        r"% Needs \usepackage{booktabs}",
        rf"\begin{{{environment}}}[t]",
        r"  \centering",
        rf"  \caption{{{escape(caption)}}}",
        r"  \smallskip\footnotesize",
        r"  \setlength{\tabcolsep}{4pt}",
        rf"  \begin{{tabular}}{{@{{}}{alignment}@{{}}}}",
        r"    \toprule", *lines(header), r"    \midrule", *lines(rows), r"    \bottomrule",
        r"  \end{tabular}",
        rf"\end{{{environment}}}",
        "",
    ])  # fmt: skip


def _escape_character(character: str) -> str:
    if character in _SYMBOLS:
        return _SYMBOLS[character]
    if character.isspace() or not character.isprintable():
        return " "
    if character.isascii():
        return character
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    name = unicodedata.name(character, "").lower().removeprefix("greek small letter ")
    if re.fullmatch(f"{_GREEK}|lamda", name):  # Unicode's spelling of lambda
        return f"$\\{name.replace('lamda', 'lambda')}$"
    return f"U+{ord(character):04X}"


def _printed_length(cell: str) -> int:
    return len(re.sub(r"[${}\\]", "", re.sub(r"\\[a-z]+", "x", cell.replace(r"\textbf", ""))))

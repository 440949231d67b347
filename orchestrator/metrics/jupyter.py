"""Paragraphs and tables as HTML, for Jupyter. Users' text stays text."""

from collections.abc import Sequence
from html import escape

from orchestrator.metrics.table import TextTable


def as_html(blocks: Sequence[str | TextTable]) -> str:
    def line(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>".replace("\n", "<br>") for cell in cells) + "</tr>"

    def block(content: str | TextTable) -> str:
        if isinstance(content, str):
            return f"<p>{escape(content)}</p>"
        header, rows = content
        body = "".join(line("td", row) for row in rows)
        return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"

    # The classes keep Jupyter from reading dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(map(block, blocks))}</div>'

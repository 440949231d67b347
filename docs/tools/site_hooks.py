"""MkDocs hooks that make a site from pages which are written to be read in the repository.

The README becomes the home page, the examples become pages, and GitHub's maths becomes MathML, which needs no script.
"""

import re
from pathlib import Path
from typing import Any

from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
LANGUAGES = {".py": "python", ".m": "matlab", ".toml": "toml", ".cff": "yaml", "": "text"}
SHOWN = [path for path in (*ROOT.glob("examples/*.*"), ROOT / "LICENSE", ROOT / "CITATION.cff") if path.is_file()]


def on_files(files: Files, config: Any) -> Files:
    readme = (ROOT / "README.md").read_text().replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    for path in SHOWN:
        name, text = path.relative_to(ROOT).as_posix(), path.read_text()
        if path.suffix in LANGUAGES:
            name, text = f"{name}.md", f"# {name}\n\n````{LANGUAGES[path.suffix]}\n{text}````\n"
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown: str, **_: Any) -> str:
    for path in SHOWN:
        name = path.relative_to(ROOT).as_posix()
        markdown = re.sub(
            rf"\]\((\.\./)?{re.escape(name)}\)", f"]({name}{'.md' * (path.suffix in LANGUAGES)})", markdown
        )
    markdown = re.sub(r"```math\n(.*?)\n```", lambda maths: _mathml(maths[1], "block"), markdown, flags=re.DOTALL)
    return re.sub(r"\$`(.+?)`\$", lambda maths: _mathml(maths[1], "inline"), markdown)


def _mathml(latex: str, display: str) -> str:
    text = convert(latex, display=display)
    # Markdown treats <math> as a block, which would end the paragraph.
    return f"<span>{text}</span>" if display == "inline" else f'<div class="equation">{text}</div>'

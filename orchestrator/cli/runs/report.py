"""`silnr report`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from orchestrator.cli import options
from schemas.errors import InputError


def report(
    run_dir: options.RunDir,
    out: Annotated[Path | None, Option(help="The file to write.", show_default="report.html in RUN_DIR")] = None,
    force: Annotated[bool, Option("--force", help="Overwrite --out.")] = False,
) -> None:
    """Write a run as one HTML file, which opens with no server."""
    from orchestrator.store.folders import replacing
    from orchestrator.store.reader import Store
    from orchestrator.web.report import report_html

    if out and out.exists() and not force:
        raise InputError(f"{out} exists: choose another name, or add --force")
    path = out or run_dir / "report.html"
    with Store(run_dir.resolve()) as store:
        page = report_html(store)
    with replacing(path) as file:
        file.write(page.encode())
    print(path)

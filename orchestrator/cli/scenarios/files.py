"""`silnr init` and `silnr inspect`."""

import os
import re
import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from channel_server.files import SUFFIXES
from orchestrator.cli import options
from schemas.errors import InputError

_Variable = Annotated[str | None, Option(metavar="NAME", help="Read the channels from this variable or pattern.")]


def init(
    path: Annotated[Path, Argument(help="The scenario to write, or a channel file to write one for.")] = Path(
        "scenario.toml"
    ),
    template: Annotated[
        str | None, Option("--from", help="The built-in scenario to start from.", show_default="hetnet")
    ] = None,
    variable: _Variable = None,
    out: Annotated[
        Path | None, Option(help="The scenario to write for a channel file.", show_default="its name, with .toml")
    ] = None,
    force: Annotated[bool, Option("--force", help="Overwrite the file.")] = False,
) -> None:
    """Write a commented scenario, with a JSON Schema beside it for your editor."""
    from orchestrator.inputs.template import SCHEMA_FILE, commented_scenario, scenario_schema
    from orchestrator.store.folders import replacing

    is_channels = path.suffix.lower() in SUFFIXES
    if is_channels and template:
        raise InputError("a channel file's scenario starts from no other: leave out --from")
    if not is_channels and (variable or out):
        raise InputError(f"--variable and --out are for a channel file, and {path} is not named like one")
    stem = re.sub(r"[-_]?<\w+>", "", path.stem) or "scenario"
    target = (out or Path(f"{stem}.toml")) if is_channels else path
    if target.suffix.lower() != ".toml":
        raise InputError(f"{target}: the scenario is written as TOML, so end its name in .toml")
    options.refuse_to_overwrite(target, force)
    if not target.parent.is_dir():  # before any question is asked
        raise InputError(f"cannot write {target}: there is no folder {target.parent}")
    if is_channels:
        text, is_ready = _for_channels(path, variable, target.parent)
    else:
        text, is_ready = commented_scenario(template or "hetnet"), False
    for file_path, contents in ((target, text), (target.with_name(SCHEMA_FILE), scenario_schema())):
        with replacing(file_path) as file:
            file.write(contents.encode())
    print(f"Wrote {target}. {'Run it with' if is_ready else 'Edit it, and then'}: silnr run {target}")


def inspect(
    file: Annotated[Path, Argument(help="A .npz, .npy, .mat, HDF5 or CSV file.", show_default=False)],
    variable: _Variable = None,
) -> None:
    """List a channel file's variables and the facts of its axes, with a scenario template to fill in."""
    from channel_server.inspection.describe import describe
    from channel_server.inspection.scenario_text import unasked_lines
    from orchestrator.cli.display import table

    found = describe(file, variable, siblings=True)
    rows = [[e.name, " x ".join(map(str, e.shape)) or "scalar", e.type, e.contents] for e in found.entries]
    table(["variable", "shape", "type", "contents"], rows, left=4)
    if found.unlisted:
        print(f"... and {found.unlisted:,} more.\n")
    print("\n".join(unasked_lines(found, str)))
    if found.candidates and not found.offers:
        print(f"\n# To be asked for each ? in turn: silnr init {shlex.quote(str(file))}")


def _for_channels(path: Path, variable: str | None, folder: Path) -> tuple[str, bool]:
    """Return a scenario for a channel file, and whether it is ready to run. With no terminal, nothing is asked."""
    from channel_server.inspection.describe import describe
    from channel_server.inspection.scenario_text import reading_lines, unasked_lines
    from orchestrator.cli.scenarios.questions import ask_for_reading
    from orchestrator.inputs.template import SCHEMA_FILE

    def relative(channels: str) -> str:
        return os.path.relpath(channels, folder)

    found = describe(path, variable, siblings=True)
    if not found.candidates:
        raise InputError(f"{path}: {' '.join(found.notes)}")
    if sys.stdin.isatty() and sys.stdout.isatty():
        lines, is_ready = reading_lines(ask_for_reading(found), relative), True
    else:
        lines, is_ready = unasked_lines(found, relative), bool(found.offers) and not found.offers[0].assumed
    head = [f"#:schema ./{SCHEMA_FILE}", 'schemes = ["mc-mmse", "silnr", "coop"]', ""]
    return "\n".join([*head, *lines, ""]), is_ready

"""`silnr init` and `silnr inspect`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orchestrator.cli import options
from schemas.errors import InputError


def init(
    path: Annotated[Path, Argument(help="The file to write.")] = Path("scenario.toml"),
    template: Annotated[str, Option("--from", help="The built-in scenario to start from.")] = "hetnet",
    force: Annotated[bool, Option("--force", help="Overwrite the file.")] = False,
) -> None:
    """Write a commented scenario, with a JSON Schema beside it for your editor."""
    from orchestrator.inputs.template import SCHEMA_FILE, commented_scenario, scenario_schema
    from orchestrator.store.folders import replacing

    if path.suffix.lower() != ".toml":
        raise InputError(f"{path}: the scenario is written as TOML, so end its name in .toml")
    options.refuse_to_overwrite(path, force)
    for target, text in ((path, commented_scenario(template)), (path.with_name(SCHEMA_FILE), scenario_schema())):
        with replacing(target) as file:
            file.write(text.encode())
    print(f"Wrote {path}. Edit it, and then: silnr run {path}")


def inspect(file: Annotated[Path, Argument(help="A .npz, .npy, .mat or HDF5 file.", show_default=False)]) -> None:
    """List a channel file's variables, and suggest the scenario lines that run it."""
    from channel_server.files.describe import describe
    from orchestrator.cli.display import printable, table

    found = describe(file)
    rows = [[e.name, " x ".join(map(str, e.shape)) or "scalar", e.type, e.contents] for e in found.entries]
    table(["variable", "shape", "type", "contents"], rows, left=4)
    if found.unlisted:
        print(f"... and {found.unlisted} more.\n")
    print(printable(found.scenario))
    for note in found.notes:
        print(printable(f"# {note}"))

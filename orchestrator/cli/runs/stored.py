"""`silnr audit` and `silnr export`."""

import contextlib
import re
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from orchestrator.cli import options
from schemas.errors import InputError


class Format(StrEnum):
    CSV = "csv"
    NPZ = "npz"
    MAT = "mat"


def audit(
    run_dir: options.RunDir,
    sample: Annotated[
        int | None, Option(min=1, help="Replay only this many slots a scheme.", show_default="all")
    ] = None,
    as_json: options.Json = False,
) -> None:
    """Check that each scheme of a run used only what it may. This imports the run's custom schemes."""
    from orchestrator.audit import auditor
    from orchestrator.cli.display import paragraph
    from orchestrator.cli.runs.printing import print_audit
    from orchestrator.store.isolation import isolation_status
    from orchestrator.store.reader import Store

    with contextlib.redirect_stdout(sys.stderr):
        found = auditor.audit(run_dir, sample)
    auditor.save(run_dir, found)
    if as_json:
        print(found.model_dump_json(indent=2))
    else:
        print_audit(found)
        with contextlib.suppress(InputError), Store(run_dir) as store:  # the audit has named any damage
            paragraph(str(isolation_status(store, found)))
    raise Exit(0 if found.passed else 1)


def export(
    run_dir: options.RunDir,
    kind: Annotated[
        Format | None, Option("--format", help="The format of the exported file.", show_default="that of --out, or csv")
    ] = None,
    out: Annotated[
        Path | None, Option(help="The file to write, or - to print CSV.", show_default="in the run's folder")
    ] = None,
    scheme: Annotated[list[str] | None, Option(metavar="A,B", help="Export only these of the run's schemes.")] = None,
    slots: Annotated[str, Option(metavar="FROM:TO", help="A range of slots, from 0, without TO.")] = ":",
    users: Annotated[bool, Option("--users", help="CSV: a row for each user, not each cell.")] = False,
    files: Annotated[bool, Option("--files", help="CSV: a row for each file, with its delay and UPT.")] = False,
    channels: Annotated[bool, Option(help="NPZ and MAT: include the true channels and the precoders.")] = True,
    inputs: Annotated[
        bool, Option("--inputs", help="NPZ and MAT: include each station's inputs, such as its CSIT.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Overwrite --out.")] = False,
) -> None:
    """Write a run's rates, channels and precoders as CSV, NPZ or MAT."""
    from orchestrator.results.export import Export
    from orchestrator.store.folders import replacing
    from orchestrator.store.reader import Store
    from schemas.schemes import label, split

    piped = str(out) == "-"
    suffix = out.suffix.lower().lstrip(".") if out and not piped else "csv"
    if kind is None and suffix not in list(Format):
        raise InputError(f"{out}: end the name in .csv, .npz or .mat, or give --format")
    kind = kind or Format(suffix)
    if piped and kind is not Format.CSV:
        raise InputError("only CSV can be printed: give --out a file's name")
    if inputs and kind is Format.CSV:
        raise InputError("--inputs are arrays: give --out a name that ends in .npz or .mat")
    if files and (users or kind is not Format.CSV):
        raise InputError("--files writes its own CSV table: leave out --users, and give --out a name that ends in .csv")
    if not (bounds := re.fullmatch(r"(\d{0,12}):(\d{0,12})", slots)):
        raise InputError(f"--slots {slots}: write it as FROM:TO, such as 0:100")
    options.refuse_to_overwrite(out, force)
    path = out or run_dir / f"export.{kind}"
    names = [label(name) for given in scheme or () for name in split(given)]

    with Store(run_dir) as store:
        chosen = Export(store, names, int(bounds[1] or 0), int(bounds[2]) if bounds[2] else None)
        with contextlib.nullcontext(sys.stdout.buffer) if piped else replacing(path) as file:
            if kind is Format.CSV:
                file.writelines(part.encode() for part in (chosen.files_csv() if files else chosen.csv(users)))
            else:
                chosen.write_arrays(file, "npz" if kind is Format.NPZ else "mat", channels, inputs=inputs)
    if not piped:
        print(path)

"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from schemas.errors import InputError

ScenarioName = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="two-cell, hetnet, priced, backhaul, faults, sites, uma or uma-small; a scenario or channel file.",
        show_default=False,
    ),
]
RunDir = Annotated[Path, Argument(help="A run's folder.", show_default=False)]
Schemes = Annotated[
    list[str] | None,
    Option("--scheme", metavar="A,B", help="Names, my_file.py:f or my_file.m, each with any (key=value)."),
]
Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Override a scenario key, such as network.snr_db=20.")
]
Subject = Annotated[
    str | None, Option(metavar="SCHEME", help="The scheme that the comparison is about.", show_default="your own")
]
Baseline = Annotated[
    str | None,
    Option(metavar="SCHEME", help="The scheme to compare the others with.", show_default="the best cooperative one"),
]
Json = Annotated[bool, Option("--json", help="Print JSON only.")]
Workers = Annotated[int | None, Option(min=1, max=1024, help="Processes to use.", show_default="every core")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Run on the Dask cluster of this scheduler.")]

_DASHBOARD = "Dashboard"
Host = Annotated[
    str, Option(help="The address to listen on. Any but loopback needs a token.", rich_help_panel=_DASHBOARD)
]
Port = Annotated[int, Option(min=0, max=65535, help="0 takes a free port.", rich_help_panel=_DASHBOARD)]
TokenFile = Annotated[
    Path | None, Option(help="A file with the token to ask for. Or set SILNR_TOKEN.", rich_help_panel=_DASHBOARD)
]
Data = Annotated[Path | None, Option(help="The only folder whose files the page may read.", rich_help_panel=_DASHBOARD)]


def refuse_to_overwrite(path: Path | None, force: bool) -> None:
    if path and path.exists() and not force:
        raise InputError(f"{path} exists: choose another name, or add --force")

"""Options that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from schemas.errors import InputError

ScenarioName = Annotated[
    str,
    Argument(
        metavar="SCENARIO",
        help="A scenario file (TOML, YAML or JSON), a channel file, a run's folder, or a built-in scenario: "
        "two-cell, hetnet, priced, backhaul, faults, sites, uma, uma-small or uma-traffic.",
        show_default=False,
    ),
]
RunDir = Annotated[Path, Argument(help="The folder of a stored run.", show_default=False)]
Schemes = Annotated[
    list[str] | None,
    Option(
        "--scheme",
        metavar="A,B",
        help="The schemes to run, in place of the scenario's. Each is a name that `silnr schemes` lists, "
        "my_file.py:my_function or my_file.m. Parameters follow in brackets, as in 'priced(window=10)'.",
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="Override a scenario key, as in network.snr_db=20. The value null unsets it. Repeat for more keys.",
    ),
]
Subject = Annotated[
    str | None,
    Option(metavar="SCHEME", help="The scheme that the comparison is about.", show_default="your custom scheme"),
]
Baseline = Annotated[
    str | None,
    Option(metavar="SCHEME", help="The scheme to compare the others with.", show_default="the best cooperative scheme"),
]
Json = Annotated[bool, Option("--json", help="Print the result as JSON, in place of text.")]
Workers = Annotated[
    int | None, Option(min=1, max=1024, help="The number of worker processes.", show_default="one for each core")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="The address of a Dask scheduler, whose workers do the work.")
]

_DASHBOARD = "Dashboard"
Host = Annotated[
    str,
    Option(
        help="The dashboard's IP address. An address that other machines can reach needs an access token.",
        rich_help_panel=_DASHBOARD,
    ),
]
Port = Annotated[
    int,
    Option(
        min=0, max=65535, help="The dashboard's TCP port. With 0, a free port is chosen.", rich_help_panel=_DASHBOARD
    ),
]
TokenFile = Annotated[
    Path | None,
    Option(
        help="A file with the dashboard's access token. You can set SILNR_TOKEN instead.", rich_help_panel=_DASHBOARD
    ),
]
Data = Annotated[
    Path | None,
    Option(
        help="The only folder from which the dashboard may read scenario and channel files.", rich_help_panel=_DASHBOARD
    ),
]


def refuse_to_overwrite(path: Path | None, force: bool) -> None:
    if path and path.exists() and not force:
        raise InputError(f"{path} exists: choose another name, or add --force to overwrite it")

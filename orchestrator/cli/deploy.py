"""The commands for running across containers and hosts."""

import json
import logging
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orchestrator.cli import options
from schemas import limits
from schemas.errors import InputError

LoginFile = Annotated[Path, Option("--login", help="This process's login file.", show_default=False)]
Broker = Annotated[str | None, Option(help="The broker's address, in place of the login file's.")]
CaFile = Annotated[Path | None, Option(help="Certificates to trust for mqtts.")]
HealthFile = Annotated[Path | None, Option(help="A file to touch each second while connected.")]

_log = logging.getLogger("silnr")


def compose(
    scenario: options.ScenarioName,
    scheme: options.Schemes = None,
    settings: options.Settings = None,
    out: Annotated[Path, Option(help="The file to write, or - to print it.")] = Path("docker-compose.yml"),
    context: Annotated[str, Option(help="The checkout with the Dockerfile, seen from that file.")] = ".",
    subnet: Annotated[str, Option(help="The range to cut the stations' networks from.")] = "10.213.0.0/16",
) -> None:
    """Write the docker-compose file of a scenario."""
    from orchestrator import prepare
    from orchestrator.deploy.compose import HEADER, compose_file
    from orchestrator.deploy.fleet import without_signals
    from orchestrator.inputs.scenario import BUILT_IN, load, parse_overrides, relative_to
    from orchestrator.store.folders import replacing
    from schemas.schemes import parse

    read: list[Path] = []
    loaded = prepare.check(load(scenario, parse_overrides(settings or (), scheme or ()), read=read))
    layout = loaded.layout(0)
    if left_out := without_signals(loaded, layout)[1]:
        _log.warning(left_out)
    source = scenario if scenario.lower() in BUILT_IN else str(relative_to(Path())(scenario))
    arguments = [source, *(f"--scheme={s}" for s in scheme or ()), *(f"--set={s}" for s in settings or ())]
    if draws := loaded.network.kept_files():  # drawn here, since the image has no Sionna
        arguments.append(f"--set=network.draws={json.dumps(list(map(str, draws)))}")
    if any(parse(name).path.endswith(".m") for name in loaded.schemes):
        _log.warning("The image has no Octave: add Debian's package octave to the Dockerfile.")
    text = compose_file(loaded, len(layout.stations), arguments, read, context, subnet)
    if str(out) == "-":
        print(text, end="")
        return
    if out.exists() and not out.read_bytes().startswith(HEADER.encode()):
        raise InputError(f"{out} was not written by `silnr compose`, so it is left alone: choose another --out")
    with replacing(out) as file:
        file.write(text.encode())
    print(f"Wrote {out}. Start it with: docker compose -f {out} up")


def logins(
    scenario: Annotated[str | None, Argument(help="The scenario whose stations need logins.")] = None,
    stations: Annotated[int | None, Option(min=1, max=limits.STATIONS, help="Or just their number.")] = None,
    out: Annotated[Path, Option(help="The folder to write.")] = Path("logins"),
    broker: Annotated[
        str, Option(help="The address at which the processes reach the broker.")
    ] = "mqtt://127.0.0.1:1883",
    listen: Annotated[str, Option(help="The address for Mosquitto to listen on.")] = "127.0.0.1",
    owner: Annotated[int | None, Option(min=0, help="As root: give the files to this user and group id.")] = None,
) -> None:
    """Write passwords, an ACL and a Mosquitto configuration for a broker of your own."""
    from orchestrator.deploy.logins import BROKER, write_logins

    if scenario is not None:
        from channel_server.resolve import resolve
        from orchestrator.inputs.scenario import load

        stations = len(resolve(load(scenario)).layout(0).stations)
    if stations is None:
        raise InputError("give a scenario, or --stations")
    write_logins(out, stations, broker, listen, owner)
    print(f"Wrote the logins of {stations} stations to {out}. Start Mosquitto with:")
    print(f"  cd {out / BROKER} && mosquitto -c mosquitto.conf")


def orchestrator(
    scenario: options.ScenarioName,
    stations: Annotated[int, Option(min=1, max=limits.STATIONS, help="How many stations stand ready.")],
    broker: Annotated[str, Option(help="Their broker's address.")],
    logins: Annotated[Path, Option(help="The folder from `silnr logins`.")],
    scheme: options.Schemes = None,
    settings: options.Settings = None,
    runs: Annotated[Path, Option(help="The folder of runs to show and to add to.")] = Path("runs"),
    pace: Annotated[float | None, Option(min=0.01, help="Slots a second at most, for its own scenario.")] = None,
    host: options.Host = "127.0.0.1",
    port: options.Port = 8000,
    token_file: options.TokenFile = None,
) -> None:
    """Be compose's orchestrator, until ended: run a scenario on the containers, and serve the dashboard."""
    from orchestrator.cli.runs import printing
    from orchestrator.deploy.fleet import Fleet
    from orchestrator.deploy.hosting import Hosting
    from orchestrator.deploy.resident import run_resident
    from orchestrator.inputs.scenario import load, parse_overrides
    from orchestrator.web.server import Dashboard

    fleet = Fleet(Hosting(broker, logins, external=("all",)), stations)
    fleet.occupy(lambda: True)
    (uploads := runs / "data").mkdir(parents=True, exist_ok=True)
    with Dashboard(runs, uploads, host, port, token_file, fleet) as dashboard:
        print(f"Dashboard: {dashboard.url()}", file=sys.stderr, flush=True)
        results = run_resident(fleet, lambda: load(scenario, parse_overrides(settings or (), scheme or ())), runs, pace)
        fleet.occupy(lambda: False)
        if results:
            printing.print_results(results)
            sys.stdout.flush()
        dashboard.wait()


def agent(
    login: LoginFile,
    scheme: Annotated[list[str] | None, Option(help="A custom scheme that this station may be asked for.")] = None,
    broker: Broker = None,
    ca_file: CaFile = None,
    health_file: HealthFile = None,
    skip_broken: Annotated[
        bool, Option("--skip-broken", help="Serve on without a custom scheme that does not load.")
    ] = False,
) -> None:
    """Be one base station, until ended."""
    from bs_agent.agent import Agent
    from bs_agent.precoders import compiled
    from bs_agent.schemes import is_built_in
    from mqtt_link.login import Login

    custom = [name for name in scheme or () if not is_built_in(name)]
    if skip_broken:
        custom = [name for name in custom if _loads(name)]
    station = Agent(Login.read(login).at(broker, ca_file), custom, health_file)
    compiled.ready()  # before it joins, or its first slot would wait for the compiler
    station.run()


def _loads(scheme: str) -> bool:
    from bs_agent import schemes

    try:
        schemes.load(scheme)
    except InputError as error:
        _log.warning(f"Serving without {scheme}: {error}")
        return False
    return True


def channel(login: LoginFile, broker: Broker = None, ca_file: CaFile = None, health_file: HealthFile = None) -> None:
    """Be the channel server, until ended."""
    from channel_server.server import ChannelServer
    from mqtt_link.login import Login

    ChannelServer(Login.read(login).at(broker, ca_file), health_file).run()

"""The commands for running across containers and hosts."""

import json
import logging
import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orchestrator.cli import options
from schemas import limits
from schemas.errors import IN_COMPOSE, InputError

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
    context: Annotated[str, Option(help="The checkout's path, relative to the compose file.")] = ".",
    subnet: Annotated[str, Option(help="The IPv4 range for the stations' networks.")] = "10.213.0.0/16",
    requirements: Annotated[
        Path | None, Option(help="A pip requirements file, with the packages that your schemes import.")
    ] = None,
) -> None:
    """Write the Docker Compose file of a scenario."""
    from orchestrator import prepare
    from orchestrator.containers.compose import HEADER, Image, compose_file
    from orchestrator.containers.requirements import read_requirements
    from orchestrator.containers.services import without_unsupported_faults
    from orchestrator.inputs.scenario import BUILT_IN, load, parse_overrides, relative_to
    from orchestrator.store.folders import replacing
    from schemas.schemes import parse

    image = Image(context, read_requirements(requirements) if requirements else "")
    read: list[Path] = []
    loaded = prepare.check(load(scenario, parse_overrides(settings or (), scheme or ()), read=read))
    layout = loaded.layout(0)
    if left_out := without_unsupported_faults(loaded, layout)[1]:
        _log.warning(left_out)
    source = scenario if scenario.lower() in BUILT_IN else str(relative_to(Path())(scenario))
    arguments = [source, *(f"--scheme={s}" for s in scheme or ()), *(f"--set={s}" for s in settings or ())]
    if draws := loaded.network.kept_files():  # drawn here, since the image has no Sionna
        arguments.append(f"--set=network.draws={json.dumps(list(map(str, draws)))}")
    if any(parse(name).path.endswith(".m") for name in loaded.schemes):
        _log.warning("The image has no Octave: add Debian's package octave to the Dockerfile.")
    text = compose_file(loaded, len(layout.stations), arguments, read, image, subnet)
    if str(out) == "-":
        print(text, end="")
        return
    if out.exists() and not out.read_bytes().startswith(HEADER.encode()):
        raise InputError(f"{out} was not written by `silnr compose`, so it is not overwritten: choose another --out")
    with replacing(out) as file:
        file.write(text.encode())
    print(f"Wrote {out}. Start it with: docker compose -f {out} up")


def logins(
    scenario: Annotated[str | None, Argument(help="The scenario whose stations need logins.")] = None,
    stations: Annotated[
        int | None, Option(min=1, max=limits.STATIONS, help="The number of stations, in place of a scenario.")
    ] = None,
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
    stations: Annotated[int, Option(min=1, max=limits.STATIONS, help="The number of station containers.")],
    broker: Annotated[str, Option(help="The broker's address.")],
    logins: Annotated[Path, Option(help="The folder from `silnr logins`.")],
    scheme: options.Schemes = None,
    settings: options.Settings = None,
    runs: Annotated[Path, Option(help="The folder of runs to show and to add to.")] = Path("runs"),
    pace: Annotated[float | None, Option(min=0.01, help="The most slots per second for this scenario.")] = None,
    host: options.Host = "127.0.0.1",
    port: options.Port = 8000,
    token_file: options.TokenFile = None,
) -> None:
    """Run the orchestrator of a Compose deployment: run a scenario on the containers, and serve the dashboard."""
    from orchestrator.cli.runs import printing
    from orchestrator.containers.services import RunningServices
    from orchestrator.containers.startup_run import run_at_startup
    from orchestrator.deploy.hosting import Hosting
    from orchestrator.inputs.scenario import load, parse_overrides
    from orchestrator.web.server import Dashboard

    os.environ[IN_COMPOSE] = "1"
    services = RunningServices(Hosting(broker, logins, external=("all",)), stations)
    services.occupy(lambda: True)
    (uploads := runs / "data").mkdir(parents=True, exist_ok=True)
    with Dashboard(runs, uploads, host, port, token_file, services) as dashboard:
        print(f"Dashboard: {dashboard.url()}", file=sys.stderr, flush=True)
        results = run_at_startup(
            services, lambda: load(scenario, parse_overrides(settings or (), scheme or ())), runs, pace
        )
        services.occupy(lambda: False)
        if results:
            printing.print_results(results)
            sys.stdout.flush()
        dashboard.wait()


def agent(
    login: LoginFile,
    scheme: Annotated[list[str] | None, Option(help="A custom scheme that runs may use on this station.")] = None,
    broker: Broker = None,
    ca_file: CaFile = None,
    health_file: HealthFile = None,
    skip_broken: Annotated[
        bool, Option("--skip-broken", help="Keep running if a custom scheme does not load.")
    ] = False,
) -> None:
    """Run one base station, until you stop it."""
    from bs_agent.agent import Agent
    from bs_agent.precoders import compiled
    from bs_agent.schemes import is_built_in
    from mqtt_link.login import Login

    custom = [name for name in scheme or () if not is_built_in(name)]
    if skip_broken:
        custom = [name for name in custom if _loads(name)]
    station = Agent(Login.read(login).at(broker, ca_file), custom, health_file)
    compiled.ready()  # before the station joins, so that its first slot does not wait for the compiler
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
    """Run the channel server, until you stop it."""
    from channel_server.server import ChannelServer
    from mqtt_link.login import Login

    ChannelServer(Login.read(login).at(broker, ca_file), health_file).run()

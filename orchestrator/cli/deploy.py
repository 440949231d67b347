"""The commands for running across containers and hosts."""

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


def compose(
    scenario: options.ScenarioName,
    scheme: options.Schemes = None,
    settings: options.Settings = None,
    out: Annotated[Path, Option(help="The file to write, or - to print it.")] = Path("docker-compose.yml"),
    context: Annotated[str, Option(help="The checkout with the Dockerfile, seen from that file.")] = ".",
    subnet: Annotated[str, Option(help="The range to cut the stations' networks from.")] = "10.213.0.0/16",
) -> None:
    """Write the docker-compose file of a scenario."""
    from channel_server.networks import layout_of
    from orchestrator import prepare
    from orchestrator.deploy.compose import HEADER, check_faults, compose_file
    from orchestrator.engines.faults import FaultPlan
    from orchestrator.inputs.scenario import BUILT_IN, load, parse_overrides, relative_to
    from orchestrator.store.folders import replacing

    read: list[Path] = []
    loaded = prepare.check(load(scenario, parse_overrides(settings or (), scheme or ()), read=read))
    stations = layout_of(loaded, 0).stations
    check_faults(loaded)
    FaultPlan(loaded, [station.name for station in stations])
    source = scenario if scenario.lower() in BUILT_IN else str(relative_to(Path())(scenario))
    arguments = [source, *(f"--scheme={s}" for s in scheme or ()), *(f"--set={s}" for s in settings or ())]
    text = compose_file(loaded, len(stations), arguments, read, context, subnet)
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
        from channel_server.networks import layout_of
        from channel_server.resolve import resolve
        from orchestrator.inputs.scenario import load

        stations = len(layout_of(resolve(load(scenario)), 0).stations)
    if stations is None:
        raise InputError("give a scenario, or --stations")
    write_logins(out, stations, broker, listen, owner)
    print(f"Wrote the logins of {stations} stations to {out}. Start Mosquitto with:")
    print(f"  cd {out / BROKER} && mosquitto -c mosquitto.conf")


def agent(
    login: LoginFile,
    scheme: Annotated[list[str] | None, Option(help="A custom scheme that this station may be asked for.")] = None,
    broker: Broker = None,
    ca_file: CaFile = None,
    health_file: HealthFile = None,
) -> None:
    """Be one base station, until ended."""
    from bs_agent.agent import Agent
    from bs_agent.schemes import is_built_in
    from mqtt_link.login import Login

    custom = [name for name in scheme or () if not is_built_in(name)]
    Agent(Login.read(login).at(broker, ca_file), custom, health_file).run()


def channel(login: LoginFile, broker: Broker = None, ca_file: CaFile = None, health_file: HealthFile = None) -> None:
    """Be the channel server, until ended."""
    from channel_server.server import ChannelServer
    from mqtt_link.login import Login

    ChannelServer(Login.read(login).at(broker, ca_file), health_file).run()

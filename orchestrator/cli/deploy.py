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

LoginFile = Annotated[
    Path,
    Option(
        "--login",
        help="This process's login file, from `silnr logins`. With -, it is read from stdin.",
        show_default=False,
    ),
]
Broker = Annotated[
    str | None,
    Option(help="The broker's address, as mqtt://host:port or mqtts://host:port.", show_default="the login file's"),
]
CaFile = Annotated[
    Path | None, Option(help="For mqtts: a PEM file with the certificates to trust.", show_default="the system's")
]
HealthFile = Annotated[
    Path | None, Option(help="A file whose modification time is updated each second while the broker is connected.")
]

_log = logging.getLogger("silnr")


def compose(
    scenario: options.ScenarioName,
    scheme: options.Schemes = None,
    settings: options.Settings = None,
    out: Annotated[Path, Option(help="The file to write, or - to print it.")] = Path("docker-compose.yml"),
    context: Annotated[
        str, Option(help="The folder with silnr-emulator's Dockerfile, relative to the Compose file.")
    ] = ".",
    subnet: Annotated[
        str, Option(help="The IPv4 range from which each station gets a private network.")
    ] = "10.213.0.0/16",
    requirements: Annotated[
        Path | None, Option(help="A pip requirements file. The image gets these packages, for your schemes to import.")
    ] = None,
) -> None:
    """Write a Docker Compose file that runs a scenario with each station in its own container."""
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
    if "://" not in context and not (out.parent / context / "Dockerfile").exists():
        _log.warning(f"{out.parent / context} has no Dockerfile: name the emulator's checkout with --context.")
    print(f"Wrote {out}. Start it with: docker compose -f {out} up")


def logins(
    scenario: Annotated[
        str | None, Argument(help="A scenario file or a built-in name. Each of its stations gets a login.")
    ] = None,
    stations: Annotated[
        int | None, Option(min=1, max=limits.STATIONS, help="The number of stations, in place of a scenario.")
    ] = None,
    out: Annotated[Path, Option(help="The folder to write. Passwords that it already holds are kept.")] = Path(
        "logins"
    ),
    broker: Annotated[
        str, Option(help="The address at which the processes reach the broker.")
    ] = "mqtt://127.0.0.1:1883",
    listen: Annotated[str, Option(help="The IP address on which Mosquitto listens.")] = "127.0.0.1",
    owner: Annotated[
        int | None, Option(min=0, help="The numeric user and group id that will own the files. This needs root.")
    ] = None,
) -> None:
    """Write the files for your own MQTT broker: logins, an access control list (ACL) and a Mosquitto configuration."""
    from orchestrator.deploy.logins import BROKER, write_logins

    if scenario is not None:
        from channel_server.resolve import resolve
        from orchestrator.inputs.scenario import load

        stations = len(resolve(load(scenario)).layout(0).stations)
    if stations is None:
        raise InputError("give a scenario, or the number of stations as --stations")
    write_logins(out, stations, broker, listen, owner)
    print(f"Wrote the logins of {stations} stations to {out}. Start Mosquitto with:")
    print(f"  cd {out / BROKER} && mosquitto -c mosquitto.conf")


def orchestrator(
    scenario: options.ScenarioName,
    stations: Annotated[int, Option(min=1, max=limits.STATIONS, help="The number of station containers.")],
    broker: Annotated[str, Option(help="The broker's address, as mqtt://host:port or mqtts://host:port.")],
    logins: Annotated[Path, Option(help="The folder that `silnr logins` wrote.")],
    scheme: options.Schemes = None,
    settings: options.Settings = None,
    runs: Annotated[Path, Option(help="The folder in which runs are stored. The dashboard shows them all.")] = Path(
        "runs"
    ),
    pace: Annotated[
        float | None, Option(min=0.01, help="Run the scenario at no more than this many slots per second.")
    ] = None,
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
    scheme: Annotated[
        list[str] | None,
        Option(
            help="A custom scheme that this station may run, as my_file.py:my_function or my_file.m. Repeat for more."
        ),
    ] = None,
    broker: Broker = None,
    ca_file: CaFile = None,
    health_file: HealthFile = None,
    skip_broken: Annotated[
        bool, Option("--skip-broken", help="If a custom scheme cannot be loaded, warn and serve the other schemes.")
    ] = False,
) -> None:
    """Run one base station as a process that joins runs through the broker, until you stop it."""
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
        _log.warning(f"This station cannot run the scheme {scheme}: {error}")
        return False
    return True


def channel(login: LoginFile, broker: Broker = None, ca_file: CaFile = None, health_file: HealthFile = None) -> None:
    """Run the channel server, which emulates the radio channels and computes the users' rates, until you stop it."""
    from channel_server.server import ChannelServer
    from mqtt_link.login import Login

    ChannelServer(Login.read(login).at(broker, ca_file), health_file).run()

"""Writes the Docker Compose file of a scenario."""

import hashlib
import ipaddress
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from channel_server.scenario import Scenario
from orchestrator.deploy.logins import BROKER, LOGIN_FILE, TOKEN_FILE
from orchestrator.inputs.lineup import custom_schemes
from orchestrator.inputs.scenario import files_of
from schemas import topics
from schemas.errors import InputError

HEADER = "# Written by `silnr compose`: change the scenario and write it again.\n"
_USER = 1000
_BROKER_URL = f"mqtt://{BROKER}:1883"
_ALIVE = "/tmp/alive"
_PORT = 8000
_LOGINS = "/logins"

Service = dict[str, Any]


class Image(NamedTuple):
    """The one image of all the services except the broker."""

    context: str
    """The checkout with the Dockerfile, relative to the compose file."""
    requirements: str
    """Extra packages to install, as the text of a pip requirements file."""

    @property
    def name(self) -> str:
        """The prefix `localhost` keeps Docker from fetching another image of this name from a public registry."""
        tag = hashlib.sha256(self.requirements.encode()).hexdigest()[:12] if self.requirements else "checkout"
        return f"localhost/silnr-emulator:{tag}"

    @property
    def build(self) -> Service:
        """The keys of the one service that builds the image. With this policy, every `up` builds the checkout."""
        arguments = {"args": {"REQUIREMENTS": self.requirements}} if self.requirements else {}
        return {"build": {"context": self.context, **arguments}, "pull_policy": "build"}


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: Any) -> bool:
        return True


def compose_file(
    scenario: Scenario, stations: int, arguments: Sequence[str], inputs: Sequence[Path], image: Image, subnet: str
) -> str:
    """Return the file's text.

    `arguments` give the scenario on the orchestrator's command line, and `inputs` are the scenario's text files.
    Files are mounted read-only at their own paths, and a station gets only the files of custom schemes.
    """
    names = [topics.CHANNEL, *map(topics.station_login, range(stations))]
    custom = custom_schemes(scenario)
    data = scenario.network.files()
    code = [path for path in files_of(scenario) if path not in data]

    services = {
        "logins": _logins(stations, [BROKER, topics.ORCHESTRATOR, *names], image),
        BROKER: _broker(names),
        topics.ORCHESTRATOR: _orchestrator(stations, arguments, [*inputs, *code, *data], image),
        topics.CHANNEL: _process(topics.CHANNEL, ["channel"], data, image),
    }
    agent = ["agent", *(f"--scheme={scheme}" for scheme in custom), "--skip-broken"] if custom else ["agent"]
    for name in names[1:]:
        services[name] = _process(name, agent, code, image)

    networks: dict[str, Any] = {"dashboard": {}}
    for name, block in zip(names, _subnets(subnet, len(names)), strict=True):
        networks[name] = {"internal": True, "ipam": {"config": [{"subnet": block}]}}
    volumes: dict[str, Any] = {f"login-{name}": {} for name in (BROKER, topics.ORCHESTRATOR, *names)}
    document = _escaped({"services": services, "networks": networks, "volumes": volumes | {"runs": {}}})
    body = yaml.dump(document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, width=110)
    return HEADER + body


def _base(image: Image, command: list[str]) -> Service:
    return {"image": image.name, "pull_policy": "never", "command": ["silnr", *command]}


def _logins(stations: int, owners: list[str], image: Image) -> Service:
    """Return the service that writes the passwords. It alone runs as root, to set the owner of each new volume."""
    command = ["logins", f"--stations={stations}", f"--out={_LOGINS}", f"--broker={_BROKER_URL}"]
    return _base(image, [*command, "--listen=0.0.0.0", f"--owner={_USER}"]) | {
        **image.build,
        "user": "0:0",
        "network_mode": "none",
        "restart": "no",
        "volumes": [f"login-{name}:{_LOGINS}/{name}" for name in owners],
    }


def _confined(name: str, files: Sequence[Path], networks: list[str], health: list[str]) -> Service:
    """Return the keys that limit a service to its own login, files and networks. `health` is its health check."""
    mounts = [{"type": "bind", "source": str(f), "target": str(f), "read_only": True} for f in dict.fromkeys(files)]
    after = {"logins": "service_completed_successfully"} | ({} if name == BROKER else {BROKER: "service_healthy"})
    # Paths among the arguments, and those that a scheme opens, are relative to the working folder.
    return ({"working_dir": str(Path.cwd())} if files else {}) | {
        "user": f"{_USER}:{_USER}",
        "init": True,  # with process id 1, a station could not kill itself for a `kill` fault
        "restart": "unless-stopped",
        "cap_drop": ["ALL"],
        "security_opt": ["no-new-privileges:true"],
        "depends_on": {service: {"condition": condition} for service, condition in after.items()},
        "healthcheck": {"test": health, "interval": "5s", "timeout": "5s", "retries": 12, "start_period": "60s"},
        "networks": networks,
        "volumes": [f"login-{name}:{_LOGINS}/{name}:ro", *mounts],
    }


def _broker(networks: list[str]) -> Service:
    return {
        "image": "eclipse-mosquitto:2.0",
        "command": ["mosquitto", "-c", "mosquitto.conf"],
        "working_dir": f"{_LOGINS}/{BROKER}",
    } | _confined(BROKER, [], networks, ["CMD", "nc", "-z", "127.0.0.1", "1883"])


def _process(name: str, command: list[str], files: Sequence[Path], image: Image) -> Service:
    command = [*command, f"--login={_LOGINS}/{name}/{LOGIN_FILE}", f"--health-file={_ALIVE}"]
    health = ["CMD-SHELL", f"find {_ALIVE} -mmin -1 | grep -q ."]
    return _base(image, command) | _confined(name, files, [name], health)


def _orchestrator(stations: int, arguments: Sequence[str], files: Sequence[Path], image: Image) -> Service:
    name = topics.ORCHESTRATOR
    command = ["orchestrator", *arguments, f"--stations={stations}", f"--broker={_BROKER_URL}", f"--logins={_LOGINS}"]
    command += ["--runs=/runs", "--pace=10"]
    command += ["--host=0.0.0.0", f"--port={_PORT}", f"--token-file={_LOGINS}/{name}/{TOKEN_FILE}"]
    fetch = f"import urllib.request; urllib.request.urlopen('http://127.0.0.1:{_PORT}/healthz')"
    service = _base(image, command) | _confined(
        name, files, [topics.CHANNEL, "dashboard"], ["CMD", "python", "-c", fetch]
    )
    return service | {"volumes": [*service["volumes"], "runs:/runs"], "ports": [f"127.0.0.1:{_PORT}:{_PORT}"]}


def _subnets(pool: str, count: int) -> list[str]:
    """Return a small subnet for each network: Docker's own pools run out at about 30."""
    try:
        blocks = ipaddress.IPv4Network(pool).subnets(new_prefix=29)
        return [str(next(blocks)) for _ in range(count)]
    except (ValueError, StopIteration):
        raise InputError(f"--subnet {pool}: give an IPv4 range with room for {8 * count} addresses") from None


def _escaped(value: Any) -> Any:
    """Double each ``$``, because Compose expands ``$NAME`` anywhere in the file."""
    if isinstance(value, dict):
        return {key: _escaped(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_escaped(item) for item in value]
    return value.replace("$", "$$") if isinstance(value, str) else value

"""The compose file, with its services' own commands run as processes."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
from itertools import combinations
from pathlib import Path

import httpx
import pytest
import yaml

import harness
import orchestrator
from bs_agent.precoders import compiled
from harness import REFERENCE, ROOT, SILNR, assert_same_rates, misses, run_locally, silnr, stored, wait_for
from orchestrator.containers.requirements import read_requirements
from orchestrator.deploy.brokers import free_port
from orchestrator.deploy.logins import write_logins
from orchestrator.store.reader import Store
from schemas.errors import InputError

COMMITTED = ROOT / "docker-compose.yml"


def test_the_committed_file_is_in_step():
    assert silnr("compose", "two-cell", "--out=-").stdout == COMMITTED.read_text(), "run `make generated`"


@pytest.mark.parametrize("scenario", ["two-cell", "hetnet", "files"])
def test_the_file_is_valid_and_confines_each_station(scenario, spawn):
    arguments = [scenario]
    if scenario == "files":
        shutil.copy(REFERENCE / "cluster.npz", "$HOME.npz")
        arguments = ["$HOME.npz", f"--scheme={ROOT}/examples/custom_precoder.py:polite_rzf"]
    silnr("compose", *arguments)
    spawn(
        sys.executable, "-m", "check_jsonschema", "--builtin-schema", "vendor.compose-spec", "docker-compose.yml"
    ).finish()
    text = Path("docker-compose.yml").read_text()
    document = yaml.safe_load(text)
    services = document["services"]
    stations = {name: service for name, service in services.items() if name.startswith("bs-")}

    assert len(stations) == {"two-cell": 2, "hetnet": 28, "files": 4}[scenario]
    assert "$" not in text.replace("$$", "")
    assert {name: s["ports"] for name, s in services.items() if "ports" in s} == {
        "orchestrator": ["127.0.0.1:8000:8000"]
    }
    for name, service in services.items():
        assert name == "logins" or (service["user"], service["restart"], "test" in service["healthcheck"]) == (
            "1000:1000",
            "unless-stopped",
            True,
        )
    for name, station in stations.items():
        (network,) = station["networks"]
        assert document["networks"][network]["internal"]
        assert {other for other, s in services.items() if network in s.get("networks", ())} == {name, "broker"}
        assert [v for v in station["volumes"] if isinstance(v, str)] == [f"login-{name}:/logins/{name}:ro"]
        assert ".npz" not in str(station)
    subnets = [network["ipam"]["config"][0]["subnet"] for network in document["networks"].values() if network]
    assert all(a != b for a, b in combinations(subnets, 2))


def test_another_compose_file_is_not_overwritten():
    Path("docker-compose.yml").write_text("services: {}")
    assert "not overwritten" in silnr("compose", "two-cell", code=2).stderr


@pytest.mark.skipif(os.geteuid() != 0, reason="only root can give a file away")
def test_a_login_that_is_written_again_is_never_unreadable_to_its_container(monkeypatch):
    write_logins(Path("logins"), 1, "mqtt://broker:1883", "0.0.0.0", owner=1000)
    token, owners, replace = Path("logins/orchestrator/token").read_text(), [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda draft, path: owners.append(replace(draft, path).stat().st_uid))
    write_logins(Path("logins"), 1, "mqtt://broker:1883", "0.0.0.0", owner=1000)
    assert set(owners) == {path.stat().st_uid for path in Path("logins").rglob("*")} == {1000}
    assert Path("logins/orchestrator/token").read_text() == token


class Containers:
    """Runs a compose file's services as processes. Each has a root folder that holds only its own volumes."""

    def __init__(self, path, spawn):
        self.services, self._spawn = yaml.safe_load(path.read_text())["services"], spawn
        self.started, self.environment = {}, harness.of_the_host()
        self.broker_port, self.dashboard_port = free_port(), free_port()

    def inside(self, name, text):
        root = Path(name).absolute()
        text = re.sub(r"(?<![\w/])/(logins|runs|tmp/alive)\b", rf"{root}/\1", text)
        for theirs, ours in {
            "broker:1883": f"127.0.0.1:{self.broker_port}",
            "0.0.0.0": "127.0.0.1",
            "8000": self.dashboard_port,
            "--owner=1000": f"--owner={os.getuid()}" if os.getuid() == os.getgid() else "--listen=127.0.0.1",
            "--pace=10": "--pace=200",
        }.items():
            text = re.sub(rf"(?<![\w/.-]){re.escape(theirs)}\b|(?<=//){re.escape(theirs)}", str(ours), text)
        return text

    def start(self, name):
        service = self.services[name]
        Path(name, "tmp").mkdir(parents=True, exist_ok=True)
        for volume, target, *_ in (mount.split(":") for mount in service["volumes"] if isinstance(mount, str)):
            Path("volumes", volume).mkdir(parents=True, exist_ok=True)
            if not (link := Path(name + target)).exists():
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(Path("volumes", volume).absolute())
        program, *arguments = (self.inside(name, part) for part in service["command"])
        if program == "mosquitto" and os.geteuid() == 0:  # in its container it never starts as root
            settings = Path("volumes/login-broker/mosquitto.conf")
            settings.write_text(settings.read_text().removesuffix("user root\n") + "user root\n")
        folder = self.inside(name, service.get("working_dir", name))
        command = [SILNR if program == "silnr" else harness.program(program), *arguments]
        self.started[name] = self._spawn(*command, cwd=folder, env=self.environment)
        return self.started[name]

    def up(self):
        self.start("logins").finish()
        for name in list(self.services)[1:]:
            self.start(name)
        return self

    def restart(self, *names):
        for name in names:
            self.started[name].process.terminate()
            self.started[name].process.wait(60)
            self.start(name)

    def api(self, path, **post):
        token = Path("volumes/login-orchestrator/token").read_text()
        self.started["orchestrator"].dashboard_url()
        url, headers = f"http://127.0.0.1:{self.dashboard_port}/api/{path}", {"authorization": f"Bearer {token}"}
        response = httpx.request("POST" if post else "GET", url, headers=headers, json=post or None, timeout=120)
        assert response.is_success, response.text
        return response.json() if response.content else None

    def finished(self, count):
        """Wait until this many runs have finished, and return their results, newest first."""
        wait_for(lambda: [run["status"] for run in self.api("runs")] == ["finished"] * count, 200)
        return [orchestrator.open_run(Path("volumes/runs", run["id"])) for run in self.api("runs")]

    def is_healthy(self, name):
        kind, *check = (self.inside(name, part) for part in self.services[name]["healthcheck"]["test"])
        command = ["sh", "-c", *check] if kind == "CMD-SHELL" else [sys.executable, *check[1:]]
        return subprocess.run(command, capture_output=True, check=False).returncode == 0


@pytest.mark.parametrize(
    "order",
    [
        ("broker", "channel", "bs-0", "bs-1", "orchestrator"),
        ("orchestrator", "bs-1", "channel", "bs-0", "broker"),
    ],
    ids=["broker first", "broker last"],
)
@pytest.mark.slow
def test_the_services_own_commands_complete_a_run_in_any_order(order, spawn):
    containers = Containers(COMMITTED, spawn)
    containers.start("logins").finish()
    passwords = Path("volumes/login-bs-0/login.json").read_text()
    containers.start("logins").finish()
    assert Path("volumes/login-bs-0/login.json").read_text() == passwords
    assert [path.name for path in Path("volumes/login-bs-0").iterdir()] == ["login.json"]

    started = {}
    for name in order:
        started[name] = containers.start(name)
        wait_for(lambda: started[name].output)  # noqa: B023  (each says that it is up, or waiting)
    url = started["orchestrator"].dashboard_url()
    wait_for(lambda: "Isolation" in started["orchestrator"].output, 200)
    wait_for(lambda: all(containers.is_healthy(name) for name in order if name != "broker"))

    assert httpx.get(f"http://127.0.0.1:{containers.dashboard_port}/api/runs").status_code == 401
    with httpx.Client(follow_redirects=True) as browser:
        browser.get(url)
        (run,) = browser.get(f"http://127.0.0.1:{containers.dashboard_port}/api/runs").json()
    assert_same_rates(orchestrator.open_run(Path("volumes/runs", run["id"])), run_locally("two-cell"))


@pytest.mark.slow
def test_the_first_releases_command_for_the_orchestrator_still_completes_its_run(spawn):
    containers = Containers(COMMITTED, spawn)
    command = "silnr run two-cell --broker=mqtt://broker:1883 --logins=/logins --external=all"
    command += " --out=/runs/two-cell-6f97b8f9 --resume --pace=10 --serve --host=0.0.0.0 --port=8000"
    containers.services["orchestrator"]["command"] = [*command.split(), "--token-file=/logins/orchestrator/token"]
    assert_same_rates(containers.up().finished(1)[0], run_locally("two-cell"))


@pytest.mark.slow
def test_a_3gpp_network_is_drawn_on_the_host_for_containers_that_have_no_sionna(sionna, spawn):
    settings = {"slots": 2, "warmup_slots": 0, "carrier.bands": 2}
    silnr("compose", "uma-small", "--scheme=zf", *(f"--set={key}={value}" for key, value in settings.items()))
    containers = Containers(Path("docker-compose.yml"), spawn)
    (drawn,) = containers.services["channel"]["volumes"][1:]
    assert drawn in containers.services["orchestrator"]["volumes"]

    Path("image").mkdir()
    Path("image/sitecustomize.py").write_text("import sys\nsys.modules['sionna'] = sys.modules['torch'] = None")
    image = {"PYTHONPATH": str(Path("image").absolute()), "XDG_CACHE_HOME": str(Path("image").absolute())}
    assert compiled.ready()  # as when the image is built
    shutil.copytree(Path(harness.of_the_host()["XDG_CACHE_HOME"], "silnr/kernels"), "image/silnr/kernels")
    containers.environment |= image
    assert_same_rates(containers.up().finished(1)[0], run_locally("uma-small", settings, schemes=["zf"]))


def test_a_build_context_without_a_dockerfile_gives_a_warning():
    assert "--context" in silnr("compose", "two-cell").stderr
    assert silnr("compose", "two-cell", f"--context={COMMITTED.parent}").stderr == ""


@pytest.mark.slow
def test_the_fault_scenario_runs_without_faults_that_need_a_signal_and_a_killed_container_rejoins(spawn):
    note = "restart-broker at slot 100"
    assert note in silnr("compose", "faults").stderr
    containers = Containers(Path("docker-compose.yml"), spawn).up()
    containers.started["bs-1"].finish(-9)
    containers.start("bs-1")
    (results,) = containers.finished(1)
    killed, slow = {(slot, 1): "down" for slot in range(20, 40)}, {(slot, 2): "late" for slot in range(60, 64)}
    assert misses(results.run_dir, "silnr") == killed | slow
    assert [fault.kind for fault in results.scenario.faults] == ["kill", "restart", "slow", "eavesdrop"]
    assert note in containers.api("server")["problem"]


@pytest.mark.slow
def test_an_edit_starts_a_new_run_beside_the_old_and_a_broken_one_is_shown_on_the_page(spawn):
    scheme = "import silnr\n@silnr.over_the_air(report=lambda ue: dict(scale={0}))\n"  # in the orchestrator's container
    scheme += "def f(csit, reports):\n    return (reports[0]['scale'] if csit.slot else {0}) * csit.own.conj().T\n"
    Path("mine.py").write_text(scheme.format(0.01))
    silnr("compose", "two-cell", "--scheme=mine.py:f", "--set=slots=5")
    containers = Containers(Path("docker-compose.yml"), spawn).up()
    (first,) = containers.finished(1)

    Path("mine.py").write_text("def f(csit) oops")
    containers.restart("bs-0", "orchestrator")
    assert "SyntaxError" in wait_for(lambda: containers.api("server")["problem"])
    wait_for(lambda: "is connected" in containers.started["bs-0"].output)
    containers.api("runs", scenario="two-cell", schemes=["mrt"], overrides={"slots": 2})
    containers.finished(2)

    Path("mine.py").write_text(scheme.format(0.02))
    containers.restart("bs-0", "orchestrator")
    second = containers.finished(3)[0]
    assert_same_rates(second, run_locally(second.scenario))
    assert (second.user_rates("mine.py:f") != orchestrator.open_run(first.run_dir).user_rates("mine.py:f")).all()

    containers.restart("orchestrator")
    wait_for(lambda: "Isolation" in containers.started["orchestrator"].output)
    assert len(containers.api("runs")) == 3
    assert containers.api("server")["problem"] is None


@pytest.mark.slow
def test_the_page_runs_on_the_containers_one_at_a_time_and_says_where_the_others_run(spawn):
    silnr("compose", "two-cell", "--scheme=mrt", "--set=slots=2")
    containers = Containers(Path("docker-compose.yml"), spawn).up()
    wait_for(lambda: "Isolation" in containers.started["orchestrator"].output)

    def start(overrides, **more):
        run = containers.api("runs", scenario="two-cell", schemes=["mrt"], overrides=overrides, **more)
        with Store(Path("volumes/runs", run["id"])) as store:
            return run, store.manifest.starts[-1].external

    run, external = start({"slots": 2, "network.cells": 3})
    assert (external, "there are containers for 2" in run["place"]) == ([], True)
    containers.finished(2)
    long, external = start({"slots": 5000}, pace=5)
    assert (external, long["place"]) == (["channel", "bs-0", "bs-1"], "Runs on the stations' containers.")
    wait_for(lambda: stored(Path("volumes/runs", long["id"]), "mrt"))
    run, external = start({"slots": 2})
    assert (external, "another run is using" in run["place"]) == ([], True)


@pytest.mark.slow
def test_the_orchestrator_waits_for_a_broker_that_is_gone_for_longer_than_the_silence_limit(spawn):
    silnr("compose", "two-cell", "--scheme=mrt", "--set=slots=600", "--set=deadline.silence_s=5")
    containers = Containers(Path("docker-compose.yml"), spawn).up()
    wait_for(lambda: any(stored(folder, "mrt") for folder in Path("volumes/runs").glob("two-cell-*")))
    containers.started["broker"].process.terminate()
    assert "unreachable" in wait_for(lambda: containers.api("server")["problem"])
    containers.start("broker")
    (results,) = containers.finished(1)
    assert_same_rates(results, run_locally(results.scenario))
    assert containers.api("server")["problem"] is None


def test_stations_get_a_schemes_neighbours_and_data_and_no_other_file():
    Path("mine.py").write_text("import helper\ndef f(csit):\n    return helper.SCALE * csit.own.conj().T\n")
    Path("helper.py").write_text("SCALE = float(open('scale.txt').read())")
    Path("scale.txt").write_text("0.01")
    Path("mine.toml").write_text('schemes = ["mine.py:f"]\n[network]\nkind = "iid"')
    station = yaml.safe_load(silnr("compose", "mine.toml", "--out=-").stdout)["services"]["bs-0"]
    assert {Path(mount["target"]).name for mount in station["volumes"][1:]} == {"mine.py", "helper.py", "scale.txt"}
    assert station["working_dir"] == str(Path.cwd())


@pytest.mark.parametrize("folder", ["usr/lib/python3/dist-packages", "on-the-path"])
def test_stations_get_no_file_of_an_installed_library(folder):
    files = {
        "library/__init__.py": "import importlib.metadata as m, pathlib\nm.entry_points()\n"
        "pathlib.Path(__file__).with_name('table.bin').read_bytes()",
        "library/table.bin": "",
        "library-1.dist-info/METADATA": "Name: library",
        "library-1.dist-info/entry_points.txt": "[console_scripts]\na = library:a",
        "library-1.dist-info/RECORD": "library/__init__.py,,\nlibrary/table.bin,,",
    }
    for name, text in files.items():
        Path(folder, name).parent.mkdir(parents=True, exist_ok=True)
        Path(folder, name).write_text(text)
    Path("on-the-path").mkdir(exist_ok=True)
    Path("on-the-path/scale.txt").write_text("0.01")
    Path("on-the-path/mine.py").write_text("import library\nSCALE = open('on-the-path/scale.txt').read()\nf = print")
    environment = os.environ | {"PYTHONPATH": str(Path(folder).absolute())}
    text = silnr("compose", "two-cell", "--scheme=on-the-path/mine.py:f", "--out=-", env=environment).stdout
    mounts = yaml.safe_load(text)["services"]["bs-0"]["volumes"][1:]
    assert {Path(mount["target"]).name for mount in mounts} == {"mine.py", "scale.txt"}


def test_all_services_share_one_image_that_every_up_builds():
    services = yaml.safe_load(silnr("compose", "hetnet", "--out=-").stdout)["services"]
    del services["broker"]
    assert [name for name, service in services.items() if "build" in service] == ["logins"]
    assert len({service["image"] for service in services.values()}) == 1
    assert services.pop("logins")["pull_policy"] == "build"
    assert all(service["pull_policy"] == "never" and "logins" in service["depends_on"] for service in services.values())


def test_the_dockerfile_gives_pip_the_requirements_as_they_were_written():
    wanted = ["torch>=2,<3", 'jax; python_version >= "3.11"', "$(touch${IFS}ran)"]
    Path("needs.txt").write_text("# for my scheme\n" + "\n".join(wanted))
    text = silnr("compose", "two-cell", "--requirements=needs.txt", "--out=-").stdout
    arguments = yaml.safe_load(text.replace("$$", "$"))["services"]["logins"]["build"]["args"]

    steps = (ROOT / "Dockerfile").read_text().replace("\\\n", "").splitlines()
    (step,) = [line.removeprefix("RUN ") for line in steps if "$REQUIREMENTS" in line]
    step = step.replace("/tmp/", "./").replace("/source", str(ROOT)).replace("pip install --no-cache-dir -r", "cat")
    environment = {"PATH": f"{Path(sys.executable).parent}:{os.defpath}"} | arguments
    lines = subprocess.check_output(["sh", "-c", step], env=environment, text=True).splitlines()
    assert lines == tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"] + wanted


@pytest.mark.parametrize("line", ["-r more.txt", "-e .", "./wheels/a.whl", "mine @ file:///home/me/mine"])
def test_a_requirement_that_is_a_local_file_is_refused(line):
    Path("needs.txt").write_text(f"torch\n{line}")
    with pytest.raises(InputError, match="line 2"):
        read_requirements(Path("needs.txt"))


@pytest.mark.slow
def test_a_package_that_the_image_lacks_is_answered_with_the_compose_command(spawn):
    Path("host").mkdir()
    Path("host/only_on_the_host.py").touch()
    Path("mine.py").write_text("import only_on_the_host\nf = print")
    silnr("compose", "two-cell", "--scheme=mine.py:f", env=os.environ | {"PYTHONPATH": "host"})
    Path("image").mkdir()
    Path("image/sitecustomize.py").write_text("import sys\nsys.modules['sionna'] = None")
    containers = Containers(Path("docker-compose.yml"), spawn)
    containers.environment |= {"PYTHONPATH": str(Path("image").absolute()), "XDG_CACHE_HOME": str(Path.cwd())}
    containers.start("logins").finish()
    containers.start("orchestrator")
    assert "silnr compose --requirements" in wait_for(lambda: containers.api("server")["problem"])
    with pytest.raises(AssertionError, match=r"Sionna.*silnr compose") as refusal:
        containers.api("runs", scenario="uma-small")
    assert "pip" not in str(refusal.value)

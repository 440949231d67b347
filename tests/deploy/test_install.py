"""Installs outside the checkout."""

import json
import os
import shutil
import subprocess
import sysconfig
import tomllib
import venv
from pathlib import Path

import httpx
import pytest

import harness
from harness import ROOT, SILNR, wait_for

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_install_works_from_a_folder_with_the_users_own_schemas_py(source, spawn):
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["hatch"]["build"]["targets"]["wheel"][
        "packages"
    ]
    assert {f"!{name}" for name in packages} <= set((ROOT / ".dockerignore").read_text().split())
    Path("checkout").mkdir()
    for name in [*packages, "pyproject.toml", "README.md", "LICENSE", ".gitignore"]:
        (shutil.copytree if name in packages else shutil.copy)(ROOT / name, Path("checkout", name))
    # The new environment borrows this one's dependencies, so nothing is downloaded.
    venv.create("env")
    next(Path("env").glob("lib/*/site-packages")).joinpath("borrowed.pth").write_text(sysconfig.get_path("purelib"))
    pip, offline = ["env/bin/python", "-m", "pip"], ["--no-deps", "--no-build-isolation", "--no-index"]
    if source == "wheel":
        spawn(*pip, "wheel", *offline, "./checkout").finish()
        requirement = next(Path().glob("*.whl"))
    else:
        for step in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m test"):
            spawn(harness.program("git"), *step.split(), cwd="checkout").finish()
        requirement = f"git+{Path('checkout').absolute().as_uri()}"
    spawn(*pip, "install", "--ignore-installed", *offline, requirement).finish()
    shutil.rmtree("checkout")
    for name in packages:
        Path(f"{name}.py").write_text("raise SystemExit('the user\\'s own module was imported')")

    environment = harness.of_the_host() | {"PATH": f"{Path(SILNR).parent}:{os.environ['PATH']}"}  # for the broker
    where = subprocess.check_output(
        ["env/bin/python", "-P", "-c", "import schemas; print(schemas.__file__)"], env=environment, text=True
    )
    assert where.startswith(str(Path("env").absolute()))
    run = spawn("env/bin/silnr", "run", "two-cell", "--set=slots=5", "--serve", "--port=0", env=environment)
    with httpx.Client(base_url=run.dashboard_url().split("#")[0], timeout=60) as client:
        wait_for(lambda: "Isolation was verified" in run.output)
        assert "SILNR emulator" in client.get("/").text
        assert client.get("/static/main.js").is_success
        second = client.post("/api/runs", json={"scenario": "sites", "overrides": {"slots": 2}}).json()["id"]
        wait_for(lambda: client.get(f"/api/runs/{second}").json()["status"] == "finished")
        assert json.loads(client.get(f"/api/runs/{second}/summary").text)["coop"]["slots"] == 2

"""An upload stays inside the data folder, within its limits, and is never anything but channels."""

import asyncio
import shutil
from pathlib import Path

import httpx
import pytest
from fastapi import HTTPException

from harness import REFERENCE
from orchestrator.web import limits
from orchestrator.web.data import DataFolder

CHANNELS = (REFERENCE / "cluster.npz").read_bytes()


def upload(client, name, content=CHANNELS):
    return client.post("/api/files", params={"name": name}, content=content)


def test_an_upload_is_channels_in_the_data_folder_or_is_not_kept(server):
    client, code = server.client, b"open('sprung', 'w')\nf = print"
    scenario = b'schemes = ["trap.py:f"]\n[network]\nkind = "iid"'
    names = (
        "../up.npz",
        str(Path("up.npz").absolute()),
        "..\\up.npz",
        ".npz",
        "a\0.npz",
        "a" * 300 + ".npz",
        "<user>.npz",
    )
    for name, content in (
        *((name, CHANNELS) for name in names),
        *((name, code) for name in ("trap.py", "trap.m", "trap.npz")),
        *((name, scenario) for name in ("mine.toml", "scenario.json", "mine.mat")),
    ):
        assert upload(client, name, content).status_code == 422, name
    assert [path for path in Path().rglob("*") if path.is_file() and path.suffix != ".log"] == []

    first = upload(client, "mesuré 1.NPZ").json()
    assert (first["name"], Path("data", first["path"]).read_bytes()) == ("mesuré 1.NPZ", CHANNELS)
    other = upload(client, "mesuré 1.NPZ", CHANNELS + b"\0").json()
    assert Path("data", first["path"]).read_bytes() == CHANNELS
    assert sorted(client.get("/api/files").json(), key=str) == sorted([first, other], key=str)
    [offer] = client.get("/api/files/description", params={"path": first["path"]}).json()["offers"]
    assert (
        client.get(f"/api/runs/{server.start({'network': offer['network']}, engine='local')}").json()["name"]
        == "mesuré 1"
    )

    shutil.copy(REFERENCE / "cluster.npz", ".")
    Path("data/drop_0.npz").symlink_to(Path("cluster.npz").absolute())
    for path in ("../cluster.npz", "drop_<drop>.npz"):
        assert "outside" in client.get("/api/files/description", params={"path": path}).text
        assert "outside" in client.post("/api/runs", json={"scenario": path}).text
    # Were a scenario ever to pass for channels, it would still not be read as one.
    Path("data/uploads/mine.txt").write_text('[network]\nkind = "iid"')
    assert client.post("/api/runs", json={"scenario": "uploads/mine.txt"}).status_code == 422


def test_with_no_data_folder_only_uploads_can_be_named(spawn):
    shutil.copy(REFERENCE / "cluster.npz", ".")
    with httpx.Client(base_url=spawn.silnr("serve", "--port=0").dashboard_url(), timeout=120) as client:
        assert Path("runs/uploads", upload(client, "mine.npz").json()["path"]).is_file()
        for name in ("cluster.npz", "../../cluster.npz", str(Path("cluster.npz").absolute())):
            assert client.post("/api/runs", json={"scenario": name}).status_code == 422


@pytest.mark.parametrize("limit", ["UPLOAD_BYTES", "UPLOADS_BYTES"])
def test_an_upload_over_a_limit_leaves_nothing(monkeypatch, limit):
    async def chunks():
        yield CHANNELS[:1000]
        yield CHANNELS[1000:]

    monkeypatch.setattr(limits, limit, 2000)
    with pytest.raises(HTTPException, match=r"413.*limit of 2,000 bytes"):
        asyncio.run(DataFolder(None, Path("runs")).receive("big.npz", chunks()))
    assert list(Path("runs/uploads").iterdir()) == []

"""The store on other people's systems, and with only some slots' precoders."""

import io
import os
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import silnr
from harness import ROOT, SMALL, SMALL_ARGUMENTS, run_locally, stored, wait_for
from orchestrator.results.export import Export
from orchestrator.store import database
from orchestrator.store.reader import Store


def journal_mode():
    with closing(sqlite3.connect("run/run.sqlite")) as store:
        return store.execute("PRAGMA journal_mode").fetchone()[0]


def test_every_upsert_names_its_conflict_as_sqlite_before_3_35_needs(monkeypatch):
    statements, connect = [], sqlite3.connect

    def traced(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.set_trace_callback(statements.append)
        return connection

    monkeypatch.setattr(sqlite3, "connect", traced)
    run_locally(SMALL, schemes=["coop"])
    targets = re.findall(r"ON CONFLICT *(.)", " ".join(statements))
    assert targets
    assert set(targets) == {"("}


def test_a_network_folder_gets_no_write_ahead_log_and_a_warning(monkeypatch, caplog):
    run_locally(SMALL, out="run")
    assert journal_mode() == "wal"
    Path("mounts").write_text(f"/dev/a / ext4 rw 0 0\nserver:/home {Path.cwd()} nfs4 rw 0 0\n")
    monkeypatch.setattr(database, "_MOUNTS", Path("mounts"))
    run_locally(SMALL, out="run", resume=True)
    assert journal_mode() == "delete"
    assert "on a network (nfs4)" in caplog.text
    assert silnr.audit("run").passed


@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_read_only_folder_with_a_log_and_no_index_opens_whole(spawn):
    run = spawn.silnr("run", *SMALL_ARGUMENTS, "--scheme=mrt", "--engine=local", "--pace=20", "--out=run")
    wait_for(lambda: stored("run", "mrt") >= 3)
    run.process.kill()
    run.finish(-9)
    with tempfile.TemporaryDirectory() as name:
        for file in ("run.sqlite", "run.sqlite-wal"):
            Path(shutil.copy(Path("run", file), name)).chmod(0o444)
        Path(name).chmod(0o555)
        count = stored("run", "mrt")
        if not (child := os.fork()):
            try:
                if os.geteuid() == 0:  # who may write anywhere
                    os.setuid(65534)
                with Store(Path(name)) as store:
                    os._exit(int(store.count("mrt") != count))
            finally:
                os._exit(2)
        assert os.waitpid(child, 0)[1] == 0
        Path(name).chmod(0o700)


@pytest.mark.parametrize("start", ["mc-mmse", "warm"])
def test_a_run_that_keeps_some_precoders_resumes_and_is_audited_on_those(spawn, start):
    settings = [
        *SMALL_ARGUMENTS,
        "--set=slots=22",
        "--set=speed_kmh=30",
        f"--set=solver.start={start}",
        "--engine=local",
    ]
    run = spawn.silnr("run", *settings, "--scheme=silnr,coop", "--set=keep_precoders=10", "--pace=10", "--out=run")
    wait_for(lambda: stored("run", "silnr") >= 2)
    run.process.kill()
    run.finish(-9)
    results = silnr.run("run", resume=True, engine="local")
    whole = run_locally(results.scenario, {"keep_precoders": 1})
    kept = [0, 9, 10, 19, 20, 21] if start == "warm" else [0, 10, 20, 21]
    for scheme in whole.schemes:
        np.testing.assert_array_equal(results.user_rates(scheme), whole.user_rates(scheme))
        np.testing.assert_array_equal(results.precoders(scheme, 0), whole.precoders(scheme, 0)[kept])
    found = silnr.audit("run")
    assert found.passed
    assert re.match("9 precoders follow.*one slot in 10", found.schemes["silnr"].replay.detail)
    with closing(sqlite3.connect("run/run.sqlite")) as store:
        store.executescript("DELETE FROM precoders WHERE number = 10")
    assert "slot 10 of silnr are missing" in silnr.audit("run").store.detail


def format_of(run_dir):
    with closing(sqlite3.connect(f"{run_dir}/run.sqlite")) as store:
        return store.execute("PRAGMA user_version").fetchone()[0]


@pytest.mark.parametrize(("released", "old"), [("stores/unfinished", 1), ("1db515b/stores/unfinished", 2)])
def test_an_older_format_is_read_as_it_is_and_upgraded_by_a_resume(released, old):
    shutil.copytree(ROOT / "tests/released" / released, "run")
    before = silnr.open_run("run")
    rates = {scheme: before.user_rates(scheme) for scheme in before.schemes}
    assert format_of("run") == old
    after = silnr.run("run", resume=True, engine="local")
    assert (format_of("run"), after.status) == (database.FORMAT, "finished")
    for scheme, kept in rates.items():
        np.testing.assert_array_equal(after.user_rates(scheme)[: len(kept)], kept)


def test_a_traffic_run_stores_active_users_only_and_exports_whole_precoders():
    traffic = {"carrier.band_mhz": 1, "traffic": {"files_per_s": 80, "file_bytes": 2000}, "slots": 30}
    sounding = {"csit": "mmse", "speed_kmh": 30, "csit_delay_slots": 1, "pilots.period": 2}
    results = run_locally(SMALL, traffic | sounding, out="run")
    with Store(results.run_dir) as store:
        slots = [slot.result for slot in store.slots("silnr", 0, 30)]
    active = np.array([result.active_streams(1) for result in slots])
    assert 0 < active.mean() < 1
    assert [sum(f.shape[1] for f in result.precoders) for result in slots] == active.sum(axis=1).tolist()
    assert silnr.audit(results).passed
    with Store(results.run_dir) as store, Path("run.npz").open("wb") as npz:
        Export(store).write_arrays(npz, "npz", channels=True)
        users, files = (
            pd.read_csv(io.StringIO("".join(parts))) for parts in (Export(store).csv(True), Export(store).files_csv())
        )
    assert users["active"].tolist() == active.ravel().tolist()
    assert files["upt_mbps"].mean() == pytest.approx(results.schemes["silnr"].upt_mbps)
    file = np.load("run.npz")
    assert file["version"] == 3
    np.testing.assert_array_equal(file["active"][0], active)
    delivered = 1000 * file["slot_ms"] * file["bandwidth_mhz"] * file["user_rates"][0]
    waiting = (8 * file["file_bytes"] * file["arrivals"] - delivered).cumsum(axis=0)
    np.testing.assert_allclose(file["queue_bits"][0], waiting, atol=1e-6)
    powers = 10 * np.concatenate(
        [abs(file[f"h_{s}"][:, 0, :, 0] @ file[f"f_{s}"][0, :, 0]) ** 2 for s in range(3)], axis=2
    )
    total = 1 + powers.sum(axis=2)
    shannon = file["pre_log"] * np.log2(total / (total - powers.diagonal(axis1=1, axis2=2)))
    backlogged = file["queue_bits"][0] > 0
    np.testing.assert_allclose(file["user_rates"][0][backlogged], shannon[backlogged], atol=1e-9)


@pytest.mark.parametrize("files_per_s", [None, 300])
def test_a_run_that_cannot_fit_on_its_disk_is_refused_before_it_starts(monkeypatch, files_per_s):
    settings = {"network.antennas": 64, "slots": 100, "schemes": ["mrt"], "carrier.band_mhz": 1}
    settings["traffic"] = {"files_per_s": files_per_s, "file_bytes": 4000}
    size = (run_locally(SMALL, settings, out="fits").run_dir / database.FILE).stat().st_size
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=size))
    run_locally(SMALL, settings)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=size // 4))
    with pytest.raises(silnr.InputError, match=r"MB free.*keep_precoders"):
        run_locally(SMALL, settings, out="new/run")
    assert not Path("new").exists()
    assert run_locally("fits", out="fits", resume=True).status == "finished"

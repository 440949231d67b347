"""The store on other people's systems, and with only some slots' precoders."""

import os
import re
import shutil
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import silnr
from harness import SMALL, SMALL_ARGUMENTS, run_locally, stored, wait_for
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

"""`import silnr`: functions, arrays and overrides from Python."""

import subprocess
import sys
import threading
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest

import orchestrator
import silnr
from harness import SMALL, complex_normal, run_locally

LEVELS = {"power_dbm": 10, "noise_dbm": 0}


def test_every_name_is_there_and_a_station_loads_none_of_the_orchestrator():
    assert silnr.__version__ == version("silnr-emulator")
    assert all(getattr(silnr, name) for name in silnr.__all__)
    script = "import silnr, sys; silnr.cooperative, silnr.precode, silnr.Peer; assert 'orchestrator' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_nested_overrides_merge_and_the_first_releases_run_still_replaces():
    settings = {"network": {"rings": 0, "macro": {"antennas": 8}}, "drops": 1, "slots": 1}
    network = silnr.run("hetnet", schemes=["mrt"], overrides=settings, engine="local").scenario.network
    assert (network.rings, network.macro.antennas, network.macro.users) == (0, 8, 16)
    other = silnr.run("sites", schemes=["mrt"], overrides={"network": {"kind": "iid"}, "slots": 1}, engine="local")
    assert other.scenario.network.kind == "iid"
    short = {"backhaul": {"loss": 0.5}, "drops": 1, "slots": 1}
    delays = [
        run("backhaul", overrides=short, engine="local").scenario.backhaul.delay_slots
        for run in (silnr.run, orchestrator.run)
    ]
    assert delays == [1, 0]


def test_arrays_in_memory_run_as_their_file_would_and_the_run_keeps_them():
    h = complex_normal(np.random.default_rng(0), 2, 5, 4, 3)
    np.savez("h.npz", h_0=h[0], h_1=h[1], cell=[0, 0, 1, 1], **LEVELS)
    expected, network = run_locally("h.npz", schemes=["zf"]).user_rates("zf"), {"cell": [0, 0, 1, 1], **LEVELS}
    for channels, keys, engine in (
        (list(h), network, "mqtt"),
        (h, network | {"axes": "station,slot,user,antenna"}, "local"),
        (dict(np.load("h.npz")), {}, "local"),
    ):
        results = silnr.run(channels=channels, overrides={"network": keys}, schemes=["zf"], engine=engine)
        np.testing.assert_array_equal(results.user_rates("zf"), expected)
        assert (results.run_dir / "channels.npz").is_file()
    with pytest.raises(silnr.InputError, match="not an array of numbers"):
        silnr.run(channels={"h_0": [None]})


def test_a_scripts_function_and_arrays_are_audited_and_run_again_after_it_has_ended():
    Path("helper.py").write_text("import numpy as np\ndef unit(f): return f / np.linalg.norm(f)")
    Path("script.py").write_text(
        "import numpy as np, silnr\nfrom helper import unit\nTILT = np.array([1, 0.5])\n"
        "def tilted(csit): return unit(csit.own.conj().T * TILT)\n"
        "h = np.random.default_rng(0).normal(size=(4, 2, 3)) * 1j\n"
        f"silnr.run({{'network': {LEVELS}}}, channels=h, schemes=[tilted], out='run')\n"
    )
    subprocess.run([sys.executable, "script.py"], check=True)
    Path("helper.py").unlink()
    assert silnr.audit("run").schemes["tilted"].verdict == "local"
    np.testing.assert_array_equal(run_locally("run").user_rates("tilted"), silnr.open_run("run").user_rates("tilted"))
    assert silnr.run("run", resume=True, engine="local").status == "finished"


def test_results_know_a_scheme_as_it_was_given_and_namesakes_are_told_apart():
    def made(gain):
        return lambda csit: gain * csit.own.conj().T / np.linalg.norm(csit.own)

    quiet, loud, spaced = made(0.1), made(1), "silnr( tolerance=1e-2,accelerate=false )"
    with pytest.raises(silnr.InputError, match=r"2 functions are called lambda.*__name__"):
        silnr.run(SMALL, schemes=[quiet, loud])
    with pytest.raises(silnr.InputError, match="takes a list"):
        silnr.run(SMALL, schemes={"zf": loud})
    quiet.__name__ = "quiet"
    results = silnr.run(SMALL, schemes=[quiet, loud, spaced], engine="local")
    assert results.compare(quiet, loud) == results.compare("quiet", "lambda")
    assert results.compare(spaced, quiet).difference > 0
    assert len(results.user_rates(loud)) == len(results.inputs(spaced, 0).own) == len(results.precoders(quiet, 0)) == 12
    assert silnr.sweep(SMALL, schemes=[loud, quiet], vary={"seed": [1]}, baseline=quiet, workers=1).baseline == "quiet"


def test_a_function_that_cannot_travel_says_what_to_do():
    lock = threading.Lock()
    with pytest.raises(silnr.InputError, match="Put it in a file"):
        silnr.run(SMALL, schemes=[lambda csit: lock])


def test_a_users_own_schemas_py_is_named_as_the_cause():
    Path("schemas.py").write_text("")
    Path("script.py").write_text("import silnr")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True, check=False)
    assert f"{Path('schemas.py').absolute()} hides the package 'schemas'" in done.stderr.splitlines()[-1]


def test_so_is_one_that_a_scheme_imports_from_beside_it():
    Path("schemas.py").write_text("GAIN = 1")
    Path("mine.py").write_text("from schemas import GAIN")
    with pytest.raises(silnr.InputError, match=r"schemas\.py is hidden by silnr's package 'schemas'"):
        silnr.run(SMALL, schemes=["mine.py:f"])


@pytest.mark.parametrize(
    "call",
    [
        lambda: silnr.run(SMALL, resume=True),
        lambda: [silnr.run(SMALL, engine="local", out="run") for _ in range(2)],
        lambda: silnr.run("faults", engine="local"),
        lambda: silnr.run("hetnet", overrides={"pilots.tau_u": 4}),
        lambda: silnr.run("faults", broker="mqtt://127.0.0.1:1"),
        lambda: silnr.run(SMALL, logins="logins"),
        lambda: silnr.run(SMALL, schemes=["coop-network"]),
        lambda: silnr.sweep(SMALL),
        lambda: silnr.sweep("faults", vary={"seed": [1]}, schemes=["coop-network"]),
        lambda: silnr.sweep(SMALL, vary={"seed": [1]}, baseline="zf"),
    ],
)
def test_errors_advise_no_flag(call):
    with pytest.raises(silnr.InputError) as raised:
        call()
    assert "--" not in str(raised.value)

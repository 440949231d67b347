"""Too little memory or disk space: a run is refused beforehand, or ends with one line and exit status 1."""

import resource
import subprocess
from pathlib import Path

import pytest

import harness
import silnr as api
from channel_server import memory
from harness import SILNR, SMALL, SMALL_ARGUMENTS, silnr

SWEEP = ["sweep", *SMALL_ARGUMENTS, "--vary=network.snr_db=0,10"]


def assert_one_line(stderr, cause):
    assert "Traceback" not in stderr
    assert stderr.splitlines()[-1].startswith("error: ") and cause in stderr.splitlines()[-1], stderr


def ulimit_v(megabytes):
    return lambda: resource.setrlimit(resource.RLIMIT_AS, (megabytes * 10**6,) * 2)


def test_a_broker_that_cannot_start_under_ulimit_v_is_one_line():
    assert_one_line(silnr("run", "two-cell", "--scheme=mrt", code=1, preexec_fn=ulimit_v(600)).stderr, "out of memory")


def test_the_memory_check_sees_ulimit_v():
    settings = ["network.antennas=256", "network.users=200", "speed_kmh=3", "csit_delay_slots=500", "slots=600"]
    arguments = ["run", "two-cell", "--scheme=mrt", "--engine=local", *(f"--set={setting}" for setting in settings)]
    assert "GB of memory" in silnr(*arguments, code=2, preexec_fn=ulimit_v(1500)).stderr


@pytest.mark.parametrize(
    ("membership", "limits"),
    [
        ("0::/slurm/job_7/step_0", {"slurm/job_7/memory.max": "5000000", "slurm/job_7/step_0/memory.max": "max"}),
        ("3:cpu:/\n4:memory:/slurm/job_7/step_0", {"memory/slurm/job_7/memory.limit_in_bytes": "5000000"}),
        ("4:memory:/docker/not-visible-inside", {"memory/memory.limit_in_bytes": "5000000"}),
    ],
    ids=["cgroup v2", "cgroup v1", "container"],
)
def test_the_memory_check_sees_the_limit_of_a_jobs_cgroup(membership, limits, monkeypatch):
    for name, text in (limits | {"cgroup": membership}).items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text + "\n")
    monkeypatch.setattr(memory, "_PROCESS", Path())
    monkeypatch.setattr(memory, "_CGROUPS", Path())
    assert memory.memory_bytes() == 5_000_000


@pytest.mark.parametrize(
    "command",
    [["run", "two-cell", "--engine=local"], ["run", "two-cell"], [*SWEEP, "--workers=1"], [*SWEEP, "--workers=2"]],
    ids=["local", "mqtt", "sweep", "workers"],
)
def test_a_failed_allocation_is_one_line(command):
    Path("greedy.py").write_text("import numpy as np\ndef f(csit):\n    return np.ones(2**57)\n")
    assert_one_line(silnr(*command, "--scheme=greedy.py:f", code=1).stderr, "out of memory")


def test_in_python_a_failed_allocation_is_a_run_error():
    with pytest.raises(api.RunError, match=r"^out of memory.*memory\.$"):
        api.run(SMALL, schemes=[lambda csit: bytearray(2**60)], engine="local")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "kilobytes"),
    [
        (["run", "two-cell", "--engine=local", "--set=slots=1"], 8),
        (["run", "two-cell", "--engine=local", "--set=slots=80"], 400),
        (["run", "two-cell", "--set=slots=80"], 400),
        ([*SWEEP, "--workers=1"], 8),
        ([*SWEEP, "--workers=1", "--set=slots=2"], 40),
    ],
    ids=["new store", "local", "mqtt", "sweep", "plot"],
)
def test_a_full_disk_is_one_line(command, kilobytes):
    """The runs are short enough to pass the check of free space, which leaves out the store's write-ahead log."""
    Path("disk").mkdir()
    on_a_small_disk = f'mount -t tmpfs -o size={kilobytes}k tmpfs disk && exec "$@"'
    shell = [harness.program("unshare"), "--map-root-user", "--mount", "sh", "-c", on_a_small_disk, "sh"]
    done = subprocess.run([*shell, SILNR, *command, "--scheme=mrt", "--out=disk/out"], capture_output=True, text=True)
    assert_one_line(done.stderr, "the disk is full")
    assert done.returncode == 1

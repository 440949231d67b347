"""The solver is compiled once on each machine, and numpy is used where that fails."""

import hashlib
import os
import subprocess
import sys
import time
from pathlib import Path

import pytest

from bs_agent.precoders import compiled
from bs_agent.precoders.compiled import library

SOLVE = """
import logging, sys
import numpy as np
from bs_agent.precoders import compiled, silnr
from bs_agent.precoders.csit import Batch
from schemas.solver import Solver

logging.basicConfig(level=logging.INFO)
solved = silnr.silnr(Batch(np.array([[[3, 4j]]]), np.ones((1, 1))), Solver(step="compiled"))
assert np.allclose(solved.f.ravel(), [0.6, -0.8j]) and "numba" not in sys.modules
print(compiled.ready())
"""


def start(tmp_path, prelude="", **environment):
    places = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", prelude + SOLVE], env=os.environ | places | environment, **options)


def on_the_path(tmp_path, module, source):
    (tmp_path / "path").mkdir(exist_ok=True)
    (tmp_path / "path" / f"{module}.py").write_text(source)
    return {"PYTHONPATH": str(tmp_path / "path"), "PYTHONDONTWRITEBYTECODE": "1"}


def broken_numba(tmp_path, failure="raise ImportError('numba needs another numpy')"):
    """A numba that fails, and that notes each attempt in the file `attempts`."""
    return on_the_path(tmp_path, "numba", f"import os\nopen('attempts', 'a', 1).write('+\\n')\n{failure}")


def attempts():
    return Path("attempts").read_text().count("+") if Path("attempts").exists() else 0


def with_a_printed_line(entry):
    """Return a cache entry whose code begins with text, under a plain checksum that is right."""
    code = b"Welcome to the cluster\n" + entry[32:]
    return hashlib.sha256(code).digest() + code


@pytest.fixture
def cached(tmp_path):
    """A copy of this machine's kernels, in a cache of the test's own."""
    assert compiled.ready()
    name = library._fingerprint()
    (tmp_path / "cache" / "silnr" / "kernels").mkdir(0o755, parents=True)
    path = tmp_path / "cache" / "silnr" / "kernels" / name
    path.write_bytes(next(folder / name for folder in library._folders() if (folder / name).exists()).read_bytes())
    path.chmod(0o644)
    return path


def test_cached_kernels_load_quietly_and_need_no_numba(tmp_path, cached):
    assert start(tmp_path, **broken_numba(tmp_path)).communicate() == ("True\n", "")


SPOILED = {
    "cut short": lambda path: path.write_bytes(path.read_bytes()[:-100]),
    "not machine code": lambda path: path.write_bytes(with_a_printed_line(path.read_bytes())),
    "sealed but not machine code": lambda path: path.write_bytes(library.seal(b"some text")),
    "open to other users": lambda path: path.parent.chmod(0o777),
    "missing": Path.unlink,
}


@pytest.mark.parametrize("spoil", SPOILED.values(), ids=SPOILED)
def test_a_bad_entry_is_compiled_again_and_if_that_fails_numpy_is_used(tmp_path, cached, spoil):
    spoil(cached)
    output, log = start(tmp_path, **broken_numba(tmp_path)).communicate()
    assert output == "False\n"
    assert "numba needs another numpy" in log
    assert attempts() == 1


def test_a_failed_compile_is_remembered_until_numba_changes_or_a_day_passes(tmp_path):
    environment = broken_numba(tmp_path)
    logs = [start(tmp_path, **environment).communicate()[1] for _ in range(2)]
    assert attempts() == 1
    (note,) = tmp_path.rglob("*.failed")
    assert "numba needs another numpy" in logs[1]
    assert str(note) in logs[1]

    os.utime(note, (0, time.time() - 25 * 3600))
    start(tmp_path, **environment).communicate()
    assert attempts() == 2
    assert "upgraded" in start(tmp_path, **broken_numba(tmp_path, "raise ImportError('upgraded')")).communicate()[1]


def test_a_compiler_that_was_killed_is_tried_again(tmp_path):
    environment = broken_numba(tmp_path, "os.kill(os.getpid(), 9)")
    for _ in range(2):
        assert start(tmp_path, **environment).communicate()[0] == "False\n"
    assert attempts() == 2


def test_nothing_is_compiled_when_no_disk_has_room_for_it(tmp_path):
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))"
    output, log = start(tmp_path, full, **broken_numba(tmp_path)).communicate()
    assert attempts() == 0
    assert output == "False\n"
    assert "XDG_CACHE_HOME" in log


def test_numpy_is_used_where_numba_is_not_installed(tmp_path):
    output, log = start(tmp_path, "import sys; sys.modules['llvmlite'] = None").communicate()
    assert output == "False\n"
    assert "numba is not installed" in log


@pytest.mark.slow
def test_processes_compile_once_despite_a_read_only_home_a_bad_entry_and_a_line_printed_at_start(tmp_path):
    (tmp_path / "cache").write_text("a file, so that not even root can make a folder in it")
    (folder := tmp_path / f"silnr.kernels.{os.getuid()}").mkdir(0o755)
    (folder / library._fingerprint()).write_bytes(b"left by a crash")
    site = """import sys
print("Welcome to the cluster", flush=True)
if any(argument.endswith(".kernels") for argument in sys.orig_argv):
    open("attempts", "a", 1).write("+\\n")
"""
    for process in [start(tmp_path, **on_the_path(tmp_path, "sitecustomize", site)) for _ in range(3)]:
        output, log = process.communicate()
        assert process.returncode == 0, log
        assert output.endswith("True\n")
    assert attempts() == 1
    assert start(tmp_path).communicate() == ("True\n", "")

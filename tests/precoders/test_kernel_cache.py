"""Compiling once a machine, and going without."""

import os
import subprocess
import sys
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


def start(tmp_path, **environment):
    places = {"XDG_CACHE_HOME": str(tmp_path / "cache"), "TMPDIR": str(tmp_path)}
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", SOLVE], env=os.environ | places | environment, **options)


def without_numba(tmp_path):
    (tmp_path / "broken").mkdir()
    (tmp_path / "broken" / "numba.py").write_text("raise ImportError('numba needs another numpy')")
    return {"PYTHONPATH": str(tmp_path / "broken")}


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
    assert start(tmp_path, **without_numba(tmp_path)).communicate() == ("True\n", "")


@pytest.mark.parametrize(
    "spoil",
    [lambda path: path.write_bytes(path.read_bytes()[:-100]), lambda path: path.parent.chmod(0o777), Path.unlink],
    ids=["cut short", "open to other users", "missing"],
)
def test_without_sound_kernels_or_a_compiler_numpy_stands_in_and_says_why(tmp_path, cached, spoil):
    spoil(cached)
    output, log = start(tmp_path, **without_numba(tmp_path)).communicate()
    assert output == "False\n"
    assert "numpy stands in: ImportError: numba needs another numpy" in log


@pytest.mark.slow
def test_processes_that_start_together_compile_once_even_with_a_read_only_home(tmp_path):
    (tmp_path / "cache").write_text("a file, so that not even root can make a folder in it")
    (tmp_path / "spy").mkdir()
    spy = (
        f"import sys; sys.orig_argv[-1].endswith('.kernels') and open({str(tmp_path / 'compilers')!r}, 'a').write('+')"
    )
    (tmp_path / "spy" / "sitecustomize.py").write_text(spy)
    for process in [start(tmp_path, PYTHONPATH=str(tmp_path / "spy")) for _ in range(3)]:
        output, log = process.communicate()
        assert output == "True\n"
        assert "Compiling the solver" in log
    assert (tmp_path / "compilers").read_text() == "+"
    assert start(tmp_path).communicate() == ("True\n", "")

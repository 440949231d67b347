"""Functions from a script or a notebook, which a run saves with their bytecode.

The files in `pickled/` hold one MRT function as `cloudpickle.dumps` gives it under each Python version. That is
all that a run of the second release saved.
"""

import json
import linecache
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import silnr as api
from harness import SMALL, silnr

THIS_PYTHON = f"{sys.version_info.major}.{sys.version_info.minor}"


def broken(csit):
    return csit.own @ csit.own


@pytest.mark.parametrize("version", ["3.11", "3.12", "3.13"])
def test_a_function_with_no_recorded_version_runs_only_under_its_own_python(version):
    shutil.copy(Path(__file__).with_name("pickled") / f"python-{version}.function", "mine.function")
    arguments = ["run", "two-cell", "--scheme=mine.function", "--engine=local", "--set=slots=1"]
    error = silnr(*arguments, code=0 if version == THIS_PYTHON else 2).stderr
    assert ("scheme mine" in error and "another version of Python" in error) == (version != THIS_PYTHON)


def test_the_audit_names_the_python_version_that_made_the_run():
    other_python = "import bs_agent.schemes.pickled as p; p._THIS_PYTHON = '3.99'"
    script = f"import silnr\ndef mine(csit):\n    return csit.own.T / 100\nsilnr.run({SMALL}, schemes=[mine], "
    subprocess.run([sys.executable, "-c", f"{other_python}\n{script}engine='local', out='run')"], check=True)
    assert json.loads(next(Path("run").rglob("mine.function.json")).read_text())["python"] == "3.99"
    with pytest.raises(api.InputError, match=rf"scheme mine .* Python 3\.99, and Python {THIS_PYTHON}"):
        api.audit("run")


@pytest.mark.parametrize("engine", ["local", "mqtt"])
def test_a_traceback_shows_the_source_line(engine):
    with pytest.raises(api.RunError, match=r'"test_pickled.py", line \d+, in broken\s+return csit.own @ csit.own'):
        api.run(SMALL, schemes=[broken], engine=engine)


def test_a_traceback_shows_the_source_line_of_a_notebook_cell(monkeypatch):
    cell, names = "def mine(csit):\n    return 1 / 0\n", {"__name__": "cell"}
    monkeypatch.setitem(linecache.cache, "<cell-7>", (len(cell), None, cell.splitlines(True), "<cell-7>"))
    exec(compile(cell, "<cell-7>", "exec"), names)
    with pytest.raises(api.RunError, match=r"line 2, in mine\s+return 1 / 0"):
        api.run(SMALL, schemes=[names["mine"]])


def test_a_fault_can_name_its_scheme_by_the_function():
    def mine(csit):
        return csit.own.T / 100

    fault = {"kind": "nan", "station": 0, "slot": 1, "scheme": mine}
    results = api.run(SMALL | {"faults": [fault]}, schemes=["mrt", mine])
    assert list(results.misses().scheme) == ["mine"]

"""Other people's systems: their limits and their libraries."""

import json
import resource
from pathlib import Path

from harness import of_the_host, silnr


def test_the_soft_limit_on_open_files_is_raised_and_a_hard_one_is_named():
    arguments = ["run", "two-cell", "--set=network.cells=6", "--set=slots=1", "--scheme=mrt", "--json"]
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    done = silnr(*arguments, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (16, hard)))
    assert json.loads(done.stdout)["status"] == "finished"
    refused = silnr(*arguments, code=2, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (16, 16)))
    assert "open files, and the system allows 16" in refused.stderr


def test_the_command_gives_apples_blas_one_thread():
    check = "assert os.environ['VECLIB_MAXIMUM_THREADS'] == '1'"
    Path("mine.py").write_text(f"import os\n{check}\ndef f(csit):\n    return 0.01 * csit.own.T")
    silnr("run", "two-cell", "--scheme=mine.py:f", "--set=slots=1", "--engine=local", env=of_the_host())

"""What has gone wrong with old versions of our dependencies. `make test-minimum` runs this on the oldest allowed."""

import tomllib

import numpy as np
import pytest
from packaging.requirements import Requirement
from typer.testing import CliRunner

from harness import ROOT, SMALL, run_locally, silnr
from orchestrator.cli import app


@pytest.mark.parametrize(("command", "complaint"), [("run", "Missing argument"), ("agent", "Missing option")])
def test_a_missing_argument_is_a_usage_error(command, complaint):
    result = CliRunner().invoke(app, [command])
    assert (result.exit_code, complaint in result.output) == (2, True)


def test_an_export_holds_none_of_numpys_own_options():
    run_locally(SMALL, schemes=["mrt"], out="run")
    silnr("export", "run", "--out=run.npz")
    with np.load("run.npz") as arrays:
        assert arrays.files
        assert "allow_pickle" not in arrays


@pytest.mark.parametrize(("system", "machine", "too_new"), [("linux", "x86_64", "0.99"), ("darwin", "x86_64", "0.63")])
def test_numba_is_bounded_to_versions_that_are_tested_and_have_a_wheel(system, machine, too_new):
    platform = {"sys_platform": system, "platform_machine": machine, "python_version": "3.12"}
    listed = map(Requirement, tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"])
    (numba,) = [one for one in listed if one.name == "numba" and (not one.marker or one.marker.evaluate(platform))]
    assert "0.62" in numba.specifier and too_new not in numba.specifier

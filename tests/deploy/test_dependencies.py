"""What has gone wrong with old versions of our dependencies. `make test-minimum` runs this on the oldest allowed."""

import numpy as np
import pytest
from typer.testing import CliRunner

from harness import SMALL, run_locally, silnr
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

"""The channel server as a process."""

from pathlib import Path

import pytest

import orchestrator
from schemas.errors import RunError


def test_a_slot_that_cannot_be_closed_ends_the_run_with_the_cause(monkeypatch):
    Path("sitecustomize.py").write_text("import channel_server.slot\nchannel_server.slot._ROOM_BYTES = 1000\n")
    Path("hoard.py").write_text(
        "import numpy as np\n\ndef hoard(csit, state):\n    state['all'] = np.ones(200)\n    return np.zeros((2, 1))\n"
    )
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()))
    with pytest.raises(RunError, match="over all stations, and a slot has room for 936"):
        orchestrator.run({"network": {"kind": "iid", "antennas": 2, "users": 1}}, schemes=["hoard.py:hoard"])

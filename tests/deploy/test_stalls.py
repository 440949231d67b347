"""A stalled run fails with a reason, and never hangs."""

from pathlib import Path

import pytest

import orchestrator
from harness import SMALL, events
from orchestrator.engines.mqtt import stall
from schemas.errors import RunError

pytestmark = pytest.mark.slow

IMPATIENT = {"deadline.silence_s": 4}


@pytest.mark.parametrize(
    ("topic", "habit", "reason"),
    [
        ("silnr/from/bs-1/precoder", "hang up", r"bs-1 has lost its connection \d+ times.*packet size"),
        ("silnr/to/bs-2/relay", "hang up", "orchestrator has lost its connection"),
        ("silnr/to/bs-1/csit", "drop", "no progress"),
        ("silnr/from/bs-1/precoder", "drop", "no precoder comes from bs-1, though"),
    ],
)
def test_a_run_that_a_broker_keeps_from_progress_ends_with_the_reason(site, monkeypatch, topic, habit, reason):
    monkeypatch.setattr(stall, "_SHORTEST_S", 0)
    proxy = site.behind(lambda login, packet: habit if topic in packet.topics else "pass")
    settings = {"deadline.silence_s": 5, "schemes": ["coop"], "slots": 1}
    with pytest.raises(RunError, match=reason):
        orchestrator.run(SMALL, overrides=settings, broker=proxy.url, logins="logins", out="run")
    assert orchestrator.open_run("run").status == "failed"


def test_a_solve_that_never_ends_is_named_and_in_the_end_fails_the_run(monkeypatch):
    monkeypatch.setattr(stall, "_SHORTEST_S", 0)
    monkeypatch.setattr(stall, "_LONGEST_SILENCES", 3)
    Path("stuck.py").write_text("import time\ndef f(csit):\n    time.sleep(1000)")
    with pytest.raises(RunError, match="bs-0, bs-1, bs-2 never finished") as failure:
        orchestrator.run(SMALL, overrides=IMPATIENT, schemes=["stuck.py:f"], out="run")
    assert int(str(failure.value).split(" s: ")[0].split()[-1]) >= 12  # until then it was taken for a long solve
    assert "Still waiting for bs-0, bs-1, bs-2." in [event.detail for event in events("run", "waiting")]


def test_a_deadline_longer_than_the_silence_limit_is_no_stall(monkeypatch):
    monkeypatch.setattr(stall, "_SHORTEST_S", 0)
    settings = IMPATIENT | {"deadline.seconds": 7, "faults": [{"kind": "drop"}]}
    assert orchestrator.run(SMALL, overrides=settings).schemes["silnr"].missed == 1

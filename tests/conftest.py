import contextlib
import os
import signal
from importlib.util import find_spec

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import pytest
from hypothesis import settings

import harness
from orchestrator.store.recorder import Recorder

# A shell's background job ignores Ctrl-C, and so would the processes that the tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=40)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def spawn():
    with harness.Spawner() as spawner:
        yield spawner


@pytest.fixture(params=["embedded", "mosquitto"])
def broker(request):
    if request.param == "mosquitto":
        harness.program("mosquitto")
    return request.param


@pytest.fixture
def sionna():
    """Without the extra 3gpp a test skips, except in CI."""
    if not find_spec("sionna"):
        (pytest.fail if os.getenv("CI") else pytest.skip)("the extra 3gpp is not installed")


@pytest.fixture
def interrupt_at(monkeypatch):
    """Return a context in which Ctrl-C strikes a local run just before it stores a given slot."""

    @contextlib.contextmanager
    def interrupting(slot):
        add = Recorder.add

        def add_or_interrupt(recorder, result, backhaul):
            if result.slot == slot:
                raise KeyboardInterrupt
            add(recorder, result, backhaul)

        with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
            patch.setattr(Recorder, "add", add_or_interrupt)
            yield

    return interrupting

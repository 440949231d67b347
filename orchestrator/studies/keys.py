"""The cache key of a sweep's point. It changes with the settings, files and code, so no stale part is reused."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from pathlib import Path

from channel_server.scenario import Scenario
from orchestrator.inputs.copies import moved
from orchestrator.store import sources

_ROOT = Path(__file__).parents[2]
_SOURCES = (
    "schemas", "channel_server", "bs_agent", "orchestrator/engines", "orchestrator/prepare.py",
    "orchestrator/store/totals.py", "orchestrator/studies/parts.py",
)  # fmt: skip
_LIBRARIES = ("numpy", "scipy", "numba")


def point_key(scenario: Scenario) -> str:
    """Return a digest of the scenario, its files, and the emulator's code.

    A file counts by its name and contents only, because a notebook's function is in a new folder each time.
    """
    files = {path: f"{digest}/{Path(path).name}" for path, digest in sources.digests(scenario).items()}
    keys = moved(scenario, files).model_dump(mode="json", exclude={"name", "sweep"})
    return hashlib.sha256(json.dumps([code_digest(), keys, list(files.values())]).encode()).hexdigest()[:16]


@cache
def code_digest() -> str:
    """Return the digest of the emulator's files that compute a part, and of the versions of its numerical libraries.

    The digest is computed once, because a process keeps running the code that it has imported.
    """
    state = hashlib.sha256(" ".join(map(version, _LIBRARIES)).encode())
    for name in _SOURCES:
        for path in sorted([_ROOT / name, *(_ROOT / name).rglob("*")]):
            if path.is_file() and "__pycache__" not in path.parts and not path.name.startswith("."):
                state.update(path.relative_to(_ROOT).as_posix().encode() + hashlib.sha256(path.read_bytes()).digest())
    return state.hexdigest()

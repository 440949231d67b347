"""Raises a clear error if a user's own module, such as `schemas.py`, hides one of the emulator's packages."""

import importlib.util
from pathlib import Path

_PACKAGES = ("schemas", "mqtt_link", "channel_server", "bs_agent", "orchestrator")


def refuse_shadowed_packages() -> None:
    home = Path(__file__).resolve().parents[1]
    for name in _PACKAGES:
        spec = importlib.util.find_spec(name)
        if spec and spec.origin and Path(spec.origin).resolve().parents[1] != home:
            raise ImportError(f"{spec.origin} hides the package '{name}', which silnr needs: give yours another name")

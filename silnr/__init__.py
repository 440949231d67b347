"""A message-passing base-station emulator.

Start with `run`, which compares precoding schemes on a scenario, or `precode`, which computes one precoder.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from silnr.shadowing import refuse_shadowed_packages

refuse_shadowed_packages()

from schemas.errors import InputError, RunError  # noqa: E402

if TYPE_CHECKING:
    from bs_agent import LocalCsit, Optimality, Precoding, check_optimality, precode
    from bs_agent.schemes.local_csit import Peer
    from bs_agent.schemes.marks import cooperative, over_the_air
    from bs_agent.schemes.measurement import UserMeasurement
    from orchestrator.metrics.comparisons import Comparison
    from orchestrator.results.run import Results, open_run
    from orchestrator.results.training import Inputs
    from orchestrator.studies.folder import open_sweep
    from orchestrator.studies.results import SweepResults
    from silnr.running import audit, run
    from silnr.sweeping import sweep

    __version__: str

__all__ = [
    "Comparison", "InputError", "Inputs", "LocalCsit", "Optimality", "Peer", "Precoding", "Results", "RunError",
    "SweepResults", "UserMeasurement", "audit", "check_optimality", "cooperative", "open_run", "open_sweep",
    "over_the_air", "precode", "run", "sweep",
]  # fmt: skip

# Imported on first use, so that a station whose scheme says `import silnr` loads nothing of the orchestrator.
_HOMES = {
    "bs_agent": ("LocalCsit", "Optimality", "Precoding", "check_optimality", "precode"),
    "bs_agent.schemes.marks": ("cooperative", "over_the_air"),
    "bs_agent.schemes.measurement": ("UserMeasurement",),
    "bs_agent.schemes.local_csit": ("Peer",),
    "orchestrator.results.run": ("Results", "open_run"),
    "orchestrator.results.training": ("Inputs",),
    "orchestrator.metrics.comparisons": ("Comparison",),
    "orchestrator.studies.folder": ("open_sweep",),
    "orchestrator.studies.results": ("SweepResults",),
    "silnr.running": ("audit", "run"),
    "silnr.sweeping": ("sweep",),
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("silnr-emulator")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(home), name)
    raise AttributeError(f"module 'silnr' has no attribute '{name}'")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

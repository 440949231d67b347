"""Runs scenarios, stores their results and checks their isolation. New programs can use the package `silnr` alone."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from schemas.errors import InputError, RunError

if TYPE_CHECKING:
    from orchestrator.results.run import Results, open_run
    from orchestrator.runner import run

__all__ = ["InputError", "Results", "RunError", "open_run", "run"]

# Imported on first use, so that `silnr --help` loads no numerical library.
_HOMES = {"run": "runner", "Results": "results.run", "open_run": "results.run"}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'orchestrator' has no attribute '{name}'")
    return getattr(import_module(f"orchestrator.{_HOMES[name]}"), name)

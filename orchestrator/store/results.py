"""The former place of `orchestrator.results.run`."""

from orchestrator.results.run import Results, open_run

__all__ = ["Results", "open_run"]

"""The former place of `silnr report`."""

from orchestrator.cli.runs.show import report

__all__ = ["report"]

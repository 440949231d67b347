"""A run's results, for Python users."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from channel_server.scenario import Scenario
from orchestrator.store.reader import Store
from orchestrator.store.records import Isolation, Status
from orchestrator.store.summary import SchemeSummary
from schemas.arrays import Real
from schemas.errors import InputError, suggest


@dataclass(frozen=True)
class Results:
    """The summary of a run. The rates of single slots stay in `run_dir` until they are asked for."""

    schemes: dict[str, SchemeSummary]
    run_dir: Path
    status: Status
    isolation: Isolation
    scenario: Scenario
    stations: list[str]
    """The stations' names, in the order of `cell_se`."""

    def user_rates(self, scheme: str) -> Real:
        """Return (slots, users), in bit/s/Hz."""
        with Store(self.run_dir) as store:
            return store.rates(scheme, 0, self._slots(scheme))

    def cell_rates(self, scheme: str) -> Real:
        """Return (slots, stations), in bit/s/Hz."""
        with Store(self.run_dir) as store:
            return store.cell_rates(scheme, 0, self._slots(scheme))

    def to_dict(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        return {
            "schemes": {name: summary.model_dump() for name, summary in self.schemes.items()},
            "run_dir": str(self.run_dir),
            "status": self.status,
            "isolation": self.isolation.model_dump(),
            "stations": self.stations,
        }

    def _slots(self, scheme: str) -> int:
        if scheme not in self.schemes:
            raise InputError(f"the run has no slots of '{scheme}'. {suggest(scheme, self.schemes)}")
        return self.schemes[scheme].slots

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}: {summary.sum_se:.2f}" for name, summary in self.schemes.items())
        return f"Results({self.scenario.name}, {self.status}; bit/s/Hz of {figures}; in {self.run_dir})"


def open_run(run_dir: str | os.PathLike[str]) -> Results:
    """Read the results in a run's folder."""
    with Store(Path(run_dir).absolute()) as store:
        names = [station.name for station in store.topology(0).stations]
        return Results(store.summaries(), store.run_dir, store.status, store.manifest.isolation, store.scenario, names)

"""The station and channel-server containers that Compose keeps running, and which runs can use them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from channel_server.layout import Layout
from channel_server.scenario import Scenario
from orchestrator.deploy.hosting import Hosting
from orchestrator.engines.faults import FaultPlan
from schemas.faults import SERVICE_FAULTS
from schemas.topics import station_login

_NEED_A_SIGNAL = ("freeze", "restart-broker")
"""The faults for which the orchestrator sends a POSIX signal, which cannot reach another container."""


class Placement(NamedTuple):
    """Where a run that was started from the dashboard executes."""

    arguments: list[str]
    """The options to add to ``silnr run``. With none, the run starts its own processes."""
    note: str
    """A sentence for the dashboard, which says where the run executes and why."""


class RunningServices:
    """The long-running stations and channel server on one broker. They serve one run at a time."""

    def __init__(self, hosting: Hosting, stations: int) -> None:
        self.hosting, self.stations = hosting, stations
        self.channel_files: set[Path] = set()
        """The files that the channel server can read."""
        self.problem: str | None = None
        """Why the compose file's own scenario cannot run as it is written. The dashboard shows this."""
        self._is_busy: Callable[[], bool] = lambda: False

    def occupy(self, is_running: Callable[[], bool]) -> None:
        """Reserve the services for as long as `is_running` returns True."""
        self._is_busy = is_running

    def place(self, scenario: Scenario, stations: int, own_processes: bool = False) -> Placement:
        """Choose where a run executes. `own_processes` is true for a side-by-side run, and for the local engine."""
        if why := self._why_not(scenario, stations, own_processes):
            return Placement([], f"Runs inside the orchestrator's container, because {why}.")
        return Placement(self.hosting.flags, "Runs on the stations' containers.")

    def _why_not(self, scenario: Scenario, stations: int, own_processes: bool) -> str | None:
        if own_processes:
            return "this way of running does not use the stations' containers"
        if stations > self.stations:
            return f"it has {stations} stations, and there are containers for {self.stations}"
        if not self.channel_files.issuperset(scenario.network.files()):
            return "the channel server's container does not have its file"
        if kind := next((fault.kind for fault in scenario.faults if fault.kind in _NEED_A_SIGNAL), None):
            return f"a {kind} fault cannot reach another container"
        return "another run is using the stations' containers" if self._is_busy() else None


def without_unsupported_faults(scenario: Scenario, layout: Layout) -> tuple[Scenario, str | None]:
    """Return a scenario without the faults that cannot reach another container, and a note that names them."""
    kept, left_out = [], []
    for _, fault, station in FaultPlan(scenario, [site.name for site in layout.stations]).spans:
        if fault.kind in _NEED_A_SIGNAL:
            left_out.append(f"{fault.kind} at slot {fault.slot}")
        elif fault.kind in SERVICE_FAULTS:
            kept.append(fault)
        else:  # a randomly drawn station depends on the fault's position in the list, so write the station down
            kept.append(fault.model_copy(update={"station": station_login(station)}))
    if not left_out:
        return scenario, None
    note = f"These faults are left out, because they cannot act on another container: {', '.join(left_out)}."
    return scenario.model_copy(update={"faults": kept}), note

"""Stations and a channel server that others keep running, as compose does, and which runs can use them."""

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


class Placement(NamedTuple):
    arguments: list[str]
    """What to add to ``silnr run``. With none, the run starts processes of its own."""
    note: str
    """Where it runs, and why."""


class Fleet:
    """The standing processes of one broker. They serve one run at a time."""

    def __init__(self, hosting: Hosting, stations: int) -> None:
        self.hosting, self.stations = hosting, stations
        self.channel_files: set[Path] = set()
        """The files that the channel server can read."""
        self.problem: str | None = None
        """What keeps the fleet's own scenario from running as it is written."""
        self._is_busy: Callable[[], bool] = lambda: False

    def occupy(self, is_running: Callable[[], bool]) -> None:
        """Keep other runs off the fleet for as long as `is_running` holds."""
        self._is_busy = is_running

    def place(self, scenario: Scenario, stations: int, own_processes: bool = False) -> Placement:
        """Return where a run is to go. One with `own_processes` is side by side, or in the local engine."""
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


def without_signals(scenario: Scenario, layout: Layout) -> tuple[Scenario, str | None]:
    """Return a scenario without the faults that cannot reach another container, and a note that names them."""
    kept, left_out = [], []
    for _, fault, station in FaultPlan(scenario, [site.name for site in layout.stations]).spans:
        if fault.kind in _NEED_A_SIGNAL:
            left_out.append(f"{fault.kind} at slot {fault.slot}")
        elif fault.kind in SERVICE_FAULTS:
            kept.append(fault)
        else:  # a station that is drawn depends on the faults before it
            kept.append(fault.model_copy(update={"station": station_login(station)}))
    if not left_out:
        return scenario, None
    note = f"Left out, since no signal reaches another container: {', '.join(left_out)}."
    return scenario.model_copy(update={"faults": kept}), note

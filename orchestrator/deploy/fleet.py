"""Stations and a channel server that others keep running, as compose does, and which runs can use them."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from channel_server.scenario import Scenario
from orchestrator.deploy.deployment import Hosting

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
        """Why the fleet's own scenario is not running."""
        self._is_busy: Callable[[], bool] = lambda: False

    def occupy(self, is_running: Callable[[], bool]) -> None:
        """Keep other runs off the fleet for as long as `is_running` holds."""
        self._is_busy = is_running

    def place(self, scenario: Scenario, stations: int, own_processes: bool = False) -> Placement:
        """Return where a run is to go. One with `own_processes` is side by side, or in the local engine."""
        if why := self._why_not(scenario, stations, own_processes):
            return Placement([], f"Runs inside the orchestrator's container, because {why}.")
        hosting = self.hosting
        arguments = [f"--broker={hosting.broker}", f"--logins={hosting.logins}", "--external=all"]
        return Placement(arguments, "Runs on the stations' containers.")

    def _why_not(self, scenario: Scenario, stations: int, own_processes: bool) -> str | None:
        if own_processes:
            return "this way of running does not use the stations' containers"
        if stations > self.stations:
            return f"it has {stations} stations, and there are containers for {self.stations}"
        if (path := getattr(scenario.network, "path", None)) and Path(path) not in self.channel_files:
            return "the channel server's container does not have its file"
        if kind := next((fault.kind for fault in scenario.faults if fault.kind in _NEED_A_SIGNAL), None):
            return f"a {kind} fault cannot reach another container"
        return "another run is using the stations' containers" if self._is_busy() else None

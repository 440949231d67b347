"""Tracks which processes are alive. A station is marked down when it dies or goes silent, never for being slow.

Each process sends heartbeats. When its connection breaks, the broker publishes an "offline" status for it.
"""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from channel_server.settings import Deadline
from orchestrator.deploy.deployment import Deployment
from orchestrator.engines.mqtt.event_log import EventLog
from schemas import topics
from schemas.errors import RunError
from schemas.messages import Status

_RECONNECT_S = 0.5
"""The least time to reconnect. A broker that stops reports every client offline before it disconnects."""
_BUSY_AFTER_S = 3.0


@dataclass
class ProcessState:
    """What the orchestrator knows about one station or the channel server."""

    seen: bool = False
    """Whether the process has sent a status since it started. Before that, silence means that it is starting."""
    silent_s: float = 0.0
    offline: bool = False
    """Whether the newest status is the broker's report that the connection broke."""
    down: bool = False
    """Whether the run has stopped waiting for the process."""
    expected: bool = False
    """Whether the process is known to be coming back."""
    answered_ping: int = 0
    """The number (nonce) of the last ping that the process answered."""
    overheard: int = 0
    """How many messages for other logins the process has received."""


class Liveness:
    """The state of each process of one deployment, from heartbeats, disconnections and answers to pings."""

    def __init__(
        self, deployment: Deployment, deadline: Deadline, event_log: EventLog, on_change: Callable[[], None]
    ) -> None:
        self._deployment, self._deadline, self._event_log, self._on_change = deployment, deadline, event_log, on_change
        self.processes = {name: ProcessState() for name in (topics.CHANNEL, *deployment.stations)}
        self.suspended: set[str] = set()
        """The processes that an injected fault has silenced for now. They are not marked down."""
        self.joins: Counter[str] = Counter()
        self.disconnections: Counter[str] = Counter()
        self.abilities: dict[str, list[str]] = {}
        self.code: dict[str, dict[str, str]] = {}
        """For each station, the SHA-256 of each custom scheme's file."""
        self.all_have_joined = False
        """Whether all the processes have been connected at the same time, so that the run has begun."""
        self.listened_s = 0.0
        """The seconds for which the orchestrator has been connected and listening."""
        self._idle_at: dict[str, float] = {}

    def busy(self) -> list[str]:
        """Return the live processes that have not been seen idle in the last few seconds."""
        present = (name for name, process in self.processes.items() if not process.down and name not in self.suspended)
        return [name for name in present if self.listened_s - self._idle_at.get(name, 0.0) > _BUSY_AFTER_S]

    def saw_idle(self, name: str) -> None:
        """Note that a process has just shown that it has no work waiting."""
        self._idle_at[name] = self.listened_s

    def restarted(self, name: str) -> None:
        self.processes[name] = ProcessState(answered_ping=self.processes[name].answered_ping)

    def expect(self, name: str) -> None:
        """Give a process that should come back the full `silence_s` to reconnect."""
        process = self.processes[name]
        process.silent_s, process.down, process.expected = 0.0, False, True

    def expect_all(self) -> None:
        """Restart every timer. The orchestrator itself lost the broker, so it could not hear any heartbeat."""
        for name, process in self.processes.items():
            if not process.down:
                self.expect(name)

    def take_status(self, name: str, status: Status) -> None:
        process = self.processes[name]
        if status.state == "offline":
            self.disconnections[name] += 1
            if not process.offline:
                self._event_log.event("offline", "its connection to the broker broke", name)
            process.offline, process.silent_s = True, 0.0
            return
        if self._deployment.has_exited(name):
            return  # the process sent this before it died
        if not process.seen:
            self._event_log.event("started", self._deployment.describe(name), name)
        elif process.down or process.offline:
            self._event_log.event("rejoined", "it is connected again", name)
        if status.overheard > process.overheard:
            self._event_log.event("violation", f"it has received {status.overheard} messages meant for others", name)
        if status.abilities or status.state == "joined":
            self.abilities[name] = status.abilities
        if status.nonce:
            self.code[name] = status.code
            self.saw_idle(name)
        changed = status.state == "joined" or process.down
        self.processes[name] = ProcessState(
            seen=True, answered_ping=status.nonce or process.answered_ping, overheard=status.overheard
        )
        if changed:
            self.joins[name] += 1
            self._on_change()

    def pass_time(self, seconds: float) -> None:
        """Count `seconds` of listening, and mark down the processes that have gone."""
        self.listened_s += seconds
        for name, process in self.processes.items():
            if name in self.suspended or (name in self._deployment.external and not self.all_have_joined):
                continue
            process.silent_s += seconds * process.seen
            if not process.down and (why := self._why_gone(name, process)):
                if not process.seen and not self.all_have_joined:
                    raise RunError(f"{name} did not start:\n{self._deployment.log_tail(name)}")
                process.down = True
                self._event_log.event("down", why, name)
                self._on_change()

    def _why_gone(self, name: str, process: ProcessState) -> str | None:
        if self._deployment.has_exited(name):
            return "its process has ended"
        if process.silent_s > self._deadline.silence_s:
            return f"no heartbeat for {self._deadline.silence_s:g} s"
        # A process that this run started is still running here. An external process may have died.
        unknown = name in self._deployment.external and not process.expected
        if process.offline and unknown and process.silent_s > max(self._deadline.seconds, _RECONNECT_S):
            return "it did not reconnect within the deadline"
        return None

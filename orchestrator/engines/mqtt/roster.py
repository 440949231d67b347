"""Who is there. A station is given up on when it has died or gone silent, and never for being slow."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

from channel_server.scenario import Deadline
from orchestrator.deploy.deployment import Deployment
from orchestrator.engines.mqtt.journal import Journal
from schemas import topics
from schemas.errors import RunError
from schemas.messages import Status

_AFTER_A_WILL_S = 0.5
"""However short the deadline. A broker that is stopping sends every will, and only then hangs up on us."""
_BUSY_AFTER_S = 3.0


@dataclass
class Presence:
    seen: bool = False
    """Whether it has spoken since it was started. Until then, silence is start-up."""
    quiet_s: float = 0.0
    offline: bool = False
    """Whether its last word was its will."""
    down: bool = False
    expected: bool = False
    pong: int = 0
    overheard: int = 0


class Roster:
    """The presence of one deployment's processes, kept from their heartbeats, wills and answers to pings."""

    def __init__(
        self, deployment: Deployment, deadline: Deadline, journal: Journal, on_change: Callable[[], None]
    ) -> None:
        self._deployment, self._deadline, self._journal, self._on_change = deployment, deadline, journal, on_change
        self.members = {name: Presence() for name in (topics.CHANNEL, *deployment.stations)}
        self.excused: set[str] = set()
        """Those that a declared fault has silenced for now, who are not to be given up on."""
        self.joins: Counter[str] = Counter()
        self.wills: Counter[str] = Counter()
        self.abilities: dict[str, list[str]] = {}
        self.code: dict[str, dict[str, str]] = {}
        self.has_gathered = False
        """Whether everyone has been there at once, so that the run has begun."""
        self.listened_s = 0.0
        self._idle_at: dict[str, float] = {}

    def busy(self) -> list[str]:
        """Return those who are waited for, and have not lately been seen idle."""
        present = (name for name, member in self.members.items() if not member.down and name not in self.excused)
        return [name for name in present if self.listened_s - self._idle_at.get(name, 0.0) > _BUSY_AFTER_S]

    def saw_idle(self, name: str) -> None:
        self._idle_at[name] = self.listened_s

    def restarted(self, name: str) -> None:
        self.members[name] = Presence(pong=self.members[name].pong)

    def expect(self, name: str) -> None:
        """Give one that is meant to come back the whole of `silence_s` to do so."""
        member = self.members[name]
        member.quiet_s, member.down, member.expected = 0.0, False, True

    def expect_all(self) -> None:
        """We have lost the broker ourselves, so the wills and the silence before that say nothing of the others."""
        for name, member in self.members.items():
            if not member.down:
                self.expect(name)

    def hear(self, name: str, status: Status) -> None:
        member = self.members[name]
        if status.state == "offline":
            self.wills[name] += 1
            if not member.offline:
                self._journal.event("offline", "the broker sent its last will", name)
            member.offline, member.quiet_s = True, 0.0
            return
        if self._deployment.has_exited(name):
            return  # a message from before its death
        if not member.seen:
            self._journal.event("started", self._deployment.describe(name), name)
        elif member.down or member.offline:
            self._journal.event("rejoined", "it is connected again", name)
        if status.overheard > member.overheard:
            self._journal.event("violation", f"it has received {status.overheard} messages meant for others", name)
        if status.abilities or status.state == "joined":
            self.abilities[name] = status.abilities
        if status.nonce:
            self.code[name] = status.code
            self.saw_idle(name)
        changed = status.state == "joined" or member.down
        self.members[name] = Presence(seen=True, pong=status.nonce or member.pong, overheard=status.overheard)
        if changed:
            self.joins[name] += 1
            self._on_change()

    def pass_time(self, seconds: float) -> None:
        """Count `seconds` of listening, and give up on those who have gone."""
        self.listened_s += seconds
        for name, member in self.members.items():
            if name in self.excused or (name in self._deployment.external and not self.has_gathered):
                continue
            member.quiet_s += seconds * member.seen
            if not member.down and (why := self._why_gone(name, member)):
                if not member.seen and not self.has_gathered:
                    raise RunError(f"{name} did not start:\n{self._deployment.last_words(name)}")
                member.down = True
                self._journal.event("down", why, name)
                self._on_change()

    def _why_gone(self, name: str, member: Presence) -> str | None:
        if self._deployment.has_exited(name):
            return "its process has ended"
        if member.quiet_s > self._deadline.silence_s:
            return f"no heartbeat for {self._deadline.silence_s:g} s"
        # A process of ours that still runs has only lost its connection. Of another's, the will is all we know.
        unknown = name in self._deployment.external and not member.expected
        if member.offline and unknown and member.quiet_s > max(self._deadline.seconds, _AFTER_A_WILL_S):
            return "it did not come back within a deadline of its last will"
        return None

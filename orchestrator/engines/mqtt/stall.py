"""Distinguishes a long solve from a stalled run, so that a stalled run fails with a reason and does not hang.

A process answers a ping only when it has no work left. If all of them answer and still no slot closes,
or if one loses its connection again and again, then waiting will not help.
"""

from collections import Counter
from collections.abc import Collection

_SHORTEST_S = 10.0
"""The least wait before a run fails, whatever `silence_s` is. It leaves time to repeat lost messages."""
_LONGEST_SILENCES = 60
"""A station may stay busy with one slot for this many times `silence_s`."""
_RECONNECTIONS = 5
_NAMED = 8


class StallDetector:
    """Watches one long wait. Times are in seconds, and count only while the orchestrator is connected."""

    def __init__(self, now: float, connections: Counter[str], silence_s: float, deadline_s: float = 0.0) -> None:
        """`deadline_s` is how long the slot may stay open with every process idle, as it does for a lost message."""
        self._began = self._checked = now
        self._connections, self._silence_s = connections, silence_s
        self._limit_s = max(silence_s, _SHORTEST_S) + deadline_s
        self._idle_s = 0.0

    @property
    def is_half_spent(self) -> bool:
        """Whether all processes have been idle for half of the time after which the run fails."""
        return self._idle_s > self._limit_s / 2

    def is_overdue(self, now: float) -> bool:
        """Whether the wait has lasted long enough to tell the user about it."""
        return now - self._began > self._silence_s

    def reason_to_fail(
        self, now: float, connections: Counter[str], busy: Collection[str], asked: Collection[str] = ()
    ) -> str | None:
        """Return why the run should end, if it should. `asked` are the stations whose CSIT keeps being sent."""
        if not busy:
            self._idle_s += now - self._checked
        self._checked = now
        waited_s = now - self._began
        if waited_s > self._limit_s and (reason := self._reason(waited_s, connections, busy, asked)):
            return f"the run has made no progress for {waited_s:.0f} s: {reason}"
        return None

    def _reason(
        self, waited_s: float, connections: Counter[str], busy: Collection[str], asked: Collection[str]
    ) -> str | None:
        for name, times in (connections - self._connections).most_common(1):
            if times >= _RECONNECTIONS:
                return (
                    f"{name} has lost its connection {times} times. Most likely one of its messages is over the "
                    "broker's packet size limit, or two processes are using its login."
                )
        if self._idle_s > self._limit_s and asked:
            return (
                f"no precoder comes from {listed(asked)}, though the CSIT is sent again and again. Most likely a "
                "process refuses a message, as its log would say, or the broker drops one for its size or topic."
            )
        if self._idle_s > self._limit_s:
            return (
                "every process is idle. Most likely the channel server refuses a message, as its log would say, "
                "or the broker drops one for its size or topic."
            )
        if busy and waited_s > _LONGEST_SILENCES * self._silence_s:
            return (
                f"{listed(busy)} never finished. Most likely the scheme does not return. "
                "If the scheme really needs this long, raise deadline.silence_s."
            )
        return None


def listed(names: Collection[str]) -> str:
    """Return the first few names in natural order, and the number of the others."""
    shown = sorted(names, key=lambda name: (len(name), name))[:_NAMED]
    return ", ".join(shown) + (f" and {len(names) - _NAMED} more" if len(names) > _NAMED else "")

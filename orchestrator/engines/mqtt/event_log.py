"""Records one deployment's events and message counts in the store."""

from orchestrator.store.recorder import Recorder


class EventLog:
    """Adds the current scheme to each event and message count, and passes it to the `Recorder`."""

    def __init__(self, recorder: Recorder, scheme: str | None) -> None:
        self.recorder = recorder
        self.scheme = scheme
        """The current scheme. If the deployment serves several schemes, this is None until the first begins."""

    @property
    def slot(self) -> int:
        """The scheme's first slot that is not yet stored."""
        return self.recorder.count(self.scheme) if self.scheme else 0

    def event(self, kind: str, detail: str, station: str | None = None) -> None:
        self.recorder.event(kind, detail, station, self.scheme)

    def count(self, sender: str, receiver: str, kind: str, size: int) -> None:
        """Count one message of `size` bytes in the traffic ledger."""
        if self.scheme:
            self.recorder.tally.add(self.scheme, sender, receiver, kind, 1, size)

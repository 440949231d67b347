"""What one deployment writes down about itself: events and traffic, under the scheme that it is running."""

from orchestrator.store.recorder import Recorder


class Journal:
    def __init__(self, recorder: Recorder, scheme: str | None) -> None:
        self.recorder = recorder
        self.scheme = scheme
        """None until the first scheme begins, where the deployment serves several."""

    @property
    def slot(self) -> int:
        """The scheme's first slot that is not yet stored."""
        return self.recorder.count(self.scheme) if self.scheme else 0

    def event(self, kind: str, detail: str, station: str | None = None) -> None:
        self.recorder.event(kind, detail, station, self.scheme)

    def count(self, sender: str, receiver: str, kind: str, size: int) -> None:
        if self.scheme:
            self.recorder.tally.add(self.scheme, sender, receiver, kind, 1, size)

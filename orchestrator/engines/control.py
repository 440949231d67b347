"""Controls a live run from outside: its pace, a request to stop, and injected faults.

Requests are files in the run's ``inbox`` folder, so any process with write access to the run's folder can make one.
"""

import os
import secrets
import time
from pathlib import Path
from typing import Literal

from pydantic import BaseModel, ValidationError

from orchestrator.store.recorder import Recorder
from schemas.faults import Fault

MAX_WAITING = 100
_POLL_S = 0.05


class StopRequested(Exception):
    """The run was asked to stop. It can be resumed."""


class Request(BaseModel):
    version: Literal[1] = 1
    fault: Fault | None = None
    """None asks the run to stop."""


def post(run_dir: Path, request: Request) -> bool:
    """Leave a request for a run. Return False if too many are waiting already."""
    inbox = run_dir / "inbox"
    inbox.mkdir(exist_ok=True)
    if len(list(inbox.iterdir())) >= MAX_WAITING:
        return False
    draft = inbox / f"{time.time_ns():020}-{secrets.token_hex(4)}.tmp"
    draft.write_text(request.model_dump_json(), encoding="utf-8")
    draft.rename(draft.with_suffix(".json"))
    return True


class Control:
    """Reads a run's inbox, and keeps the run's pace."""

    def __init__(self, run_dir: Path, pace: float | None) -> None:
        self.pace = pace
        """The most slots per second, or None for no limit."""
        self.stop = False
        self._inbox = run_dir / "inbox"
        self._polled_at = self._next_slot_at = 0.0

    def discard_requests(self) -> None:
        for path in self._inbox.glob("*.json"):
            path.unlink()

    def poll(self, recorder: Recorder, can_inject: bool = True) -> list[Fault]:
        """Return the newly requested faults. Raise `StopRequested` if a stop was requested."""
        faults: list[Fault] = []
        if time.monotonic() - self._polled_at >= _POLL_S:
            self._polled_at = time.monotonic()
            for path in sorted(self._inbox.glob("*.json")) if os.access(self._inbox, os.R_OK) else ():
                try:
                    fault = Request.model_validate_json(path.read_bytes()).fault
                except ValidationError:
                    recorder.event("refused", "a request could not be read")
                else:
                    self.stop |= fault is None
                    faults += [fault] if fault and can_inject else []
                path.unlink()
        if self.stop:
            raise StopRequested
        return faults

    def pace_delay(self) -> float:
        """Return the seconds until the next slot may start."""
        return self._next_slot_at - time.monotonic()

    def slot_started(self) -> None:
        if self.pace:
            self._next_slot_at = max(self._next_slot_at, time.monotonic() - 0.5 / self.pace) + 1 / self.pace

    def keep_pace(self) -> None:
        if self.pace:
            time.sleep(max(0.0, self.pace_delay()))
            self.slot_started()

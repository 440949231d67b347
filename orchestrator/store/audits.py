"""What an audit finds."""

from pathlib import Path
from typing import Literal

from orchestrator.store.records import Record

FILE = "audit.json"


class Check(Record):
    passed: bool | None
    """None if the check does not apply."""
    detail: str


class SchemeAudit(Record):
    verdict: Literal["local", "over the air", "not local", "failed"]
    """A cooperative scheme is `not local`, as it should be. A scheme that used more than it may has `failed`."""
    backhaul_bytes: int
    probe: Check
    backhaul: Check
    replay: Check
    non_interference: Check
    shared_inputs: Check | None = None
    """For a cooperative scheme: whether its bytes and precoders follow from what the backhaul carried."""


class Audit(Record):
    version: Literal[1] = 1
    passed: bool
    seal: str | None
    """The seal of the store that was audited. None while its run has not ended."""
    slots: int
    """The slots that it then held, over all schemes."""
    store: Check
    """Whether the store is as it was written, and its rates follow from its precoders."""
    schemes: dict[str, SchemeAudit]


def load_audit(run_dir: Path) -> Audit | None:
    try:
        return Audit.model_validate_json((run_dir / FILE).read_bytes())
    except (OSError, ValueError):
        return None

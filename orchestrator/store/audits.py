"""The result of an audit, as it is saved in the run's folder."""

from pathlib import Path
from typing import Literal

from orchestrator.store.records import Record

FILE = "audit.json"


class Check(Record):
    passed: bool | None
    """None if the check does not apply to this run or scheme."""
    detail: str


class SchemeAudit(Record):
    verdict: Literal["local", "over the air", "not local", "failed"]
    """`not local` is the normal verdict for a cooperative scheme. `failed` means that a check failed."""
    backhaul_bytes: int
    probe: Check
    backhaul: Check
    replay: Check
    non_interference: Check
    shared_inputs: Check | None = None
    """For a cooperative scheme: whether its backhaul bytes and precoders can be recomputed from what was shared."""


class Audit(Record):
    version: Literal[1] = 1
    passed: bool
    seal: str | None
    """The digest of the store that was audited. None if the run had not ended."""
    slots: int
    """The number of slots in the store at that time, summed over the schemes."""
    store: Check
    """Whether the store is unchanged since it was written, and its rates follow from its precoders."""
    schemes: dict[str, SchemeAudit]


def load_audit(run_dir: Path) -> Audit | None:
    try:
        return Audit.model_validate_json((run_dir / FILE).read_bytes())
    except (OSError, ValueError):
        return None

"""The result of an audit, as it is saved in the run's folder."""

from pathlib import Path
from typing import Literal

from orchestrator.store.records import Record

FILE = "audit.json"


class Check(Record):
    """The result of one check."""

    passed: bool | None
    """None if the check does not apply to this run or scheme."""
    detail: str
    """What was found, as a sentence."""


class SchemeAudit(Record):
    """Which information one scheme's stations used."""

    verdict: Literal["local", "over the air", "not local", "failed"]
    """`not local` is the normal verdict for a cooperative scheme. `failed` means that a check failed."""
    backhaul_bytes: int
    """The bytes that stations sent each other in the whole run."""
    probe: Check
    """Whether the broker blocked the test messages between stations before the run."""
    backhaul: Check
    """Whether the stations sent each other nothing."""
    replay: Check
    """Whether each stored precoder can be computed again from that station's own inputs."""
    non_interference: Check
    """Whether a station's precoder stays the same when the other stations' channels are drawn again."""
    shared_inputs: Check | None = None
    """For a cooperative scheme: whether its backhaul bytes and precoders can be recomputed from what was shared."""


class Audit(Record):
    """What `silnr.audit` returns: whether the store is intact, and which information each scheme used.

    Example:
        >>> found = silnr.audit(results, sample=2)
        >>> found.passed, found.schemes["silnr"].verdict, found.schemes["coop"].verdict
        (True, 'local', 'not local')
    """

    version: Literal[1] = 1
    """The format of `audit.json`."""
    passed: bool
    """Whether the store is intact and no scheme's verdict is `failed`."""
    seal: str | None
    """The digest of the store that was audited. None if the run had not ended."""
    slots: int
    """The number of slots in the store at that time, summed over the schemes."""
    store: Check
    """Whether the store is unchanged since it was written, and its rates follow from its precoders."""
    schemes: dict[str, SchemeAudit]
    """Each scheme's verdict and checks, by label."""


def load_audit(run_dir: Path) -> Audit | None:
    try:
        return Audit.model_validate_json((run_dir / FILE).read_bytes())
    except (OSError, ValueError):
        return None

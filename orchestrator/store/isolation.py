"""A run's one isolation status, from the broker test, the recorded violations and the last audit."""

from typing import Literal

from orchestrator.store.audits import Audit, load_audit
from orchestrator.store.reader import Store
from orchestrator.store.records import Isolation


class IsolationStatus(Isolation):
    """Whether each station used only the information that its scheme allows."""

    status: Literal["verified", "not verified", "failed"]
    """`failed` after a violation or a failed audit. Otherwise `verified` only if a broker enforced isolation."""
    violations: int
    """The number of recorded events in which a station broke the rules."""
    audit_passed: bool | None
    """The result of the last audit, or null if there has been none."""

    def __str__(self) -> str:
        return f"Isolation {'FAILED' if self.status == 'failed' else f'was {self.status}'}: {self.detail}."


def isolation_status(store: Store, audit: Audit | None = None) -> IsolationStatus:
    """Return the status. `audit` is by default the one that is saved in the run's folder."""
    probe, audit = store.manifest.isolation, audit or load_audit(store.run_dir)
    if audit and audit.passed and not is_current(audit, store):
        audit = None  # a pass says nothing about later slots, whereas a failure still counts

    failures = []
    if violations := store.count_events("violation"):
        (first,) = store.events(limit=1, kind="violation")
        where = "" if first.scheme is None else f" in slot {first.slot} of {first.scheme}"
        count = "1 violation was recorded," if violations == 1 else f"{violations:,} violations were recorded, first"
        failures.append(f"{count} by {first.station}{where} ({first.detail})")
    if audit and not audit.passed:
        failed = [name for name, found in audit.schemes.items() if found.verdict == "failed"]
        audited = "the last audit" if is_current(audit, store) else "an audit before the run last changed"
        failures.append(f"{audited} failed for {', '.join(failed) or 'the store'}")

    findings = failures if failures and probe.verified else [*failures, probe.detail]
    if audit and audit.passed and not failures:
        findings.append("the last audit passed")
    return IsolationStatus(
        status="failed" if failures else "verified" if probe.verified else "not verified",
        verified=probe.verified and not failures,
        detail="; ".join(findings),
        leaks=probe.leaks,
        violations=violations,
        audit_passed=audit.passed if audit else None,
    )


def current_audit(store: Store) -> Audit | None:
    """Return the last audit, unless the run has changed since."""
    audit = load_audit(store.run_dir)
    return audit if audit and is_current(audit, store) else None


def is_current(audit: Audit, store: Store) -> bool:
    return (audit.seal, audit.slots) == (store.seal, sum(map(store.count, store.scenario.labels)))

"""The former place of `orchestrator.store.audits`."""

from orchestrator.store.audits import FILE, Audit, Check, SchemeAudit, load_audit

__all__ = ["FILE", "Audit", "Check", "SchemeAudit", "load_audit"]

"""Audits a stored run drop by drop: draws each slot's channels again, and gives each scheme a verdict."""

import contextlib
import sqlite3
from pathlib import Path
from typing import Any

import numpy as np

from bs_agent import schemes
from channel_server.air import Air
from channel_server.scenario import Scenario
from orchestrator.audit import integrity
from orchestrator.audit.drop import DropAudit
from orchestrator.audit.findings import Findings
from orchestrator.audit.integrity import TamperedError
from orchestrator.engines import local
from orchestrator.inputs.lineup import with_traits
from orchestrator.store import sources
from orchestrator.store.audits import FILE, Audit, Check
from orchestrator.store.folders import replacing
from orchestrator.store.reader import Store
from schemas.errors import InputError


def audit(run_dir: Path, sample: int | None = None) -> Audit:
    """Audit a run. With `sample`, replay only that many slots of each scheme, evenly spread."""
    with Store(run_dir.absolute()) as store, local.one_blas_thread():
        found = {
            scheme: Findings(count, _spread(sample, range(0, count, store.scenario.keep_precoders)))
            for scheme in store.scenario.labels
            if (count := store.count(scheme))
        }
        state: dict[str, Any] = {"seal": store.seal, "slots": sum(findings.count for findings in found.values())}
        try:
            store_check = integrity.check_seal(store)
            if not found:
                raise InputError(f"{run_dir}: the run has no slots to audit")
            for scheme, findings in found.items():
                findings.backhaul_bytes = integrity.check_slots(store, scheme)
            _audit_drops(store, found)
        except (TamperedError, sqlite3.DatabaseError) as error:
            return Audit(passed=False, **state, store=Check(passed=False, detail=str(error)), schemes={})
        finally:
            schemes.release()
        verdicts = {scheme: findings.verdict(store, scheme) for scheme, findings in found.items()}
    passed = all(verdict.verdict != "failed" for verdict in verdicts.values())
    return Audit(passed=passed, **state, store=store_check, schemes=verdicts)


def save(run_dir: Path, found: Audit) -> None:
    """Save the audit in the run's folder for the dashboard, if the folder can be written."""
    with contextlib.suppress(InputError), replacing(run_dir / FILE) as file:
        file.write(found.model_dump_json(indent=2).encode())


def _spread(sample: int | None, kept: range) -> range | set[int]:
    """Return the numbers of `sample` evenly spaced slots among those whose precoders were kept, or all of them."""
    if sample is None:
        return kept
    return {kept[i] for i in np.linspace(0, len(kept) - 1, min(sample, len(kept)), dtype=int)}


def _with_traits_from_code(stored: Scenario) -> Scenario:
    """Take each scheme's traits from its code, because an edited store could declare fewer inputs.

    A scheme is replayed with the victims that it ran with, and with a state only if it had one. Earlier versions
    passed `victims` and `state=None` to a custom scheme as ordinary parameters.
    """
    traits = with_traits(stored, import_code=True).traits
    for label, found in traits.items():
        ran = stored.traits_of(label)
        as_it_ran = {"victims": ran.victims, "hearing_db": ran.hearing_db} if not found.reporting else {}
        traits[label] = found.model_copy(update=as_it_ran | {"stateful": found.stateful and ran.stateful})
    return stored.model_copy(update={"traits": traits})


def _audit_drops(store: Store, found: dict[str, Findings]) -> None:
    with sources.as_it_ran(store.manifest, store.run_dir) as stored:
        scenario, length = _with_traits_from_code(stored), stored.slots_a_drop
        for drop in range(-(-max(findings.count for findings in found.values()) // length)):
            air = None
            for scheme, findings in found.items():
                findings.traits = scenario.traits_of(scheme)
                numbers = range(drop * length, min((drop + 1) * length, findings.count))
                if findings.count - 1 in numbers or any(number in findings.chosen for number in numbers):
                    air = air or Air(scenario, drop)
                    DropAudit(air, scheme, findings).examine(store.slots(scheme, numbers.start, numbers.stop))

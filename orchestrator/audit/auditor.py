"""Walks a store drop by drop, drawing each slot's channels again, and comes to a verdict for each scheme."""

import contextlib
import sqlite3
from collections.abc import Iterator
from dataclasses import dataclass, field
from importlib.metadata import version
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from bs_agent.schemes import SchemeError
from bs_agent.station import Station
from channel_server.air import Air, Slot
from orchestrator.audit import integrity, interference, replay
from orchestrator.audit.integrity import TamperedError
from orchestrator.audit.report import FILE, Audit, Check, SchemeAudit
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.inputs.lineup import with_traits
from orchestrator.store import sources
from orchestrator.store.folders import replacing
from orchestrator.store.reader import Store, StoredSlot
from schemas.arrays import DIGEST_BYTES
from schemas.errors import InputError
from schemas.topics import station_login

_BLOCK_SLOTS = 32


@dataclass
class _Findings:
    """What has been found about one scheme so far."""

    count: int
    sampled: set[int] | None
    replayed: int = 0
    identical: int = 0
    redrawn: int = 0
    cooperative: bool = False
    backhaul_bytes: int = 0
    failures: dict[str, str] = field(default_factory=dict)


def audit(run_dir: Path, sample: int | None = None) -> Audit:
    """Audit a run. With `sample`, replay only that many slots of each scheme, evenly spread."""
    with Store(run_dir) as store, local.one_blas_thread():
        found = {
            scheme: _Findings(count, _spread(sample, count))
            for scheme in store.scenario.labels
            if (count := store.count(scheme))
        }
        state: dict[str, Any] = {"seal": store.seal, "slots": sum(findings.count for findings in found.values())}
        try:
            sound = integrity.check_seal(store)
            if not found:
                raise InputError(f"{run_dir}: the run has no slots to audit")
            for scheme, findings in found.items():
                findings.backhaul_bytes = integrity.check_slots(store, scheme)
            _walk(store, found)
        except (TamperedError, sqlite3.DatabaseError) as error:
            return Audit(passed=False, **state, store=Check(passed=False, detail=str(error)), schemes={})
        verdicts = {scheme: _verdict(store, scheme, findings) for scheme, findings in found.items()}
    passed = all(verdict.verdict != "failed" for verdict in verdicts.values())
    return Audit(passed=passed, **state, store=sound, schemes=verdicts)


def save(run_dir: Path, found: Audit) -> None:
    """Leave the audit in the run's folder for the dashboard, if the folder can be written."""
    with contextlib.suppress(InputError), replacing(run_dir / FILE) as file:
        file.write(found.model_dump_json(indent=2).encode())


def _spread(sample: int | None, count: int) -> set[int] | None:
    return None if sample is None else set(np.linspace(0, count - 1, min(sample, count), dtype=int).tolist())


def _walk(store: Store, found: dict[str, _Findings]) -> None:
    scenario = with_traits(sources.locate(store.manifest, store.run_dir), import_code=True)
    for scheme, findings in found.items():
        findings.cooperative = scenario.traits_of(scheme).cooperative
    length = scenario.slots_a_drop
    for drop in range(-(-max(findings.count for findings in found.values()) // length)):
        air = None
        for scheme, findings in found.items():
            numbers = range(drop * length, min((drop + 1) * length, findings.count))
            if numbers and (findings.sampled is None or not findings.sampled.isdisjoint(numbers)):
                air = air or Air(scenario, drop)
                _examine_drop(air, scheme, store.slots(scheme, numbers.start, numbers.stop), findings)


def _examine_drop(air: Air, scheme: str, stored: Iterator[StoredSlot], findings: _Findings) -> None:
    history = History(air.scenario, air.layout, local.RUN, scheme, air.drop)
    stations = [local.new_station(air, scheme, s) for s in range(len(air.layout.stations))]
    while block := list(islice(stored, _BLOCK_SLOTS)):
        chosen = []
        for one in block:
            if findings.sampled is None or one.number in findings.sampled:
                slot = Slot(air, history.grant(one.result.slot))
                if not np.allclose(slot.score(one.result.precoders)[0], one.result.rates, 1e-6, 1e-6):
                    raise TamperedError(f"the rates in slot {one.number} of {scheme} do not follow from its precoders")
                chosen.append((one, slot))
            history.record(one.result)
        try:
            _replay(air, stations, chosen, findings)
            for one, slot in chosen:
                if one.number in (0, findings.count - 1) and "non_interference" not in findings.failures:
                    findings.redrawn += 1
                    if (s := interference.first_influenced(air, stations, slot.grant)) is not None:
                        findings.failures["non_interference"] = (
                            f"{station_login(s)}'s precoder in slot {one.number} moves "
                            "when only other stations' channels are redrawn"
                        )
        except SchemeError as error:
            findings.failures.setdefault("replay", f"it does not run on its own inputs: {error}")


def _replay(air: Air, stations: list[Station], slots: list[tuple[StoredSlot, Slot]], findings: _Findings) -> None:
    for s, station in enumerate(stations):
        answered = [(one, slot.inputs[s]) for one, slot in slots if s not in dict(one.result.missed)]
        if not answered or "replay" in findings.failures:
            continue
        for (one, csit), f in zip(answered, replay.solve_alone(station, [csit for _, csit in answered]), strict=True):
            if not replay.is_rounding(station, csit, f, one.result.precoders[s]):
                findings.failures["replay"] = (
                    f"{station_login(s)}'s precoder in slot {one.number} does not follow from its own inputs"
                )
                break
            findings.replayed += 1
            sent = one.result.inputs[s * DIGEST_BYTES : (s + 1) * DIGEST_BYTES]
            findings.identical += sent == air.inputs_digest(s, csit) and np.array_equal(f, one.result.precoders[s])


def _verdict(store: Store, scheme: str, findings: _Findings) -> SchemeAudit:
    failures = findings.failures
    violations = [event for event in store.events(kind="violation") if event.scheme == scheme]
    if findings.backhaul_bytes:
        failures["backhaul"] = f"{findings.backhaul_bytes:,} bytes crossed it"
    elif violations:
        first = violations[0]
        failures["backhaul"] = f"{len(violations)} violations; in slot {first.slot}, {first.station}: {first.detail}"
    elif blocked := sum(t.messages for t in store.ledger() if (t.scheme, t.kind) == (scheme, "blocked")):
        failures["backhaul"] = f"the ledger has {blocked} messages that were blocked"
    writers = {start.version for start in store.manifest.starts} - {version("silnr-emulator")}
    if writers and "replay" in failures:
        failures["replay"] += f". Version {min(writers)} made this run, and its solver may differ: audit with that"

    def check(name: str, detail: str) -> Check:
        return Check(passed=name not in failures, detail=failures.get(name, detail))

    isolation = store.manifest.isolation
    exactness = "bit for bit" if findings.identical == findings.replayed else "to within rounding"
    probe = Check(passed=isolation.verified or (False if isolation.leaks else None), detail=isolation.detail)
    return SchemeAudit(
        verdict="not local" if findings.cooperative else "failed" if failures or isolation.leaks else "local",
        backhaul_bytes=findings.backhaul_bytes,
        probe=probe,
        backhaul=check("backhaul", "0 bytes, and no violation"),
        replay=check("replay", f"{findings.replayed:,} precoders follow from their stations' own inputs, {exactness}"),
        non_interference=check(
            "non_interference",
            f"no precoder moved when other stations' channels were redrawn, in {findings.redrawn} slots",
        ),
    )

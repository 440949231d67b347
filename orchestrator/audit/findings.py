"""The audit's findings about one scheme, and the verdict that follows from them."""

from dataclasses import dataclass, field
from importlib.metadata import version

from orchestrator.store.audits import Check, SchemeAudit
from orchestrator.store.reader import Store
from schemas.schemes import Traits


@dataclass
class Findings:
    count: int
    """The number of stored slots."""
    chosen: range | set[int]
    """The numbers of the slots to replay."""
    traits: Traits = field(default_factory=Traits)
    replayed: int = 0
    """The number of precoders that the replay reproduced."""
    identical: int = 0
    """How many of the replayed precoders were equal bit for bit."""
    unknown: int = 0
    """Cooperative precoders that could not be checked, because a fault leaves the backhaul deliveries unknown."""
    redrawn: int = 0
    """The number of slots that had the non-interference check."""
    backhaul_bytes: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    """The reason for each failed check, by the name of the check."""
    randomness: str | None = None
    """The evidence that the scheme is not deterministic, if any. Recomputed precoders then prove nothing."""

    def verdict(self, store: Store, scheme: str) -> SchemeAudit:
        failures, traits, isolation = self.failures, self.traits, store.manifest.isolation
        self._judge_backhaul(store, scheme)
        writers = {start.version for start in store.manifest.starts} - {version("silnr-emulator")}
        for name in {"replay", "shared_inputs"} & set(failures) if writers else ():
            failures[name] += (
                f". Version {min(writers)} made this run, and its solver may differ. Audit with that version"
            )

        def check(name: str, detail: str) -> Check:
            if self.randomness and name == "replay":
                return Check(passed=False, detail=self.randomness)
            if self.randomness and name != "backhaul":
                return Check(passed=None, detail="this cannot be tested, because the scheme is not deterministic")
            return Check(passed=name not in failures, detail=failures.get(name, detail))

        heard = " and the reports that they heard" if traits.reporting else " and states" * traits.stateful
        fixed = ", with the reports held fixed" * bool(traits.reporting)
        exactness = "bit for bit" if self.identical == self.replayed else "to within rounding"
        if store.scenario.keep_precoders > 1:
            exactness += (
                f"; the run kept the precoders of one slot in {store.scenario.keep_precoders}, "
                "and no other slot is replayed"
            )
        unknown = f"; {self.unknown:,} more could not be checked because of faults" * bool(self.unknown)
        failed = "shared_inputs" in failures if traits.cooperative else failures or isolation.leaks
        return SchemeAudit(
            verdict="failed"
            if failed or self.randomness
            else "not local"
            if traits.cooperative
            else "over the air"
            if traits.reporting
            else "local",
            backhaul_bytes=self.backhaul_bytes,
            probe=Check(passed=isolation.verified or (False if isolation.leaks else None), detail=isolation.detail),
            backhaul=check("backhaul", "0 bytes, and no violation"),
            replay=check(
                "replay", f"{self.replayed:,} precoders follow from their stations' own inputs{heard}, {exactness}"
            ),
            non_interference=check(
                "non_interference",
                f"no precoder changed when other stations' channels were redrawn{fixed}, in {self.redrawn} slots",
            ),
            shared_inputs=check(
                "shared_inputs",
                f"the backhaul byte counts and {self.replayed:,} precoders follow from what was shared, "
                f"{exactness}{unknown}",
            )
            if traits.cooperative
            else None,
        )

    def _judge_backhaul(self, store: Store, scheme: str) -> None:
        violations = [event for event in store.events(kind="violation") if event.scheme == scheme]
        if self.backhaul_bytes:
            self.failures["backhaul"] = f"{self.backhaul_bytes:,} bytes crossed the backhaul"
        elif violations:
            first = violations[0]
            count = f"{len(violations)} violations, first" if violations[1:] else "1 violation,"
            self.failures["backhaul"] = f"{count} by {first.station} in slot {first.slot}: {first.detail}"
        elif blocked := sum(t.messages for t in store.ledger() if (t.scheme, t.kind) == (scheme, "blocked")):
            self.failures["backhaul"] = f"the message ledger has {blocked} blocked messages"

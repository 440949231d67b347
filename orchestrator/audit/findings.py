"""What has been found about one scheme, and the verdict that follows from it."""

from dataclasses import dataclass, field
from importlib.metadata import version

from orchestrator.store.audits import Check, SchemeAudit
from orchestrator.store.reader import Store
from schemas.schemes import Traits


@dataclass
class Findings:
    count: int
    """The slots stored."""
    chosen: range | set[int]
    """Those to replay."""
    traits: Traits = field(default_factory=Traits)
    replayed: int = 0
    identical: int = 0
    unknown: int = 0
    """Cooperative precoders that could not be replayed, as a fault leaves it unknown what had arrived."""
    redrawn: int = 0
    backhaul_bytes: int = 0
    failures: dict[str, str] = field(default_factory=dict)
    """By the name of the check."""
    randomness: str | None = None
    """What showed that the scheme is not deterministic. The checks that recompute its answers then prove nothing."""

    def verdict(self, store: Store, scheme: str) -> SchemeAudit:
        failures, traits, isolation = self.failures, self.traits, store.manifest.isolation
        self._judge_backhaul(store, scheme)
        writers = {start.version for start in store.manifest.starts} - {version("silnr-emulator")}
        for name in {"replay", "shared_inputs"} & set(failures) if writers else ():
            failures[name] += f". Version {min(writers)} made this run, and its solver may differ: audit with that"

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
                f"; the run kept those of one slot in {store.scenario.keep_precoders}, and no other is replayed"
            )
        unknown = f"; faults leave {self.unknown:,} more unknown" * bool(self.unknown)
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
                f"no precoder moved when other stations' channels were redrawn{fixed}, in {self.redrawn} slots",
            ),
            shared_inputs=check(
                "shared_inputs",
                f"its bytes and {self.replayed:,} precoders follow from what was shared, {exactness}{unknown}",
            )
            if traits.cooperative
            else None,
        )

    def _judge_backhaul(self, store: Store, scheme: str) -> None:
        violations = [event for event in store.events(kind="violation") if event.scheme == scheme]
        if self.backhaul_bytes:
            self.failures["backhaul"] = f"{self.backhaul_bytes:,} bytes crossed it"
        elif violations:
            first = violations[0]
            self.failures["backhaul"] = (
                f"{len(violations)} violations; in slot {first.slot}, {first.station}: {first.detail}"
            )
        elif blocked := sum(t.messages for t in store.ledger() if (t.scheme, t.kind) == (scheme, "blocked")):
            self.failures["backhaul"] = f"the ledger has {blocked} messages that were blocked"

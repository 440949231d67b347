"""Replays one scheme's stored slots of one drop, and checks the slots that were chosen for the audit."""

from collections.abc import Iterator, Sequence
from itertools import islice
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from bs_agent.schemes import SchemeError
from channel_server.air import Air
from channel_server.reports.measurements import Measurements
from channel_server.slot import Slot
from orchestrator.audit import determinism, interference, replay
from orchestrator.audit.determinism import NotDeterministicError
from orchestrator.audit.findings import Findings
from orchestrator.audit.integrity import TamperedError
from orchestrator.engines import stations
from orchestrator.engines.faults import FaultPlan
from orchestrator.engines.history import History, down_in
from orchestrator.store.reader import StoredSlot
from schemas.arrays import DIGEST_BYTES
from schemas.messages import Csit, Precoder, Relay
from schemas.topics import station_login

_BLOCK_SLOTS = 32


class _Chosen(NamedTuple):
    """A slot to check: what the run stored, and the same slot computed again."""

    stored: StoredSlot
    slot: Slot
    relays: Sequence[Relay]
    certain: bool
    """Whether the backhaul deliveries are known to equal the run's. After a fault, the store does not say who sent."""


class DropAudit:
    """The audit of one scheme in one drop. Results are added to `findings`."""

    def __init__(self, air: Air, scheme: str, findings: Findings) -> None:
        self._air, self._scheme, self._findings = air, scheme, findings
        self._history = History(air.scenario, air.layout, stations.RUN, scheme, air.drop)
        self._stations = stations.new_stations(air, scheme)
        self._faults = FaultPlan(air.scenario, [site.name for site in air.layout.stations])
        self._certain = not air.scenario.deadline.strict
        self._check = "shared_inputs" if findings.traits.cooperative else "replay"

    def examine(self, stored: Iterator[StoredSlot]) -> None:
        """Check the drop's stored slots, which must come in order."""
        try:
            while block := list(islice(stored, min(_BLOCK_SLOTS, self._air.layout.slots_at_once))):
                chosen = [found for one in block if (found := self._advance(one))]
                if chosen and self._check not in self._findings.failures:
                    self._replay(chosen)
                if chosen and self._findings.traits.cooperative and "replay" not in self._findings.failures:
                    self._replay_alone(chosen)
        except NotDeterministicError as error:
            self._findings.randomness = f"the scheme is not deterministic: {error}. {determinism.ADVICE}"
        except SchemeError as error:
            self._findings.failures.setdefault(self._check, f"the scheme does not run on its own inputs: {error}")

    def _advance(self, stored: StoredSlot) -> _Chosen | None:
        """Bring the feedback and the backhaul up to this slot. If the slot is chosen, check its rates and return it."""
        result, findings, backhaul = stored.result, self._findings, self._history.backhaul
        if stored.number in findings.chosen and result.feedback.measurements:
            self._check_reports(stored, result.feedback.measurements)
        grant = self._history.replay(result)
        self._certain &= not result.missed
        if stored.number in (0, findings.count - 1) and "non_interference" not in findings.failures:
            findings.redrawn += 1
            if (s := interference.first_influenced(self._air, grant)) is not None:
                csit = Slot(self._air, grant).inputs[s]
                self._test_determinism(s, stored.number, csit, Relay.empty(csit) if backhaul else None)
                findings.failures["non_interference"] = (
                    f"{station_login(s)}'s precoder or state in slot {stored.number} changes "
                    "when only other stations' channels are redrawn"
                )
        is_chosen = stored.number in findings.chosen
        # A station may still use an old backhaul message if messages are late, lost or optional, or if idle stations
        # send none. Every slot's exchange must then be replayed.
        shares_linger = not findings.traits.shares_csit or self._air.scenario.has_traffic
        if not is_chosen and not (backhaul and (backhaul.settings.has_memory or shares_linger)):
            return None

        slot = Slot(self._air, grant)
        relays: list[Relay] = []
        if backhaul:
            absent = down_in(result) | self._faults.state(self._scheme, stored.number).frozen
            if result.slot:
                backhaul.mark_covariances_sent()
            relays, traffic = stations.exchange(backhaul, self._stations, slot.inputs, absent)
            if self._certain and (size := sum(line.bytes for line in traffic)) != stored.backhaul_bytes:
                complaint = (
                    f"slot {stored.number} records {stored.backhaul_bytes:,} backhaul bytes, "
                    f"but its backhaul messages take {size:,}"
                )
                findings.failures.setdefault(self._check, complaint)
        if not is_chosen:
            return None
        rates, feedback = slot.score(result.precoders)
        if not _agree(rates, result.rates) or not _agree(feedback, result.feedback):
            raise TamperedError(f"the rates in slot {stored.number} of {self._scheme} do not follow from its precoders")
        return _Chosen(stored, slot, relays, self._certain)

    def _check_reports(self, stored: StoredSlot, kept: Measurements) -> None:
        """Call the scheme's report function again, on each user's own measurements of the slot before."""
        if "replay" in self._findings.failures:
            return
        sent, slot = self._history.reports_for(stored.result.slot), stored.result.slot
        if sent.bits != stored.result.report_bits or not replay.reports_agree(sent, kept):
            if any(self._history.reports_for(slot) != sent for _ in range(3)):
                raise NotDeterministicError(f"one measurement gives different reports in slot {stored.number}")
            self._findings.failures["replay"] = (
                f"the reports in slot {stored.number} do not follow from each user's own measurements"
            )

    def _replay(self, chosen: list[_Chosen]) -> None:
        """Recompute each precoder and state from the station's own inputs and its received backhaul messages."""
        findings, inputs = self._findings, list(zip(*(one.slot.inputs for one in chosen), strict=True))
        if findings.traits.cooperative:
            answers = stations.answer(self._stations, inputs, list(zip(*(one.relays for one in chosen), strict=True)))
        else:
            answers = [station.answer(own) for station, own in zip(self._stations, inputs, strict=True)]
        for s, own in enumerate(answers):
            for one, answer in zip(chosen, own, strict=True):
                result = one.stored.result
                if s in dict(result.missed):
                    continue
                if self._follows(s, one, one.relays[s] if one.relays else None, answer):
                    findings.replayed += 1
                    sent = result.inputs[s * DIGEST_BYTES : (s + 1) * DIGEST_BYTES]
                    same_inputs = sent == self._air.inputs_digest(s, one.slot.inputs[s])
                    findings.identical += same_inputs and np.array_equal(answer.matrix, result.precoders[s])
                elif one.relays and not one.certain:
                    findings.unknown += 1
                else:
                    self._fail(self._check, s, one, "what was shared" if one.relays else "its own inputs")
                    return

    def _replay_alone(self, chosen: list[_Chosen]) -> None:
        """Show that a cooperative scheme uses the backhaul: without the backhaul messages, some precoder differs."""
        for one in chosen:
            for s, (station, csit) in enumerate(zip(self._stations, one.slot.inputs, strict=True)):
                if s not in dict(one.stored.result.missed) and not self._follows(
                    s, one, None, station.answer([csit])[0]
                ):
                    self._fail("replay", s, one, "its own inputs")
                    return

    def _follows(self, s: int, one: _Chosen, relay: Relay | None, answer: Precoder) -> bool:
        result = one.stored.result
        kept = result.states[s] if result.states else None
        return replay.follows(self._stations[s], one.slot.inputs[s], relay, answer, result.precoders[s], kept)

    def _test_determinism(self, s: int, number: int, csit: Csit, relay: Relay | None) -> None:
        """Rule out randomness, before a difference is blamed on information that the station should not have."""
        if not self._findings.traits.built_in and not determinism.is_deterministic(self._air, s, csit, relay):
            raise NotDeterministicError(
                f"{station_login(s)} gives different precoders or states for one input in slot {number}"
            )

    def _fail(self, check: str, s: int, one: _Chosen, source: str) -> None:
        self._test_determinism(s, one.stored.number, one.slot.inputs[s], one.relays[s] if one.relays else None)
        what = "precoder or state" if self._findings.traits.stateful else "precoder"
        self._findings.failures[check] = (
            f"{station_login(s)}'s {what} in slot {one.stored.number} does not follow from {source}"
        )


def _agree(computed: object, stored: object) -> bool:
    """Whether the store holds every value that was computed again, to within rounding."""
    if isinstance(computed, BaseModel):
        return all(value is None or _agree(value, getattr(stored, name, None)) for name, value in computed)
    if isinstance(computed, np.ndarray) and isinstance(stored, np.ndarray):
        return computed.shape == stored.shape and np.allclose(computed, stored, 1e-6, 1e-6)
    return type(computed) is type(stored) and computed == stored

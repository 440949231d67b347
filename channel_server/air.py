"""One drop of a resolved scenario: what each station is told, and what the users then get.

Both engines and the audit drive this class, so they cannot drift apart.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from channel_server.control import Grant, Miss, Result
from channel_server.estimation.knowledge import Knowledge
from channel_server.feedback import Feedback
from channel_server.reception import rates, transport_blocks
from channel_server.reports import pricing
from channel_server.resolve import pre_log
from channel_server.scenario import Scenario
from schemas import limits
from schemas.arrays import Complex, Real, digest
from schemas.errors import InputError
from schemas.messages import Csit, Member, Precoder, Report, Setup
from schemas.precoder import fair_weights, flaw
from schemas.topics import station_login

_NO_REPORT = Report()
_ROOM_BYTES = limits.MESSAGE_BYTES - 2 * 2**20
"""What a closed slot's message has for precoders and states, beside rates and feedback."""
_KEPT_BYTES, _KEPT_SLOTS = 2**28, 512
"""How much of a drop is kept for the schemes after the first, which meet the same channels and pilots."""


class Air:
    """The radio of one drop: it turns true channels into each station's estimates, and precoders into rates."""

    def __init__(self, scenario: Scenario, drop: int) -> None:
        self.scenario, self.drop = scenario, drop
        self.layout, self.links = scenario.links(drop)
        self.weights = None if scenario.weights is None else np.repeat(scenario.weights, self.layout.streams)
        self._knowledge: dict[object, Knowledge] = {}
        self._setup_digests: dict[tuple[Knowledge, int], bytes] = {}
        self._recent: dict[int, list[Complex]] = {}
        self._room = min(_KEPT_SLOTS, _KEPT_BYTES // self.layout.slot_bytes) if len(scenario.labels) > 1 else 0
        self._kept: dict[int, list[Complex]] = {}
        self._kept_estimates: dict[tuple[Knowledge, int, int], Complex] = {}

    def prepared(self, scheme: str) -> Self:
        """Do now the slow work that a scheme's first slot would otherwise do."""
        self.channels(0)
        for station in range(len(self.layout.stations)):
            self.setup("", scheme, station)
        return self

    def channels(self, slot: int) -> tuple[list[Complex], list[Complex]]:
        """Return the true channels at a slot's pilots and at its transmission, which a later slot's pilots meet."""
        sent = slot + self.scenario.csit_delay_slots
        self._recent = {number: rows for number, rows in self._recent.items() if slot <= number <= sent}
        for number in (slot, sent):
            if number not in self._recent:
                self._recent[number] = self._kept.get(number) or self.links.rows(number)
                if len(self._kept) < self._room:
                    self._kept[number] = self._recent[number]
        return self._recent[slot], self._recent[sent]

    def knowledge(self, scheme: str) -> Knowledge:
        traits = self.scenario.traits_of(scheme)
        if (key := (traits.hearing_db, traits.scope == "network-wide")) not in self._knowledge:
            self._knowledge[key] = Knowledge(self.scenario, self.drop, self.layout, self.links, traits)
        return self._knowledge[key]

    def setup(self, run: str, scheme: str, station: int) -> Setup:
        layout, knowledge, traits = self.layout, self.knowledge(scheme), self.scenario.traits_of(scheme)
        members = knowledge.team_of[station]
        return Setup(
            run=run,
            scheme=scheme,
            drop=self.drop,
            cluster=[
                Member(
                    login=station_login(s),
                    users=len(layout.own[s]),
                    antennas=layout.stations[s].antennas,
                    power=layout.stations[s].power_mw,
                )
                for s in members
            ],
            position=members.index(station),
            noise=layout.noise_mw,
            levels=knowledge.levels[knowledge.users[station]],
            noisy=knowledge.errors(station) is not None,
            cooperative=traits.cooperative,
            capacity_bits=self.scenario.backhaul_of(scheme).capacity_bits,
            solver=self.scenario.solver.model_copy(update={"step": None}),
            step=self.scenario.solver.step,
            weights=None if self.weights is None else self.weights[layout.own[station]],
            outsiders=knowledge.outsiders(station),
            bands=layout.bands,
        )

    def csit(self, grant: Grant, station: int, rows: Complex, heard: pricing.Reports | None) -> Csit:
        """Return a station's inputs for a slot. `rows` are its own true channels: no others come in here."""
        knowledge, own, noise = self.knowledge(grant.scheme), self.layout.own[station], self.layout.noise_mw
        prices = interference = None
        if heard:
            hears = knowledge.hears[station]
            by_band = -1, len(hears)
            prices = (heard.prices.reshape(by_band) * hears / noise)[:, knowledge.users[station]].ravel()
            levels = np.where(hears, heard.interference.reshape(by_band) * noise, knowledge.levels)
            interference = levels[:, own].ravel()
        return Csit(
            run=grant.run,
            scheme=grant.scheme,
            drop=grant.drop,
            slot=grant.slot,
            rows=self._estimates(knowledge, station, grant.slot, rows),
            mean_rates=None if grant.mean_rates is None else grant.mean_rates[own // self.layout.streams],
            previous=grant.previous[station] if grant.previous and self.scenario.starts_warm(grant.scheme) else None,
            state=grant.states[station] if grant.states else None,
            prices=prices,
            interference=interference,
            mischief=[mischief for target, mischief in grant.mischief if target == station],
        )

    def inputs_digest(self, station: int, csit: Csit) -> bytes:
        key = (knowledge := self.knowledge(csit.scheme)), station
        if key not in self._setup_digests:
            self._setup_digests[key] = digest(knowledge.levels[knowledge.users[station]], knowledge.errors(station))
        return csit.inputs_digest(self._setup_digests[key])

    def _estimates(self, knowledge: Knowledge, station: int, slot: int, rows: Complex) -> Complex:
        if slot not in self._kept or rows is not self._kept[slot][station]:
            return knowledge.estimates(station, slot, rows)
        if (key := (knowledge, slot, station)) not in self._kept_estimates:
            self._kept_estimates[key] = knowledge.estimates(station, slot, rows)
        return self._kept_estimates[key]


class Slot:
    """One slot, from the stations' estimates to the users' rates."""

    def __init__(self, air: Air, grant: Grant, rows: list[Complex] | None = None) -> None:
        """`rows` replace the true channels that the slot's pilots meet, for asking what would have happened."""
        self.air, self.grant = air, grant
        at_the_pilots, self._at_transmission = air.channels(grant.slot)
        self.rows = rows or at_the_pilots
        self._reporting, self._reports = air.scenario.traits_of(grant.scheme).reporting, None
        if self._reporting:
            mean_rates = None if grant.mean_rates is None else np.repeat(grant.mean_rates, air.layout.streams)
            weights = fair_weights(len(air.layout.cell), air.weights, mean_rates)
            self._reports = pricing.broadcast(self._reporting, grant.slot, grant.feedback.price_means, weights)
        self.inputs = [air.csit(grant, station, rows, self._reports) for station, rows in enumerate(self.rows)]

    def score(self, precoders: Sequence[Complex]) -> tuple[Real, Feedback]:
        """Return each user's true rate in bit/s/Hz, and the feedback that the users carry into the next slot."""
        air, layout, grant, means = self.air, self.air.layout, self.grant, None
        reception = rates.Reception(layout, self._at_transmission, precoders)
        if self._reporting:
            before = grant.feedback.price_means
            means = pricing.averaged(
                self._reporting, grant.slot, before, reception.powers, layout.noise_mw, self._reports
            )
        share = pre_log(air.scenario.pilots) / layout.bands
        if air.scenario.rates == "shannon":
            return rates.by_user(layout, np.log1p(reception.sinr())).sum(axis=1) * (share / math.log(2)), Feedback(
                price_means=means
            )
        errors = map(air.knowledge(grant.scheme).errors, range(len(precoders)))
        views = [
            transport_blocks.View(csit.rows, e, f) for csit, e, f in zip(self.inputs, errors, precoders, strict=True)
        ]
        bits, adapted = transport_blocks.serve(air.scenario, layout, air.links, grant, views, reception)
        return share * bits, Feedback(price_means=means, link=adapted)

    def close(self, answers: Mapping[int, Precoder]) -> Result:
        """Check the answers, stand in for those that are missing or invalid, and score the slot."""
        air, grant = self.air, self.grant
        precoders, solves = [], []
        states = list(grant.states or [b""] * len(air.layout.stations))
        missed: list[tuple[int, Miss]] = []
        for s, (station, own) in enumerate(zip(air.layout.stations, air.layout.own, strict=True)):
            answer = answers.get(s)
            absence: Miss = "down" if s in grant.down else "late"
            miss = flaw(answer.matrix, station.antennas, len(own), air.layout.bands) if answer else absence
            if answer and not miss:
                precoders.append(answer.matrix)
                solves.append(answer.report)
                states[s] = answer.state or b""
                continue
            missed.append((s, miss or absence))
            held = grant.previous[s] if grant.previous and air.scenario.deadline.on_miss == "hold" else None
            shape = air.layout.bands * station.antennas, len(own)
            precoders.append(np.zeros(shape, np.complex128) if held is None else held)
            solves.append(_NO_REPORT)
        _check_fits_a_message(grant.scheme, precoders, states)
        true_rates, feedback = self.score(precoders)
        return Result(
            run=grant.run,
            scheme=grant.scheme,
            drop=grant.drop,
            slot=grant.slot,
            rates=true_rates,
            precoders=precoders,
            reports=solves,
            missed=missed,
            inputs=b"".join(air.inputs_digest(s, csit) for s, csit in enumerate(self.inputs)),
            feedback=feedback,
            states=states if air.scenario.traits_of(grant.scheme).stateful else [],
            report_bits=self._reports.bits if self._reports else 0,
        )


def _check_fits_a_message(scheme: str, precoders: Sequence[Complex], states: Sequence[bytes]) -> None:
    state_bytes, room = sum(map(len, states)), _ROOM_BYTES - sum(matrix.nbytes for matrix in precoders)
    if state_bytes > room:
        raise InputError(
            f"the states of {scheme} take {state_bytes:,} bytes over all stations, and a slot has room for {room:,}"
        )

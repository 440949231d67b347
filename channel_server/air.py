"""One drop of a resolved scenario: what each station is told, and what the users then get.

Both engines and the audit drive this class, so they cannot drift apart.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Self

import numpy as np

from channel_server import rates, reports
from channel_server.control import Grant, Miss, Result
from channel_server.knowledge import Knowledge
from channel_server.networks import links_of
from channel_server.resolve import pre_log
from channel_server.scenario import Scenario
from schemas.arrays import Complex, Real, digest
from schemas.messages import Csit, Member, Precoder, Report, Setup
from schemas.precoder import fair_weights, flaw
from schemas.topics import station_login

_NO_REPORT = Report()


class Air:
    """The radio of one drop: it turns true channels into each station's estimates, and precoders into rates."""

    def __init__(self, scenario: Scenario, drop: int) -> None:
        self.scenario, self.drop = scenario, drop
        self.layout, self.links = links_of(scenario, drop)
        self.weights = None if scenario.weights is None else np.repeat(scenario.weights, self.layout.streams)
        self._knowledge: dict[object, Knowledge] = {}
        self._setup_digests: dict[tuple[Knowledge, int], bytes] = {}

    def prepared(self, scheme: str) -> Self:
        """Do now the slow work that a scheme's first slot would otherwise do."""
        self.links.rows(0)
        for station in range(len(self.layout.stations)):
            self.setup("", scheme, station)
        return self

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
        )

    def csit(self, grant: Grant, station: int, rows: Complex, heard: reports.Reports | None) -> Csit:
        """Return a station's inputs for a slot. `rows` are its own true channels: no others come in here."""
        knowledge, own, noise = self.knowledge(grant.scheme), self.layout.own[station], self.layout.noise_mw
        prices = interference = None
        if heard:
            hears = knowledge.hears[station]
            prices = (heard.prices * hears / noise)[knowledge.users[station]]
            interference = np.where(hears, heard.interference * noise, knowledge.levels)[own]
        return Csit(
            run=grant.run,
            scheme=grant.scheme,
            drop=grant.drop,
            slot=grant.slot,
            rows=knowledge.estimates(station, grant.slot, rows),
            mean_rates=None if grant.mean_rates is None else grant.mean_rates[own],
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
        inputs = csit.rows, csit.mean_rates, csit.previous, csit.state, csit.prices, csit.interference
        return digest(self._setup_digests[key], *inputs)


class Slot:
    """One slot, from the stations' estimates to the users' rates."""

    def __init__(self, air: Air, grant: Grant, rows: list[Complex] | None = None) -> None:
        """`rows` replace the slot's true channels, for asking what would have happened."""
        self.air, self.grant = air, grant
        self.rows = rows or air.links.rows(grant.slot)
        self._reporting, self._reports = air.scenario.traits_of(grant.scheme).reporting, None
        if self._reporting:
            weights = fair_weights(len(air.layout.cell), air.weights, grant.mean_rates)
            self._reports = reports.broadcast(self._reporting, grant.slot, grant.feedback, weights)
        self.inputs = [air.csit(grant, station, rows, self._reports) for station, rows in enumerate(self.rows)]

    def score(self, precoders: Sequence[Complex]) -> tuple[Real, dict[str, Real]]:
        """Return each user's true rate in bit/s/Hz, and the feedback that the users carry into the next slot."""
        layout, grant, feedback = self.air.layout, self.grant, {}
        powers = rates.powers(layout, self.rows, precoders)
        if self._reporting:
            feedback = reports.averaged(self._reporting, grant.slot, grant.feedback, powers, layout.noise_mw)
            feedback |= reports.remembered(self._reports)
        nats = np.log1p(powers.wanted / powers.unwanted)
        return nats * (pre_log(self.air.scenario.pilots) / math.log(2)), feedback

    def close(self, answers: Mapping[int, Precoder]) -> Result:
        """Check the answers, stand in for those that are missing or invalid, and score the slot."""
        air, grant = self.air, self.grant
        precoders, solves = [], []
        states = list(grant.states or [b""] * len(air.layout.stations))
        missed: list[tuple[int, Miss]] = []
        for s, (station, own) in enumerate(zip(air.layout.stations, air.layout.own, strict=True)):
            answer = answers.get(s)
            absence: Miss = "down" if s in grant.down else "late"
            miss = flaw(answer.matrix, station.antennas, len(own)) if answer else absence
            if answer and not miss:
                precoders.append(answer.matrix)
                solves.append(answer.report)
                states[s] = answer.state or b""
                continue
            missed.append((s, miss or absence))
            held = grant.previous[s] if grant.previous and air.scenario.deadline.on_miss == "hold" else None
            precoders.append(np.zeros((station.antennas, len(own)), np.complex128) if held is None else held)
            solves.append(_NO_REPORT)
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

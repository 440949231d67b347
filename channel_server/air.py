"""One drop of a resolved scenario: what each station is told, and what the users then get.

Both engines and the audit drive this class, so they cannot drift apart.
"""

import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Self

import numpy as np

from channel_server import rates
from channel_server.control import Grant, Miss, Result
from channel_server.layout import linear
from channel_server.networks import links_of
from channel_server.pilots import Estimator
from channel_server.randomness import Stream, generator
from channel_server.resolve import pre_log
from channel_server.scenario import Scenario
from schemas.arrays import Complex, Real, digest
from schemas.messages import Csit, Member, Precoder, Report, Setup
from schemas.precoder import flaw
from schemas.topics import station_login

_NO_REPORT = Report()


class Air:
    """The radio of one drop: it turns true channels into each station's estimates, and precoders into rates."""

    def __init__(self, scenario: Scenario, drop: int) -> None:
        self.scenario, self.drop = scenario, drop
        self.layout, self.links = links_of(scenario, drop)
        self._estimators: dict[int, Estimator] = {}
        self._setup_digests: dict[int, bytes] = {}

    def prepared(self) -> Self:
        """Do now the slow work that the first slot would otherwise do."""
        self.links.rows(0)
        for station in range(len(self.layout.stations)):
            self.setup("", "", station)
        return self

    @cached_property
    def levels(self) -> Real:
        """(users,): noise, plus the mean power from the stations that the scenario counts."""
        layout = self.layout
        group = np.array([station.cluster for station in layout.stations])
        if self.scenario.noise_level == "all-stations":
            group = np.arange(len(group))
        counted = (group[:, None] != group[layout.cell]) & np.array([[len(own) > 0] for own in layout.own])
        if self.scenario.noise_level == "noise-only" or not counted.any():
            return np.full(len(layout.cell), layout.noise_mw)
        powers = np.array([[station.power_mw] for station in layout.stations])
        levels: Real = layout.noise_mw + (powers * self.links.gains * counted).sum(axis=0)
        return levels

    def setup(self, run: str, scheme: str, station: int) -> Setup:
        layout, members = self.layout, self.layout.cluster_of(station)
        cooperative = self.scenario.traits_of(scheme).cooperative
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
            levels=self.levels[layout.known[station]],
            noisy=self.errors(station) is not None,
            cooperative=cooperative,
            capacity_bits=self.scenario.backhaul.capacity_bits if cooperative else None,
            solver=self.scenario.solver.model_copy(update={"step": None}),
            step=self.scenario.solver.step,
        )

    def errors(self, station: int) -> Complex | None:
        """Return the station's (K + U, N, N) error covariances, or None if its estimates are exact."""
        estimator = self._estimator(station)
        return estimator.errors if estimator else None

    def csit(self, grant: Grant, station: int, rows: Complex) -> Csit:
        """Return a station's inputs for a slot. `rows` are its own true channels: no others come in here."""
        if estimator := self._estimator(station):
            rng = generator(self.scenario.seed, Stream.PILOT_NOISE, self.drop, grant.slot, station)
            estimates = estimator.estimate(rows, rng)
        else:
            estimates = rows[self.layout.known[station]]
        return Csit(
            run=grant.run,
            scheme=grant.scheme,
            drop=grant.drop,
            slot=grant.slot,
            rows=estimates,
            mean_rates=None if grant.mean_rates is None else grant.mean_rates[self.layout.own[station]],
            previous=grant.previous[station] if grant.previous and self.scenario.starts_warm(grant.scheme) else None,
            mischief=[mischief for target, mischief in grant.mischief if target == station],
        )

    def inputs_digest(self, station: int, csit: Csit) -> bytes:
        if station not in self._setup_digests:
            self._setup_digests[station] = digest(self.levels[self.layout.known[station]], self.errors(station))
        return digest(self._setup_digests[station], csit.rows, csit.mean_rates, csit.previous)

    def rates(self, rows: Sequence[Complex], precoders: Sequence[Complex]) -> Real:
        """Return each user's true rate, in bit/s/Hz."""
        nats: Real = np.log1p(rates.sinr(self.layout, rows, precoders))
        return nats * (pre_log(self.scenario.pilots) / math.log(2))

    def _estimator(self, station: int) -> Estimator | None:
        if self.scenario.csit != "mmse" or not len(self.layout.known[station]):
            return None
        if station not in self._estimators:
            pilots = self.scenario.pilots
            assert pilots.tau_u is not None and pilots.power_dbm is not None, "the scenario is resolved"
            variance = self.layout.noise_mw / (pilots.tau_u * linear(pilots.power_dbm))
            self._estimators[station] = Estimator(self.layout, self.links, station, variance)
        return self._estimators[station]


class Slot:
    """One slot, from the stations' estimates to the users' rates."""

    def __init__(self, air: Air, grant: Grant, rows: list[Complex] | None = None) -> None:
        """`rows` replace the slot's true channels, for asking what would have happened."""
        self.air, self.grant = air, grant
        self.rows = rows or air.links.rows(grant.slot)
        self.inputs = [air.csit(grant, station, rows) for station, rows in enumerate(self.rows)]

    def close(self, answers: Mapping[int, Precoder]) -> Result:
        """Check the answers, stand in for those that are missing or invalid, and score the slot."""
        air, grant = self.air, self.grant
        precoders, reports = [], []
        missed: list[tuple[int, Miss]] = []
        for s, (station, own) in enumerate(zip(air.layout.stations, air.layout.own, strict=True)):
            answer = answers.get(s)
            absence: Miss = "down" if s in grant.down else "late"
            miss = flaw(answer.matrix, station.antennas, len(own)) if answer else absence
            if answer and not miss:
                precoders.append(answer.matrix)
                reports.append(answer.report)
                continue
            missed.append((s, miss or absence))
            held = grant.previous[s] if grant.previous and air.scenario.deadline.on_miss == "hold" else None
            precoders.append(np.zeros((station.antennas, len(own)), np.complex128) if held is None else held)
            reports.append(_NO_REPORT)
        return Result(
            run=grant.run,
            scheme=grant.scheme,
            drop=grant.drop,
            slot=grant.slot,
            rates=air.rates(self.rows, precoders),
            precoders=precoders,
            reports=reports,
            missed=missed,
            inputs=b"".join(air.inputs_digest(s, csit) for s, csit in enumerate(self.inputs)),
        )

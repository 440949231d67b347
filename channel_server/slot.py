"""One slot: from the stations' estimates, through their precoders, to the users' true rates.

Only the active users take part. Under full buffers those are all users.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from channel_server import traffic
from channel_server.air import Air, PilotChannels
from channel_server.control import Grant, Miss, Result
from channel_server.feedback import Feedback
from channel_server.reception import transport_blocks
from channel_server.reception.link_adaptation import LinkState
from channel_server.reception.rates import Powers, Reception, by_user
from channel_server.reports import measurements, pricing
from channel_server.reports.delivery import ReportOverhead
from channel_server.reports.hearing import HeardReports
from channel_server.resolve import pre_log
from schemas import limits
from schemas.arrays import Complex, Real
from schemas.errors import InputError
from schemas.messages import Csit, Precoder, SolverStats
from schemas.precoder import flaw

_NOT_SOLVED = SolverStats()
_ROOM_BYTES = limits.MESSAGE_BYTES - 2 * 2**20
"""The room for precoders and states in a closed slot's message, beside the rates and the feedback."""


class Slot:
    """A slot in progress. `inputs` are the CSIT messages for the stations, and `close` takes the precoders."""

    def __init__(self, air: Air, grant: Grant, pilot_channels: PilotChannels | None = None) -> None:
        """The audit gives `pilot_channels` to estimate the CSIT from other channels than the true ones."""
        self.air, self.grant, layout = air, grant, air.layout
        self.activity = activity = traffic.Activity.of(layout, grant.slot, grant.feedback.queues)
        self._rows, self._reporting = air.knowledge(grant.scheme).rows, air.scenario.traits_of(grant.scheme).reporting
        self._layout = layout if activity.full_buffers else replace(layout, cell=layout.cell[activity.streams])
        """The layout with only the active users."""
        self._heard = None
        if self._reporting and grant.reports:
            self._heard = HeardReports(grant.reports, self._reporting, self._rows, layout)
        estimates = air.estimates(grant.scheme, grant.slot, activity, pilot_channels)
        self._channels = air.transmission_channels(grant.slot, activity) if len(activity.users) else []
        self.inputs = [self._csit(station, rows) for station, rows in enumerate(estimates)]

    def close(self, answers: Mapping[int, Precoder]) -> Result:
        """Check the stations' answers, replace those that are missing or invalid, and compute the rates."""
        air, grant, layout = self.air, self.grant, self._layout
        precoders, solves = [], []
        states = list(grant.states or [b""] * len(layout.stations))
        missed: list[tuple[int, Miss]] = []
        for s, (station, own) in enumerate(zip(layout.stations, layout.own, strict=True)):
            answer = answers.get(s)
            absence: Miss = "down" if s in grant.down else "late"
            miss = flaw(answer.matrix, station.antennas, len(own), layout.bands) if answer else absence
            if answer and not miss:
                precoders.append(answer.matrix)
                solves.append(answer.report)
                states[s] = answer.state or b""
                continue
            missed.append((s, miss or absence))
            held = self._previous(s) if air.scenario.deadline.on_miss == "hold" else None
            shape = layout.bands * station.antennas, len(own)
            precoders.append(np.zeros(shape, np.complex128) if held is None else held)
            solves.append(_NOT_SOLVED)
        _check_fits_a_message(grant.scheme, precoders, states)
        rates, feedback = self.score(precoders)
        return Result(
            run=grant.run,
            scheme=grant.scheme,
            drop=grant.drop,
            slot=grant.slot,
            rates=rates,
            precoders=precoders,
            reports=solves,
            missed=missed,
            inputs=b"".join(air.inputs_digest(s, csit) for s, csit in enumerate(self.inputs)),
            feedback=feedback,
            states=states if air.scenario.traits_of(grant.scheme).stateful else [],
            report_bits=grant.reports.bits if grant.reports else 0,
        )

    def score(self, precoders: Sequence[Complex]) -> tuple[Real, Feedback]:
        """Return (users,): the true rates in bit/s/Hz. Also return the feedback for the next slot."""
        scenario, layout, activity, before = self.air.scenario, self._layout, self.activity, self.grant.feedback
        reception = Reception(layout, self._channels, precoders) if len(activity.users) else None
        data_share, overhead = np.full(len(layout.stations), pre_log(scenario.pilots)), None
        if self._heard and scenario.reports.symbols:
            overhead = ReportOverhead(report_overhead=self._heard.counts() * scenario.report_share_of_slot)
            data_share = (data_share - overhead.report_overhead).clip(0)
        share = data_share[layout.user_cell] / layout.bands

        rates, link = np.zeros(self.air.layout.users), None
        if scenario.rates == "nr":
            bits, link = self._send_blocks(precoders, reception)
            rates[activity.users] = share * bits
        elif reception:
            rates[activity.users] = by_user(layout, np.log1p(reception.sinr())).sum(axis=1) * (share / math.log(2))

        queues = None
        if before.queues:
            transmitting = np.array([f.any() for f in precoders])
            rates, queues = traffic.drain(before.queues, rates, scenario.bits_per_rate, transmitting)
        means = measured = None
        if self._reporting and self.grant.reports:
            in_mw = reception.powers if reception else np.empty((3, layout.bands, 0))
            powers = Powers(*(power / layout.noise_mw for power in in_mw))
            if self._reporting.custom:
                measured = measurements.measured(powers, self.grant.reports)
            else:
                means = pricing.averaged(self._reporting, before.price_means, activity, powers)
        return rates, Feedback(price_means=means, measurements=measured, overhead=overhead, link=link, queues=queues)

    def _csit(self, station: int, estimates: Complex) -> Csit:
        air, grant, activity, own = self.air, self.grant, self.activity, self.air.layout.own[station]
        own, queues = own[activity.is_active[own]], grant.feedback.queues
        users = own // air.layout.streams
        active_rows = self._rows.active(station, activity)
        return Csit(
            run=grant.run,
            scheme=grant.scheme,
            drop=grant.drop,
            slot=grant.slot,
            rows=estimates,
            active=None if activity.full_buffers else active_rows.tolist(),
            mean_rates=None if grant.mean_rates is None else grant.mean_rates[users],
            previous=self._previous(station) if air.scenario.starts_warm(grant.scheme) else None,
            state=grant.states[station] if grant.states else None,
            queue_bits=queues.queue_bits[users] if queues else None,
            **(self._heard.inputs(station, active_rows, own) if self._heard else {}),
            mischief=[fault for target, fault in grant.mischief if target == station],
        )

    def _previous(self, station: int) -> Complex | None:
        """Return the columns of the station's last precoder that belong to users who are active now."""
        if not self.grant.previous:
            return None
        return self.grant.previous[station].compress(self.activity.is_active[self.air.layout.own[station]], axis=1)

    def _send_blocks(self, precoders: Sequence[Complex], reception: Reception | None) -> tuple[Real, LinkState]:
        air, grant, knowledge = self.air, self.grant, self.air.knowledge(self.grant.scheme)
        before = grant.feedback.link or transport_blocks.first_state(air.layout, air.links.gains)
        views = []
        for station, (csit, f) in enumerate(zip(self.inputs, precoders, strict=True)):
            errors = knowledge.errors(station)
            if errors is not None and csit.active is not None:
                errors = errors[csit.active[: f.shape[1]]]
            views.append(transport_blocks.StationView(csit.rows, errors, f))
        draws = transport_blocks.uniform_draws(air.scenario.seed, grant.drop, grant.slot, air.layout.users)
        table = air.scenario.mcs_table
        return transport_blocks.send(table, self._layout, self.activity, views, reception, before, draws)


def _check_fits_a_message(scheme: str, precoders: Sequence[Complex], states: Sequence[bytes]) -> None:
    state_bytes, room = sum(map(len, states)), _ROOM_BYTES - sum(matrix.nbytes for matrix in precoders)
    if state_bytes > room:
        raise InputError(
            f"the states of {scheme} take {state_bytes:,} bytes over all stations, and a slot has room for {room:,}"
        )

"""Each station's channel state information (CSIT): its estimates in a slot, and their error covariances.

Every estimate comes from the station's own antennas. With one sounding in every slot, an estimate is scaled by the
link's correlation rho at the CSIT's age, and its error covariance becomes R - |rho|^2 (R - E). With a longer sounding
period or history, the station uses the Wiener predictor.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from channel_server.estimation.mmse import Estimator
from channel_server.estimation.pilots import Targets
from channel_server.estimation.victims import StationRows
from channel_server.estimation.wiener import Predictor, TimeFilter
from channel_server.layout import Layout, linear
from channel_server.model import Links
from channel_server.randomness import Stream, generator
from channel_server.scenario import Scenario
from channel_server.traffic import Activity
from schemas.arrays import Complex, Integers
from schemas.schemes import Traits

_UNIT_POWER, _NO_NOISE = np.ones(()), np.array(1e-10)
"""The one eigenmode of a channel that is known perfectly at its soundings. A tiny noise keeps P invertible."""


class Soundings(NamedTuple):
    """The channels from one station to the users, at the times of the users' pilots (SRS)."""

    slot: int
    activity: Activity
    channels: Callable[[int], Complex]
    """Returns the station's (bands * active users * user antennas, N) true channels in the slot of a sounding."""
    are_true: bool = True
    """False where the audit has replaced the channels, so that nothing may be taken from the cache or kept in it."""


class Knowledge:
    """The stations' CSIT in one drop. Schemes that need the same CSIT share one object."""

    def __init__(self, scenario: Scenario, drop: int, layout: Layout, links: Links, traits: Traits) -> None:
        self._scenario, self._drop, self._layout, self._links, self._traits = scenario, drop, layout, links, traits
        self.rows = StationRows(scenario, layout, links.gains, traits)
        self._estimators: dict[int, Estimator | Predictor] = {}
        self._errors: dict[int, Complex | None] = {}
        self._projections: dict[int, dict[tuple[int, bytes], Complex]] = {}
        """For each station: the predictor's projections of recent soundings, by slot and set of active users."""

    def errors(self, station: int) -> Complex | None:
        """Return the station's (K + U, N, N) error covariances, or None if its estimates are exact."""
        if station not in self._errors:
            errors = self._errors[station] = self._compute_errors(station) if self.rows.count(station) else None
            if errors is not None and not self._traits.reporting:
                # Without reports, the station cannot know whether the users that contaminate a pilot need protection.
                # So the estimation error of the contamination is ignored.
                errors[len(self.rows.streams[station]) :] = 0
        return self._errors[station]

    def estimates(self, station: int, soundings: Soundings) -> Complex:
        """Return a station's (bands * active rows, N) estimates. No other station's channels are used."""
        antennas, active = self._layout.stations[station].antennas, self.rows.active(station, soundings.activity)
        if not len(active):
            return np.empty((0, antennas), np.complex128)
        rows = slice(None) if len(active) == self.rows.count(station) else active
        if self._scenario.pilots.predicts:
            estimates = self._predicted(station, soundings, rows)
        else:
            estimates = self._observed(station, soundings, soundings.slot, rows)
            if self._scenario.csit_delay_slots:
                estimates *= self._rho[station][rows, None, None]
        return estimates.swapaxes(0, 1).reshape(-1, antennas)

    def _observed(self, station: int, soundings: Soundings, slot: int, rows: Integers | slice) -> Complex:
        """Return what one sounding gives: estimates of some rows, or the predictor's projection of their pilots."""
        layout, activity, channels = self._layout, soundings.activity, soundings.channels(slot)
        sounded = channels.reshape(layout.bands, len(activity.users), -1, channels.shape[1])[:, :, : layout.streams]
        sounded = sounded.transpose(1, 2, 0, 3).reshape(-1, layout.bands, channels.shape[1])
        if not (estimator := self._estimator(station)):
            exact: Complex = sounded[activity.place[self.rows.streams[station][rows]]]
            exact[self._is_outsider(station)[rows]] = 0  # perfect CSIT covers only the cluster's users
            return exact
        rng = generator(self._scenario.seed, Stream.PILOT_NOISE, self._drop, slot, station)
        count = int(estimator.pilots[rows].max()) + 1
        received = self.rows.pilots(station).received(sounded, activity, count, self._noise_variance, rng)
        return (estimator.project if isinstance(estimator, Predictor) else estimator.estimate)(received, rows)

    def _predicted(self, station: int, soundings: Soundings, rows: Integers | slice) -> Complex:
        pilots, users = self._scenario.pilots, soundings.activity.users.tobytes()
        since = soundings.slot % pilots.period
        newest, held = soundings.slot - since, self._projections.get(station, {}) if soundings.are_true else {}
        oldest_first = {
            (slot, users): held[slot, users]
            if (slot, users) in held
            else self._observed(station, soundings, slot, rows)
            for slot in range(newest - pilots.history_slots, newest + 1, pilots.period)
        }
        if soundings.are_true:
            self._projections[station] = oldest_first
        observed = list(oldest_first.values())[::-1]
        if isinstance(predictor := self._estimator(station), Predictor):
            return predictor.predict(observed, rows, since)
        taps = self._time_filter.taps(_UNIT_POWER, _NO_NOISE, since)
        predicted: Complex = np.add.reduce([tap * one for tap, one in zip(taps, observed, strict=True)])
        return predicted

    def _compute_errors(self, station: int) -> Complex | None:
        estimator, predicts = self._estimator(station), self._scenario.pilots.predicts
        if isinstance(estimator, Predictor):
            return estimator.errors
        fresh = estimator.errors if estimator else None
        if not estimator and (outsiders := self._is_outsider(station)).any():
            fresh = self._covariances(station) * outsiders[:, None, None]  # outside the cluster, only R is known
        if not predicts and not self._scenario.csit_delay_slots:
            return fresh
        if predicts:
            kept = self._time_filter.gains(_UNIT_POWER, _NO_NOISE)
        else:
            kept = np.abs(self._rho[station][:, None, None]) ** 2
        aged: Complex = (1 - kept).clip(0) * self._covariances(station)
        return aged if fresh is None else aged + kept * fresh

    def _estimator(self, station: int) -> Estimator | Predictor | None:
        """Return the station's estimator, or None under perfect CSIT."""
        if self._scenario.csit != "mmse":
            return None
        if station not in self._estimators:
            targets, noise = self._targets(station), self._noise_variance
            predicts = self._scenario.pilots.predicts
            self._estimators[station] = (
                Predictor(targets, noise, self._time_filter) if predicts else Estimator(targets, noise)
            )
        return self._estimators[station]

    def _targets(self, station: int) -> Targets:
        rows = self.rows
        return rows.pilots(station).targets(self._links, station, rows.streams[station], rows.contaminated[station])

    def _covariances(self, station: int) -> Complex:
        """Return (K + U, N, N): the spatial covariance R of each row's channel."""
        if len(self.rows.contaminated[station]):
            return self._targets(station).covariances
        return self._links.covariance(station, self.rows.streams[station])

    def _is_outsider(self, station: int) -> np.ndarray:
        count = self.rows.count(station)
        return np.arange(count) >= count - self.rows.outsiders(station)

    @cached_property
    def _rho(self) -> list[Complex]:
        """For each station, (K + U,): each row's correlation from the pilot to the transmission."""
        rho = np.asarray(self._links.correlation(self._scenario.csit_delay_slots), np.complex128)
        of_links = np.broadcast_to(rho, (len(self._layout.stations), len(self._layout.cell)))
        return [self.rows.by_row(station, values) for station, values in enumerate(of_links)]

    @cached_property
    def _time_filter(self) -> TimeFilter:
        scenario = self._scenario
        return TimeFilter(cache(self._links.assumed_correlation), scenario.pilots, scenario.csit_delay_slots)

    @cached_property
    def _noise_variance(self) -> float:
        """The variance of the noise on one pilot, in the units of the channels."""
        pilots = self._scenario.pilots
        assert pilots.power_dbm is not None, "the scenario is resolved"
        return self._layout.noise_mw / (pilots.symbols * linear(pilots.power_dbm))

"""The true channels of one drop, and each station's estimates of them (its CSIT).

A channel is a row h^H of N linear amplitudes with the path gain included, where N is the station's number of antennas.
The scenario must have passed through `resolve.resolve`, which fills in the defaults. The MQTT engine, the local engine
and `silnr audit` all use `Air`, so they compute the same numbers.
"""

from collections.abc import Callable
from typing import Self

from channel_server.estimation.knowledge import Knowledge, Soundings
from channel_server.scenario import Scenario
from channel_server.traffic import Activity
from channel_server.true_channels import TrueChannels
from schemas.arrays import Complex, digest
from schemas.messages import Csit, Member, Setup
from schemas.topics import station_login

_KEPT_BYTES, _KEPT_SLOTS = 2**28, 512
"""Limits on the cache of a drop's channels and estimates. All schemes get the same channels, so later ones reuse it."""

PilotChannels = Callable[[int], list[Complex]]
"""Returns each station's (bands * active users * user antennas, N) true channels at the time of a slot's pilots."""


class Air:
    """The channels and the channel estimators of one drop. `slot.Slot` computes estimates and rates from them."""

    def __init__(self, scenario: Scenario, drop: int) -> None:
        self.scenario, self.drop = scenario, drop
        self.layout, self.links = scenario.links(drop)
        is_reused = len(scenario.labels) > 1 and not scenario.has_traffic
        self._kept_slots = min(_KEPT_SLOTS, _KEPT_BYTES // self.layout.slot_bytes) if is_reused else 0
        self._channels = TrueChannels(self.layout, self.links, self._kept_slots)
        self._knowledge: dict[object, Knowledge] = {}
        self._setup_digests: dict[tuple[Knowledge, int], bytes] = {}
        self._kept_estimates: dict[tuple[Knowledge, int], list[Complex]] = {}

    def prepared(self, scheme: str) -> Self:
        """Compute the error covariances and the first channels in advance, so that slot 0 is not slow. Return self."""
        if not self.scenario.has_traffic:
            self.pilot_channels(Activity.of(self.layout, 0, None))(0)
        for station in range(len(self.layout.stations)):
            self.knowledge(scheme).errors(station)
        return self

    def knowledge(self, scheme: str) -> Knowledge:
        """Return the stations' CSIT under a scheme. Schemes that need the same CSIT share one object."""
        traits = self.scenario.traits_of(scheme)
        key = traits.victims, traits.hearing_db, traits.scope == "network-wide"
        details = traits.victims == "pilots" and bool(traits.reporting), traits.victims == "none" and traits.cooperative
        if (key, details) not in self._knowledge:
            self._knowledge[key, details] = Knowledge(self.scenario, self.drop, self.layout, self.links, traits)
        return self._knowledge[key, details]

    def setup(self, run: str, scheme: str, station: int) -> Setup:
        """Return the `setup` message that a station gets once in a drop. The error covariances are sent separately."""
        layout, scenario, knowledge = self.layout, self.scenario, self.knowledge(scheme)
        rows, weights = knowledge.rows, scenario.stream_weights(layout)
        members = rows.team_of[station]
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
            levels=rows.levels(station),
            noisy=knowledge.errors(station) is not None,
            cooperative=scenario.traits_of(scheme).cooperative,
            capacity_bits=scenario.backhaul_of(scheme).capacity_bits,
            solver=scenario.solver.model_copy(update={"step": None}),
            step=scenario.solver.step,
            weights=None if weights is None else weights[layout.own[station]],
            outsiders=rows.outsiders(station),
            bands=layout.bands,
            users=[*(rows.streams[station] // layout.streams).tolist(), *[-1] * len(rows.contaminated[station])],
        )

    def pilot_channels(self, activity: Activity) -> PilotChannels:
        """Return the function from a slot's number to the active users' true channels at that slot's pilots."""
        return lambda slot: self._channels.at(self.scenario.pilot_time(slot), activity)

    def transmission_channels(self, slot: int, activity: Activity) -> list[Complex]:
        """Return each station's (bands * active users * user antennas, N) true channels at a slot's transmission."""
        scenario, period = self.scenario, self.scenario.pilots.period
        newest = slot - slot % period
        # Under full buffers the predictor caches older soundings. Under file traffic the active users change, so
        # the channels of the older soundings are needed again.
        oldest = newest - (scenario.pilots.history_slots if scenario.has_traffic else 0)
        time = scenario.transmission_time(slot)
        self._channels.keep_only(range(scenario.pilot_time(oldest), time + period, period))
        return self._channels.at(time, activity, is_sounded=(slot + scenario.csit_delay_slots) % period == 0)

    def estimates(self, scheme: str, slot: int, activity: Activity, instead: PilotChannels | None) -> list[Complex]:
        """Return each station's (bands * (K + U), N) channel estimates, for its K active streams and U victims.

        The pilots pass through the true channels, unless the audit gives other channels in `instead`.
        """
        knowledge, channels = self.knowledge(scheme), instead or self.pilot_channels(activity)
        if not instead and (knowledge, slot) in self._kept_estimates:
            return self._kept_estimates[knowledge, slot]

        def soundings(station: int) -> Soundings:
            return Soundings(slot, activity, lambda sounded: channels(sounded)[station], are_true=not instead)

        estimates = [knowledge.estimates(s, soundings(s)) for s in range(len(self.layout.stations))]
        if not instead and slot < self._kept_slots:
            self._kept_estimates[knowledge, slot] = estimates
        return estimates

    def inputs_digest(self, station: int, csit: Csit) -> bytes:
        """Return the hash of a station's inputs in a slot: the `csit` message, the levels and the error covariances."""
        key = (knowledge := self.knowledge(csit.scheme)), station
        if key not in self._setup_digests:
            self._setup_digests[key] = digest(knowledge.rows.levels(station), knowledge.errors(station))
        return csit.inputs_digest(self._setup_digests[key])

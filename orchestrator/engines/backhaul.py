"""The emulated backhaul of one drop: a directed link between any two stations of a cluster.

Delay and loss are counted in slots and drawn from the seed, so they do not depend on the machine.
"""

from collections import deque
from collections.abc import Container, Mapping

from bs_agent import quantiser
from channel_server.estimation.victims import teams
from channel_server.layout import Layout
from channel_server.randomness import Stream, generator
from channel_server.scenario import Scenario
from schemas.messages import BACKHAUL_COVARIANCE, Relay, Share
from schemas.topics import station_login
from schemas.traffic import Traffic


class Backhaul:
    """The links' queues, and the newest share that each station holds from each peer."""

    def __init__(self, scenario: Scenario, layout: Layout, run: str, scheme: str, drop: int) -> None:
        self.layout, self.run, self.scheme, self.drop = layout, run, scheme, drop
        self._scenario, self.settings, traits = scenario, scenario.backhaul_of(scheme), scenario.traits_of(scheme)
        self.teams = teams(layout, traits)
        self.carries_covariances = traits.shares_csit and (scenario.csit == "mmse" or scenario.pilots.predicts)
        stations = range(len(layout.stations))
        self._in_flight: list[deque[tuple[int, list[int], Share]]] = [deque() for _ in stations]
        self._newest: list[dict[str, Share]] = [{} for _ in stations]
        self._echoes: dict[int, Share] = {}
        self._sent_covariances: set[int] = set()

    def mark_covariances_sent(self) -> None:
        """Start in the middle of a drop, after the covariances have crossed and been counted."""
        self._sent_covariances.update(range(len(self.layout.stations)))

    def fits(self, share: Share) -> bool:
        capacity = self.settings.capacity_bits
        return capacity is None or 8 * share.size_bytes <= capacity

    def carry(self, slot: int, cluster: list[int], shares: Mapping[int, Share]) -> list[Traffic]:
        """Advance a cluster's links by one slot, with what its stations sent. Return the bytes on each link."""
        settings, traffic = self.settings, []
        for sender in cluster:
            peers = [s for s in cluster if s != sender and len(self.layout.own[s])]
            share = shares.get(sender)
            # Under file traffic, a station's covariances cross in the first slot even if its users are idle then.
            if share and (share.bits or (share.active == [] and len(self.layout.own[sender]))):
                traffic += self._cost(sender, cluster, peers, share)
            if share and share.bits:
                if settings.loss:
                    rng = generator(self._scenario.seed, Stream.BACKHAUL_LOSS, self.drop, slot, sender)
                    peers = [peer for peer in peers if rng.random() >= settings.loss]
                self._in_flight[sender].append((slot + settings.delay_slots, peers, share))
            while self._in_flight[sender] and self._in_flight[sender][0][0] <= slot:
                _, receivers, arrived = self._in_flight[sender].popleft()
                self._echoes[sender] = arrived
                for receiver in receivers:
                    self._newest[receiver][station_login(sender)] = arrived
        return traffic

    def relay(self, slot: int, receiver: int, without: Container[str] = ()) -> Relay:
        """Return the shares that have reached a station. `carry` must have been called for `slot`."""
        shares = {login: share for login, share in self._newest[receiver].items() if login not in without}
        echo = self._echoes.get(receiver)
        if echo and (not echo.data or (echo.slot, echo.bits) == (slot, quantiser.EXACT)):
            echo = None
        return Relay(run=self.run, scheme=self.scheme, drop=self.drop, slot=slot, shares=shares, echo=echo)

    def _cost(self, sender: int, cluster: list[int], peers: list[int], share: Share) -> list[Traffic]:
        sizes = {Share.kind: share.size_bytes} if share.bits else {}
        if self.carries_covariances and sender not in self._sent_covariances:
            self._sent_covariances.add(sender)
            antennas = self.layout.stations[sender].antennas
            sizes[BACKHAUL_COVARIANCE] = 16 * sum(len(self.layout.own[s]) for s in cluster) * antennas**2
        return [
            Traffic(self.scheme, station_login(sender), station_login(peer), kind, 1, size)
            for peer in peers
            for kind, size in sizes.items()
        ]

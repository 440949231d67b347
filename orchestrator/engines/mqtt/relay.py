"""The backhaul over MQTT: collects a cluster's shares for a slot, and sends each station those that reach it."""

import math
import time
from collections import Counter, defaultdict
from collections.abc import Collection
from dataclasses import dataclass, field

from channel_server.control import Grant
from channel_server.scenario import Scenario
from channel_server.sizes import has_error_covariances
from mqtt_link.link import Link
from orchestrator.engines.backhaul import Backhaul
from schemas import topics
from schemas.messages import Covariance, Need, Relay, Share
from schemas.topics import station_login
from schemas.traffic import Traffic

_ASK_AGAIN_S = 5.0
"""Covariances can be tens of megabytes, so they get this many seconds to arrive before they are sent again."""


@dataclass
class _Exchange:
    """The shares that stations sent for one slot, and the relay messages that were made from them."""

    grant: Grant
    frozen: Collection[int]
    overdue_at: float
    shares: dict[int, Share] = field(default_factory=dict)
    relays: dict[int, Relay] = field(default_factory=dict)
    traffic: list[Traffic] = field(default_factory=list)


class Relayer:
    """Passes the stations' shares through one drop's emulated `Backhaul` in slot order, and repeats lost messages."""

    def __init__(self, link: Link, backhaul: Backhaul, scenario: Scenario) -> None:
        self._link, self._backhaul, self._layout = link, backhaul, backhaul.layout
        self._needs_covariances = scenario.traits_of(backhaul.scheme).shares_csit and has_error_covariances(scenario)
        self._deadline = scenario.deadline
        self._open: dict[int, _Exchange] = {}
        self._covariances: dict[int, list[bytes]] = defaultdict(list)  # encoded once, for all the peers
        self._covariance_rows: Counter[int] = Counter()
        self._sent_at: dict[tuple[str, int], float] = {}

    def grant(self, grant: Grant, frozen: Collection[int]) -> None:
        """Open a slot, or update it. Every station that is neither down nor frozen shares, whatever its faults."""
        # Half of a strict deadline is for sharing, so that one late peer does not make all the others late.
        overdue_at = time.monotonic() + self._deadline.seconds / 2 if self._deadline.strict else math.inf
        self._open.setdefault(grant.slot, _Exchange(grant, frozen, overdue_at)).grant = grant
        self.release()

    def forget_sent(self) -> None:
        """Allow covariances to be sent again at once: a process has reconnected, and may have lost them."""
        self._sent_at.clear()

    def close(self, slot: int) -> list[Traffic]:
        """Forget the oldest open slot, and return what crossed the backhaul in it."""
        exchange = self._open.pop(slot)
        for cluster in self._layout.clusters:
            if cluster[0] not in exchange.relays:
                self._advance(exchange, cluster)
        return exchange.traffic

    def is_open(self, share: Share) -> bool:
        return share.slot in self._open and self._open[share.slot].grant.slot_key == share.slot_key

    def take_share(self, station: int, share: Share) -> str | None:
        """Take a station's share of an open slot. Return the rule that it breaks, if any."""
        exchange, fits = self._open[share.slot], self._backhaul.fits(share)
        exchange.shares[station] = share if fits else share.model_copy(update={"bits": 0, "data": b"", "arrays": None})
        if station in exchange.relays:
            self._deliver(exchange, station)
        elif not self._has_complete_share(exchange, station) and self._is_due("need", station):
            self._link.send_to(station_login(station), Need(run=share.run, scheme=share.scheme, drop=share.drop))
        self.release(self._layout.cluster_of(station))
        return None if fits else f"the station sent {8 * share.size_bytes} bits, more than the backhaul's capacity"

    def take_covariances(self, station: int, chunk: Covariance) -> None:
        backhaul, antennas = self._backhaul, self._layout.stations[station].antennas
        end = chunk.first + len(chunk.matrices)
        if (
            chunk.drop_key == (backhaul.run, backhaul.scheme, backhaul.drop)
            and chunk.matrices.shape[1:] == (antennas, antennas)
            and self._covariance_rows[station] == chunk.first < end <= len(self._layout.known[station])
        ):
            self._covariances[station].append(chunk.model_copy(update={"origin": station_login(station)}).encode())
            self._covariance_rows[station] = end
            self.release(self._layout.cluster_of(station))

    def release(self, only: list[int] | None = None) -> None:
        """Relay, in order, each slot whose shares are complete. With `only`, look at that one cluster."""
        for cluster in [only] if only else self._layout.clusters:
            for exchange in self._open.values():
                if cluster[0] in exchange.relays:
                    continue
                not_awaited = (
                    cluster if time.monotonic() >= exchange.overdue_at else (*exchange.grant.down, *exchange.frozen)
                )
                if not all(s in not_awaited or self._has_complete_share(exchange, s) for s in cluster):
                    break
                self._advance(exchange, cluster)
                for station in cluster:
                    if station in exchange.shares:
                        self._deliver(exchange, station)

    def _advance(self, exchange: _Exchange, cluster: list[int]) -> None:
        slot = exchange.grant.slot
        shares = {s: exchange.shares[s] for s in cluster if self._has_complete_share(exchange, s)}
        exchange.traffic += self._backhaul.carry(slot, cluster, shares)
        # After a resume, an old share can be there without the covariances of a peer that is down.
        unusable = [station_login(s) for s in cluster if not self._has_covariances(s)]
        exchange.relays |= {s: self._backhaul.relay(slot, s, without=unusable) for s in cluster}

    def _deliver(self, exchange: _Exchange, station: int) -> None:
        relay, login = exchange.relays[station], station_login(station)
        for peer in self._layout.cluster_of(station) if self._needs_covariances else ():
            name = station_login(peer)
            if name in relay.shares and name not in exchange.shares[station].has and self._is_due(name, station):
                for chunk in self._covariances[peer]:
                    self._link.publish(topics.to(login, Covariance.kind), chunk)
        self._link.send_to(login, relay)

    def _has_complete_share(self, exchange: _Exchange, station: int) -> bool:
        share = exchange.shares.get(station)
        return share is not None and (not share.bits or self._has_covariances(station))

    def _has_covariances(self, station: int) -> bool:
        return not self._needs_covariances or self._covariance_rows[station] == len(self._layout.known[station])

    def _is_due(self, what: str, station: int) -> bool:
        """Whether to send `what` to a station now: a request for its covariances, or the covariances of a peer."""
        now = time.monotonic()
        if now - self._sent_at.get((what, station), -_ASK_AGAIN_S) < _ASK_AGAIN_S:
            return False
        self._sent_at[what, station] = now
        return True

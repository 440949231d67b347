"""A station's end of the backhaul in one drop.

For each slot the station sends a `Share`. The orchestrator replies with a `Relay`: the peers' shares that arrived.
"""

import asyncio
import contextlib
from collections.abc import Sequence
from itertools import takewhile

from bs_agent.station import Station
from mqtt_link.link import Link
from schemas.messages import Csit, Relay

_ASK_AGAIN_S = 1.0


class Exchange:
    """Sends the shares of all waiting slots together, so that their relays can be solved as one batch."""

    def __init__(self, link: Link, station: Station) -> None:
        self._link, self._station = link, station
        self._relays: dict[int, Relay | None] = {}
        """The relay of each slot whose share has been sent, or None until that relay arrives."""
        self._changed = asyncio.Event()
        self._closed = False

    def take(self, relay: Relay) -> None:
        if relay.drop_key == self._station.setup.drop_key and relay.slot in self._relays:
            self._relays[relay.slot] = relay
            self._changed.set()

    def close(self) -> None:
        """Stop waiting for relays, because the run has moved on to another drop."""
        self._closed = True
        self._changed.set()

    async def relays(self, slots: Sequence[Csit]) -> list[Relay]:
        """Send the shares of `slots`, and return the relays of the first slots that are answered within a second."""
        self._relays = {csit.slot: self._relays[csit.slot] for csit in slots if csit.slot in self._relays}
        if slots[0].slot in self._relays and not self._arrived(slots):
            # The first slot's share or relay may be lost, so send that share again. The other shares are not repeated
            # yet, because a busy peer is the more likely cause.
            slots = slots[:1]
            del self._relays[slots[0].slot]
        for csit in slots:
            if csit.slot not in self._relays:
                self._relays[csit.slot] = None
                self._link.send(self._station.share(csit))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_ASK_AGAIN_S):
                while len(self._arrived(slots)) < len(slots) and not self._closed:
                    self._changed.clear()
                    await self._changed.wait()
        relays = [] if self._closed else self._arrived(slots)
        for relay in relays:
            del self._relays[relay.slot]
        return relays

    def _arrived(self, slots: Sequence[Csit]) -> list[Relay]:
        relays = (self._relays.get(csit.slot) for csit in slots)
        usable = takewhile(lambda relay: relay and self._station.has_covariances_for(relay), relays)
        return [relay for relay in usable if relay]

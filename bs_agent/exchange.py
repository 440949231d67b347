"""A station's end of the backhaul, for one drop: shares out, relays in."""

import asyncio
import contextlib
from collections.abc import Sequence
from itertools import takewhile

from bs_agent.station import Station
from mqtt_link.link import Link
from schemas.messages import Csit, Relay

_ASK_AGAIN_S = 1.0


class Exchange:
    """Shares all the slots that wait at once, so that their relays come together and are solved as one batch."""

    def __init__(self, link: Link, station: Station) -> None:
        self._link, self._station = link, station
        self._relays: dict[int, Relay | None] = {}
        """The slots that have been shared."""
        self._news = asyncio.Event()
        self._closed = False

    def take(self, relay: Relay) -> None:
        if relay.drop_key == self._station.setup.drop_key and relay.slot in self._relays:
            self._relays[relay.slot] = relay
            self._news.set()

    def close(self) -> None:
        """The run has moved on to another drop."""
        self._closed = True
        self._news.set()

    async def relays(self, slots: Sequence[Csit]) -> list[Relay]:
        """Return the relays of the first few of these slots: all, unless some take over a second."""
        self._relays = {csit.slot: self._relays[csit.slot] for csit in slots if csit.slot in self._relays}
        if slots[0].slot in self._relays and not self._arrived(slots):
            # It may have been lost. The others are not repeated yet, since a busy peer is the likelier cause.
            slots = slots[:1]
            del self._relays[slots[0].slot]
        for csit in slots:
            if csit.slot not in self._relays:
                self._relays[csit.slot] = None
                self._link.send(self._station.share(csit))
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_ASK_AGAIN_S):
                while len(self._arrived(slots)) < len(slots) and not self._closed:
                    self._news.clear()
                    await self._news.wait()
        relays = [] if self._closed else self._arrived(slots)
        for relay in relays:
            del self._relays[relay.slot]
        return relays

    def _arrived(self, slots: Sequence[Csit]) -> list[Relay]:
        relays = (self._relays.get(csit.slot) for csit in slots)
        usable = takewhile(lambda relay: relay and self._station.has_covariances_for(relay), relays)
        return [relay for relay in usable if relay]

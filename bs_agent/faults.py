"""Carries out the injected faults that a slot's CSIT message lists. With no fault, nothing is changed."""

import asyncio
import contextlib

import numpy as np

from bs_agent.station import Station
from mqtt_link.link import Link
from schemas import topics
from schemas.messages import Csit, Precoder, Setup

_EVERYONES_CSIT = topics.to("+", Csit.kind)


class FaultActor:
    """Applies one station's injected faults, before each solve and when the precoder is sent."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._topic = topics.sent_by(link.name, Precoder.kind)
        self._withheld: bytes | None = None
        self._eavesdropping = False
        self._newest: object = None
        self._moved_on = asyncio.Event()

    def notice(self, message: Setup | Csit) -> None:
        """Note a new slot or drop. This ends the wait of a `slow` fault, so that the next slot is not delayed too."""
        key = message.slot_key if isinstance(message, Csit) else None
        if key != self._newest:
            self._newest = key
            self._moved_on.set()

    async def before_solving(self, station: Station, csit: Csit) -> None:
        asked = {fault.kind: fault.seconds for fault in csit.mischief}
        if ("eavesdrop" in asked) != self._eavesdropping:
            self._eavesdropping = not self._eavesdropping
            await self._link.listen(_EVERYONES_CSIT, self._eavesdropping)
        if "use-backhaul" in asked:
            self._link.send(station.share(csit))
        if "slow" in asked:
            self._moved_on.clear()
            if self._newest == csit.slot_key:
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(asked["slow"]):
                        await self._moved_on.wait()

    def send(self, csit: Csit, answer: Precoder) -> None:
        asked = {fault.kind: fault.seconds for fault in csit.mischief}
        if asked:
            matrix = answer.matrix
            if "over-power" in asked:
                matrix = 2 * matrix if matrix.any() else matrix + 2
            if "nan" in asked:
                matrix = matrix * np.nan
            if "wrong-shape" in asked:
                matrix = matrix[1:]
            answer = answer.model_copy(update={"matrix": matrix})
        payload = answer.encode()
        if "corrupt" in asked:
            payload = payload[: len(payload) // 2][::-1]

        if "drop" in asked:
            return
        if "reorder" in asked:
            self._withheld = payload
            return
        outgoing = [payload] * (2 if "duplicate" in asked else 1) + ([self._withheld] if self._withheld else [])
        self._withheld = None
        for message in outgoing:
            if "delay" in asked:
                asyncio.get_running_loop().call_later(asked["delay"], self._link.publish, self._topic, message)
            else:
                self._link.publish(self._topic, message)

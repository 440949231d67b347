"""A base station as a process: CSIT in, precoders out."""

import asyncio
import contextlib
import hashlib
import time
import traceback
from collections.abc import Sequence
from pathlib import Path

from bs_agent import schemes
from bs_agent.exchange import Exchange
from bs_agent.faults import FaultActor
from bs_agent.station import Station
from mqtt_link.login import Login
from mqtt_link.service import Service
from schemas import topics
from schemas.envelope import DropMessage
from schemas.errors import InputError, shortage
from schemas.messages import (
    BACKHAUL_COVARIANCE,
    Covariance,
    Csit,
    Failure,
    Need,
    Precoder,
    Relay,
    Setup,
    covariance_chunks,
)
from schemas.schemes import parse

_BACKLOG = 64
_ASK_AGAIN_S = 1.0


class Agent(Service):
    """A `Station` behind an MQTT login. It queues the slots that arrive, and answers them in order."""

    def __init__(self, login: Login, custom_schemes: Sequence[str] = (), health_file: Path | None = None) -> None:
        """Only `custom_schemes` are ever imported: no message can make a station load code."""
        super().__init__(login, health_file=health_file)
        for scheme in custom_schemes:
            schemes.load(scheme)
        self._custom = {parse(scheme).label: scheme for scheme in custom_schemes}
        self._fault_actor = FaultActor(self.link)
        self._station: Station | None = None
        self._backlog: dict[int, Csit] = {}
        self._exchange: Exchange | None = None
        self._asked: tuple[object, float] = (None, 0.0)

    def code(self) -> dict[str, str]:
        """Return the SHA-256 of each custom scheme's file, by the scheme's label."""
        digests = {}
        for label, scheme in self._custom.items():
            with contextlib.suppress(OSError):  # an installed scheme has no file
                digests[label] = hashlib.sha256(Path(parse(scheme).path).read_bytes()).hexdigest()
        return digests

    async def work(self) -> None:
        while self._backlog and (station := self._station):
            slots = [self._backlog[slot] for slot in sorted(self._backlog)]
            if any(csit.mischief for csit in slots):
                del slots[1:]  # otherwise all waiting slots are one batch, with the same results
            try:
                relays = await exchange.relays(slots) if (exchange := self._exchange) else []
                if exchange and not (slots := slots[: len(relays)]):
                    continue
                await self._fault_actor.before_solving(station, slots[0])
                for csit, answer in zip(slots, await self._solve(station, slots, relays), strict=True):
                    self._fault_actor.send(csit, answer)
            except Exception as error:
                text = self._describe(error)
                self.link.send(Failure(run=station.setup.run, text=text))
            for csit in slots if station is self._station else ():
                self._backlog.pop(csit.slot, None)

    def receive(self, topic: topics.Topic, payload: bytes) -> None:
        if topic.login != self.link.name:
            self.overheard += 1
        elif topic.kind == Csit.kind:
            self._take_csit(Csit.decode(payload))
        elif topic.kind == Setup.kind:
            self._take_setup(Setup.decode(payload))
        elif topic.kind == Covariance.kind:
            if station := self._station_for(chunk := Covariance.decode(payload)):
                station.errors.add(chunk)
        elif topic.kind == Relay.kind and self._exchange:
            self._exchange.take(Relay.decode(payload))
        elif topic.kind == Need.kind and (station := self._station_for(Need.decode(payload))) and station.errors:
            for chunk in covariance_chunks(station.setup, station.errors[station.me.login]):
                self.link.send(chunk, BACKHAUL_COVARIANCE)

    def _describe(self, error: Exception) -> str:
        """Return the text that tells the user why this station cannot go on."""
        if isinstance(error, schemes.SchemeError) and not shortage(error):
            return str(error)
        return f"{self.link.name}: {shortage(error) or traceback.format_exc()}"

    def _take_setup(self, setup: Setup) -> None:
        if not self._station or self._station.setup.run != setup.run:
            schemes.pin(self._custom.values())
        if not self._station_for(setup):
            # A new drop or scheme starts with a new `Station`.
            try:
                self._station, self._backlog = Station(setup, self._load(setup.scheme)), {}
                if self._exchange:
                    self._exchange.close()
                self._exchange = Exchange(self.link, self._station) if setup.cooperative else None
            except InputError as error:
                self.link.send(Failure(run=setup.run, text=f"{self.link.name}: {error}"))
            self._fault_actor.notice(setup)

    def _load(self, label: str) -> schemes.Scheme:
        if label not in self._custom and not schemes.is_built_in(label):
            raise InputError(f"its process was not started with the scheme {label}: give `silnr agent` that --scheme")
        return schemes.load(self._custom.get(label, label))

    def _take_csit(self, csit: Csit) -> None:
        station = self._station_for(csit)
        if not station or not station.ready:
            if self._asked[0] != csit.drop_key or time.monotonic() - self._asked[1] >= _ASK_AGAIN_S:
                self._asked = csit.drop_key, time.monotonic()
                self.link.send(Need(run=csit.run, scheme=csit.scheme, drop=csit.drop))
            return
        station.check(csit)
        self._fault_actor.notice(csit)
        # Slots with faults are run one at a time, so any slot that still waits here has already ended.
        self._backlog = {slot: c for slot, c in self._backlog.items() if not c.mischief or slot >= csit.slot}
        self._backlog[csit.slot] = csit
        if len(self._backlog) > _BACKLOG:
            del self._backlog[min(self._backlog)]
        self.wake()

    def _station_for(self, message: DropMessage) -> Station | None:
        station = self._station
        return station if station and station.setup.drop_key == message.drop_key else None

    async def _solve(self, station: Station, slots: list[Csit], relays: list[Relay]) -> list[Precoder]:
        if station.scheme.quick:
            return station.answer(slots)
        # In a thread, so that heartbeats continue and a long solve does not look like a crash.
        return await asyncio.to_thread(station.answer, slots, relays)

"""The channel server as a process. For each `Grant` it sends the CSIT, collects the precoders and computes the rates.

It keeps no history. Whatever links one slot to the next comes in the grant, so a restarted server
carries on with the same numbers.
"""

import asyncio
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from channel_server.air import Air
from channel_server.control import WINDOW, Counts, Grant, Plan, Result
from channel_server.slot import Slot
from mqtt_link.login import Login
from mqtt_link.service import Service
from schemas import topics
from schemas.envelope import MalformedError, Message
from schemas.errors import InputError, shortage
from schemas.messages import Failure, Need, Precoder, covariance_chunks
from schemas.traffic import Tally

_REMEMBERED = 2 * WINDOW


@dataclass
class _OpenSlot:
    """A slot whose CSIT has been sent, and the precoders that have come back so far."""

    slot: Slot
    answers: dict[int, Precoder] = field(default_factory=dict)
    overdue: bool = False
    unsent: bool = True

    def awaited(self) -> list[int]:
        grant = self.slot.grant
        excused = {*self.answers, *grant.down, *(grant.timed if self.overdue else ())}
        return [station for station in range(len(self.slot.inputs)) if station not in excused]


class ChannelServer(Service):
    """Sends each station its CSIT, collects the precoders, and sends each slot's result to the orchestrator."""

    def __init__(self, login: Login, health_file: Path | None = None) -> None:
        from_stations = (topics.sent_by("+", Precoder.kind), topics.sent_by("+", Need.kind))
        super().__init__(login, from_stations, health_file)
        self._plan: Plan | None = None
        self._air: Air | None = None
        self._current: Grant | None = None
        """The grant that opened the present drop."""
        self._stations: dict[str, int] = {}
        self._grants: dict[int, Grant] = {}
        self._open: dict[int, _OpenSlot] = {}
        self._closed: dict[int, Result] = {}
        self._tally = Tally()

    def receive(self, topic: topics.Topic, payload: bytes) -> None:
        if topic.direction == "from":
            self._from_station(topic, payload)
        elif topic.kind == Grant.kind:
            grant = Grant.decode(payload)
            if len(self._grants) < _REMEMBERED:
                self._grants[grant.slot] = grant
            self.wake()
        elif topic.kind == Plan.kind:
            plan = Plan.decode(payload)
            if not self._plan or plan.run != self._plan.run:
                self._plan, self._air, self._current = plan, None, None

    async def work(self) -> None:
        while self._grants:
            grant = self._grants.pop(next(iter(self._grants)))
            if not (plan := self._plan) or grant.run != plan.run:
                continue
            with self._ending_run_on_error(grant):
                if not self._current or self._current.drop_key != grant.drop_key:
                    await self._begin_drop(plan, grant)
                if self._air and plan is self._plan:
                    self._grant(self._air, grant)
        self._send_inputs()

    def report(self, nonce: int = 0) -> None:
        if traffic := self._tally.drain():
            self.link.send(Counts(traffic=traffic))
        super().report(nonce)

    @contextmanager
    def _ending_run_on_error(self, grant: Grant) -> Iterator[None]:
        """End the run on any error, because a repeated grant would cause the same error."""
        try:
            yield
        except Exception as error:
            text = shortage(error) or (str(error) if isinstance(error, InputError) else traceback.format_exc())
            self.link.send(Failure(run=grant.run, text=f"channel server: {text}"))

    async def _begin_drop(self, plan: Plan, grant: Grant) -> None:
        self._current, self._open, self._closed = None, {}, {}
        kept, self._air = self._air if self._air and self._air.drop == grant.drop else None, None
        # In a thread, so that heartbeats go on while large covariances are factorised.
        air = await asyncio.to_thread(lambda: (kept or Air(plan.scenario, grant.drop)).prepared(grant.scheme))
        if plan is self._plan:
            self._air, self._current = air, grant
            self._stations = {topics.station_login(s): s for s in range(len(air.layout.stations))}
            for station in self._stations.values():
                if station not in grant.down:
                    self._send_setup(air, grant, station)

    def _grant(self, air: Air, grant: Grant) -> None:
        if result := self._closed.get(grant.slot):
            self.link.send(result)
            return
        if opened := self._open.get(grant.slot):
            opened.slot.grant, opened.unsent = grant, True
        else:
            opened = self._open[grant.slot] = _OpenSlot(Slot(air, grant))
            if len(self._open) > _REMEMBERED:
                del self._open[next(iter(self._open))]
            if grant.timed:
                asyncio.get_running_loop().call_later(air.scenario.deadline.seconds, self._expire, opened)
        self._close_if_complete(opened)

    def _send_inputs(self) -> None:
        """Send station by station, so that each station's slots arrive together and are solved as a batch."""
        due = []
        for opened in self._open.values():
            if opened.unsent:
                due += [(station, opened.slot.inputs[station]) for station in opened.awaited()]
                opened.unsent = False
        for station, csit in sorted(due, key=lambda pair: pair[0]):
            self._send(csit.scheme, station, csit)

    def _expire(self, opened: _OpenSlot) -> None:
        opened.overdue = True
        self._close_if_complete(opened)

    def _close_if_complete(self, opened: _OpenSlot) -> None:
        number = opened.slot.grant.slot
        if self._open.get(number) is opened and not opened.awaited():
            del self._open[number]
            with self._ending_run_on_error(opened.slot.grant):
                self._closed[number] = result = opened.slot.close(opened.answers)
                self.link.send(result)
            if len(self._closed) > _REMEMBERED:
                del self._closed[next(iter(self._closed))]

    def _from_station(self, topic: topics.Topic, payload: bytes) -> None:
        station, current, air = self._stations.get(topic.login), self._current, self._air
        if station is None or not current or not air:
            return
        try:
            if topic.kind == Need.kind:
                kind = self._take_need(air, current, station, Need.decode(payload))
            else:
                kind = self._take_precoder(current, station, Precoder.decode(payload))
        except MalformedError as error:
            self.refuse(topic, error)
            kind = "malformed"
        self._tally.add(current.scheme, topic.login, topics.CHANNEL, kind, 1, len(payload))

    def _take_precoder(self, current: Grant, station: int, answer: Precoder) -> str:
        opened = self._open.get(answer.slot) if answer.drop_key == current.drop_key else None
        if not opened or station in opened.answers or station in opened.slot.grant.down:
            return "stray"
        opened.answers[station] = answer
        self._close_if_complete(opened)
        return Precoder.kind

    def _take_need(self, air: Air, current: Grant, station: int, need: Need) -> str:
        if need.drop_key != current.drop_key:
            return "stray"
        self._send_setup(air, current, station)
        for opened in self._open.values():
            if station in opened.awaited():
                self._send(current.scheme, station, opened.slot.inputs[station])
        return Need.kind

    def _send_setup(self, air: Air, grant: Grant, station: int) -> None:
        self._send(grant.scheme, station, air.setup(grant.run, grant.scheme, station))
        if (errors := air.knowledge(grant.scheme).errors(station)) is not None:
            for chunk in covariance_chunks(grant, errors):
                self._send(grant.scheme, station, chunk)

    def _send(self, scheme: str, station: int, message: Message) -> None:
        login = topics.station_login(station)
        self._tally.add(scheme, topics.CHANNEL, login, message.kind, 1, self.link.send_to(login, message))

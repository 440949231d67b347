"""Brings the processes into the state that the fault plan gives for a slot.

It acts between slots and waits for each recovery, so a fault costs exactly the slots that it names.
"""

from orchestrator.engines.faults import FaultState, Span
from orchestrator.engines.mqtt.session import Session
from schemas import topics
from schemas.faults import OutageKind
from schemas.messages import Command

_WILL_S = 5.0


class Injector:
    """Strikes one deployment's processes, and brings them back."""

    def __init__(self, session: Session) -> None:
        self._session, self._deployment, self._event = session, session.deployment, session.journal.event
        self._names = session.deployment.stations
        self.state = FaultState()

    async def apply(self, new: FaultState) -> None:
        old, self.state = self.state, new
        for span in new.restarts:
            if span.fault.kind != "restart":
                await self._restart_service(span, old)

        restarted = {span.station for span in new.restarts if span.fault.kind == "restart"}
        ended = {s for s, kind in old.outages.items() if new.outages.get(s) != kind}
        for station in sorted(ended | restarted):
            await self._recover(self._names[station], old.outages.get(station), station in restarted)
        for station, kind in new.outages.items():
            if old.outages.get(station) != kind or station in restarted:
                await self._strike(self._names[station], kind)

        for number, span in old.misbehaving.items():
            if number not in new.misbehaving:
                if span.station not in new.outages:
                    await self._session.roll_call([self._names[span.station]])
                self._event("recovery", span.fault.kind, self._names[span.station])
        for number, span in new.misbehaving.items():
            if number not in old.misbehaving:
                self._event("fault", span.fault.kind, self._names[span.station])

    async def _strike(self, name: str, kind: OutageKind) -> None:
        self._event("fault", kind, name)
        if kind == "freeze":
            self._session.roster.excused.add(name)
            self._deployment.freeze(name, True)
        else:
            await self._take_offline(name, kill=kind == "kill")

    async def _recover(self, name: str, kind: OutageKind | None, restart: bool) -> None:
        if restart and kind != "kill":
            self._event("fault", "restart", name)
            await self._take_offline(name, kill=True)
        if kind == "freeze" and not restart:
            self._deployment.freeze(name, False)
        await self._bring_back(name)
        if not self._session.roster.members[name].down:
            self._event("recovery", kind or "restart", name)

    async def _restart_service(self, span: Span, old: FaultState) -> None:
        session, broker = self._session, self._deployment.broker
        if span.fault.kind == "restart-channel":
            name = topics.CHANNEL
            self._event("fault", span.fault.kind, name)
            await session.roll_call([name])  # it hands in its traffic counts
            session.roster.excused.add(name)
            await self._take_offline(name, kill=True)
            await self._bring_back(name)
        else:
            assert broker is not None, "the fault was checked against the deployment"
            name = "broker"
            self._event("fault", span.fault.kind, name)
            broker.start()
            awake = [login for s, login in enumerate(self._names) if s not in old.frozen]
            await session.roll_call([topics.CHANNEL, *awake])
        self._event("recovery", span.fault.kind, name)

    async def _take_offline(self, name: str, kill: bool) -> None:
        roster = self._session.roster
        wills, was_there = (roster.wills[name], not roster.members[name].offline and not roster.members[name].down)
        if kill and name not in self._deployment.external:
            self._deployment.kill(name)
            roster.members[name].down = name not in roster.excused
        else:
            self._session.link.send_to(name, Command(action="die" if kill else "cut"))
        if was_there:
            await self._session.until(lambda: roster.wills[name] != wills, _WILL_S)

    async def _bring_back(self, name: str) -> None:
        """Start a process again if it is ours. Another's has `silence_s` for its supervisor to do that."""
        self._session.roster.excused.discard(name)
        if self._deployment.has_exited(name):
            self._session.start_process(name)
        else:
            self._session.roster.expect(name)
        await self._session.roll_call([name])

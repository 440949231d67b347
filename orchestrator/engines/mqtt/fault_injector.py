"""Injects the faults that need an action on a process: kill, freeze, cut and the restarts.

The injector acts between slots and waits for each recovery, so a fault costs exactly its own slots.
Message faults are only logged here: the grant tells the station to carry them out.
"""

from orchestrator.engines.faults import FaultState, PlannedFault
from orchestrator.engines.mqtt.session import Session
from schemas import topics
from schemas.faults import OutageKind
from schemas.messages import Command

_DISCONNECTION_S = 5.0


class FaultInjector:
    """Begins and ends the faults of one deployment's processes."""

    def __init__(self, session: Session) -> None:
        self._session, self._deployment, self._event = session, session.deployment, session.event_log.event
        self._names = session.deployment.stations
        self.state = FaultState()

    async def apply(self, new: FaultState) -> None:
        """Change from the previous slot's faults to `new`, and wait until the processes are in that state."""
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
                await self._begin_outage(self._names[station], kind)

        for number, span in old.message_faults.items():
            if number not in new.message_faults:
                if span.station not in new.outages:
                    await self._session.ping_and_wait([self._names[span.station]])
                self._event("recovery", span.fault.kind, self._names[span.station])
        for number, span in new.message_faults.items():
            if number not in old.message_faults:
                self._event("fault", span.fault.kind, self._names[span.station])

    async def _begin_outage(self, name: str, kind: OutageKind) -> None:
        self._event("fault", kind, name)
        if kind == "freeze":
            self._session.liveness.suspended.add(name)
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
        if not self._session.liveness.processes[name].down:
            self._event("recovery", kind or "restart", name)

    async def _restart_service(self, span: PlannedFault, old: FaultState) -> None:
        session, broker = self._session, self._deployment.broker
        if span.fault.kind == "restart-channel":
            name = topics.CHANNEL
            self._event("fault", span.fault.kind, name)
            await session.ping_and_wait([name])  # the channel server sends its traffic counts before it answers
            session.liveness.suspended.add(name)
            await self._take_offline(name, kill=True)
            await self._bring_back(name)
        else:
            assert broker is not None, "the fault was checked against the deployment"
            name = "broker"
            self._event("fault", span.fault.kind, name)
            broker.start()
            not_frozen = [login for s, login in enumerate(self._names) if s not in old.frozen]
            await session.ping_and_wait([topics.CHANNEL, *not_frozen])
        self._event("recovery", span.fault.kind, name)

    async def _take_offline(self, name: str, kill: bool) -> None:
        liveness = self._session.liveness
        disconnections, was_there = (
            liveness.disconnections[name],
            not liveness.processes[name].offline and not liveness.processes[name].down,
        )
        if kill and name not in self._deployment.external:
            self._deployment.kill(name)
            liveness.processes[name].down = name not in liveness.suspended
        else:
            self._session.link.send_to(name, Command(action="die" if kill else "cut"))
        if was_there:
            await self._session.until(lambda: liveness.disconnections[name] != disconnections, _DISCONNECTION_S)

    async def _bring_back(self, name: str) -> None:
        """Restart a process that this run owns. An external process gets `silence_s` seconds to come back."""
        self._session.liveness.suspended.discard(name)
        if self._deployment.has_exited(name):
            self._session.start_process(name)
        else:
            self._session.liveness.expect(name)
        await self._session.ping_and_wait([name])

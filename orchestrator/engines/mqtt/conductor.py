"""Grants the slots, and stores their results in order."""

import time

from channel_server.control import WINDOW, Grant, Result
from channel_server.scenario import Linkage
from orchestrator.deploy.deployment import Deployment
from orchestrator.engines.faults import FaultState
from orchestrator.engines.history import History
from orchestrator.engines.mqtt.gate import Gate
from orchestrator.engines.mqtt.injector import Injector
from orchestrator.engines.mqtt.journal import Journal
from orchestrator.engines.mqtt.relay import Relayer
from orchestrator.engines.mqtt.schedule import Schedule
from orchestrator.engines.mqtt.session import Session
from orchestrator.store.recorder import Recorder

_GRANT_AGAIN_S = 2.0


class Conductor:
    """Takes some schemes through their slots on one deployment, one scheme after another.

    It is its session's listener. Whatever may have been lost, it mends by granting the open slots again.
    """

    def __init__(self, schemes: list[str], schedule: Schedule, deployment: Deployment, recorder: Recorder) -> None:
        self._schemes, self._schedule, self._recorder = schemes, schedule, recorder
        self._scenario = schedule.scenario
        self._journal = Journal(recorder, schemes[0] if deployment.hosting.side_by_side else None)
        self._session = Session(deployment, schedule.scenario, self._journal, self)
        self._gate, self._injector = Gate(self._session), Injector(self._session)
        self._open: dict[int, Grant] = {}
        self._results: dict[int, Result] = {}
        self._unsettled = True
        self._progress_at = time.monotonic()
        self._window = WINDOW

    async def run(self) -> None:
        session, scenario = self._session, self._scenario
        async with session.link:
            await session.gather()
            self.unsettle()
            self._settle()
            for scheme in self._schemes:
                for drop in range(self._recorder.count(scheme) // scenario.slots_a_drop, scenario.drops):
                    await self._run_drop(scheme, drop)
                # Every scheme starts with a whole network, and the ledger gets this one's last counts.
                await self._injector.apply(FaultState())
                await session.roll_call(session.roster.members)

    def take_result(self, result: Result) -> None:
        grant = self._open.get(result.slot)
        if grant and grant.slot_key == result.slot_key:
            self._results.setdefault(result.slot, result)
            self._progress_at = time.monotonic()

    def take_backhaul(self, sender: str, kind: str, payload: bytes) -> None:
        self._gate.take(sender, kind, payload)

    def unsettle(self) -> None:
        self._unsettled = True

    def tick(self) -> None:
        if self._gate.relayer:
            self._gate.relayer.release()
        self._schedule.take_requests(len(self._session.deployment.stations))
        self._settle()

    async def _run_drop(self, scheme: str, drop: int) -> None:
        session, scenario, length = self._session, self._scenario, self._scenario.slots_a_drop
        schedule, layout = self._schedule, scenario.layout(drop)
        lock_step = scenario.linkage(scheme) is Linkage.FEEDBACK or scenario.deadline.strict or schedule.is_stepwise
        self._window = 1 if lock_step else min(WINDOW, layout.slots_at_once)
        history = History(scenario, layout, session.run, scheme, drop)
        stored = self._recorder.begin_drop(scheme, drop, layout)
        self._journal.scheme = scheme
        history.restore(stored, frozen=lambda slot: schedule.faults.state(scheme, drop * length + slot).frozen)
        relayer = self._gate.relayer = Relayer(session.link, history.backhaul, scenario) if history.backhaul else None
        for slot in range(self._recorder.count(scheme) - drop * length, length):
            # Grants go out half a window at a time, so that stations have batches to solve.
            has_room = len(self._open) <= self._window // 2
            while has_room and schedule.next_slot[scheme] < (drop + 1) * length and self._may_grant(scheme):
                await self._grant(history)
            deadline_s = scenario.deadline.seconds if self._open[slot].timed else 0.0
            await session.progress(lambda: slot in self._results, deadline_s)  # noqa: B023
            result = self._results.pop(slot)
            del self._open[slot]
            history.record(result)
            self._recorder.add(result, relayer.close(slot) if relayer else ())
            schedule.slot_stored()

    def _may_grant(self, scheme: str) -> bool:
        """Whether the next slot can open beside those that are open. A fault begins and ends with none open."""
        if not self._open:
            return True
        if len(self._open) >= self._window or self._injector.state:
            return False
        return not self._schedule.faults.state(scheme, self._schedule.next_slot[scheme])

    async def _grant(self, history: History) -> None:
        """Open the next slot once its time has come and its faults are in place."""
        session, schedule, scheme = self._session, self._schedule, history.scheme
        if schedule.is_stepwise:
            await session.until(lambda: schedule.has_turn(scheme, session.wake))
            await session.until(lambda: False, schedule.pace_delay(scheme))
        number = schedule.open_slot(scheme)  # a live fault that comes from here on belongs to the slot after
        state = schedule.faults.state(scheme, number)
        if state or self._injector.state:
            await self._injector.apply(state)
            self._settle()
        timed = range(len(history.layout.stations)) if self._scenario.deadline.strict else state.timed
        self._progress_at = time.monotonic()
        self._send(history.grant(number % self._scenario.slots_a_drop, self._down(), sorted(timed), state.mischief))

    def _send(self, grant: Grant) -> None:
        self._open[grant.slot] = grant
        if self._gate.relayer:
            self._gate.relayer.grant(grant, self._injector.state.frozen)
        self._session.send_to_channel(grant)

    def _down(self) -> list[int]:
        members, outages = self._session.roster.members, self._injector.state.outages
        names = self._session.deployment.stations
        return [s for s, name in enumerate(names) if members[name].down or outages.get(s) in ("kill", "cut")]

    def _settle(self) -> None:
        """Repeat the plan and the open grants if someone has come or gone, or nothing has moved for a while."""
        session = self._session
        waiting = [grant for slot, grant in self._open.items() if slot not in self._results]
        if self._unsettled or (waiting and time.monotonic() - self._progress_at > _GRANT_AGAIN_S):
            if self._unsettled and self._gate.relayer:
                self._gate.relayer.forget_sent()
            self._unsettled, self._progress_at = False, time.monotonic()
            session.send_plan()
            for grant in waiting:
                self._send(grant.model_copy(update={"down": sorted({*grant.down, *self._down()})}))

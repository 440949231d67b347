"""Grants the slots, and stores their results in order."""

import logging
import secrets
import time

from channel_server.control import WINDOW, Grant, Plan, Result
from channel_server.networks import layout_of
from channel_server.scenario import Linkage, Scenario
from orchestrator.deploy.deployment import Deployment, check_possible
from orchestrator.engines.control import Control
from orchestrator.engines.faults import FaultPlan, FaultState
from orchestrator.engines.history import History
from orchestrator.engines.mqtt.injector import Injector
from orchestrator.engines.mqtt.relay import Relayer
from orchestrator.engines.mqtt.session import Session
from orchestrator.store.recorder import Recorder
from schemas import topics
from schemas.errors import InputError

_GRANT_AGAIN_S = 2.0

_log = logging.getLogger("silnr")


class Conductor:
    def __init__(
        self, scenario: Scenario, faults: FaultPlan, deployment: Deployment, recorder: Recorder, control: Control
    ) -> None:
        self._scenario, self._faults, self._recorder, self._control = scenario, faults, recorder, control
        self._session = Session(secrets.token_hex(4), deployment, scenario.deadline, recorder)
        self._session.on_result, self._session.on_tick = self._take_result, self._tick
        self._injector = Injector(self._session)
        self._open: dict[int, Grant] = {}
        self._results: dict[int, Result] = {}
        self._next_index = 0
        self._progress_at = time.monotonic()
        self._window = WINDOW

    async def run(self) -> None:
        session, scenario = self._session, self._scenario
        async with session.link:
            if external := session.deployment.external:
                _log.info(f"Waiting for {', '.join(external)} to join.")
            await session.roll_call(session.roster.members)
            session.unsettled = True
            self._settle()
            for scheme in scenario.labels:
                for drop in range(self._recorder.count(scheme) // scenario.slots_a_drop, scenario.drops):
                    await self._run_drop(scheme, drop)
                # Every scheme starts with a whole network, and the ledger gets this one's last counts.
                await self._injector.apply(FaultState())
                await session.roll_call(session.roster.members)

    async def _run_drop(self, scheme: str, drop: int) -> None:
        session, scenario, length = self._session, self._scenario, self._scenario.slots_a_drop
        lock_step = scenario.linkage(scheme) is Linkage.FEEDBACK or scenario.deadline.strict or self._control.pace
        self._window = 1 if lock_step else WINDOW
        layout = layout_of(scenario, drop)
        history = History(scenario, layout, session.run, scheme, drop)
        stored = self._recorder.begin_drop(scheme, drop, layout)
        history.restore(stored, frozen=lambda slot: self._faults.state(scheme, drop * length + slot).frozen)
        relayer = session.relayer = Relayer(session.link, history.backhaul, scenario) if history.backhaul else None
        self._next_index, end = self._recorder.count(scheme), (drop + 1) * length
        for slot in range(self._next_index - drop * length, length):
            # Grants go out half a window at a time, so that stations have batches to solve.
            has_room = len(self._open) <= self._window // 2
            while has_room and self._next_index < end and await self._may_grant(scheme):
                self._grant(history, self._next_index - drop * length)
            await session.until(lambda: slot in self._results)  # noqa: B023
            result = self._results.pop(slot)
            del self._open[slot]
            history.record(result)
            self._recorder.add(result, relayer.close(slot) if relayer else ())

    async def _may_grant(self, scheme: str) -> bool:
        """Whether the next slot can open now. If so, its faults are in place."""
        if len(self._open) >= self._window:
            return False
        if self._control.pace:
            await self._session.until(lambda: False, self._control.pace_delay())
            self._control.slot_started()
        state = self._faults.state(scheme, self._next_index)
        if state or self._injector.state:
            if self._open:
                return False
            self._next_index += 1  # a fault injected while this one is applied belongs to the slot after
            await self._injector.apply(state)
            self._next_index -= 1
            self._settle()
        return True

    def _grant(self, history: History, slot: int) -> None:
        state = self._injector.state
        timed = range(len(history.layout.stations)) if self._scenario.deadline.strict else state.timed
        self._next_index += 1
        self._progress_at = time.monotonic()
        self._send(history.grant(slot, self._down(), sorted(timed), state.mischief))

    def _send(self, grant: Grant) -> None:
        self._open[grant.slot] = grant
        if self._session.relayer:
            self._session.relayer.grant(grant, self._injector.state.frozen)
        self._session.send_to_channel(grant)

    def _down(self) -> list[int]:
        members, outages = self._session.roster.members, self._injector.state.outages
        names = self._session.deployment.stations
        return [s for s, name in enumerate(names) if members[name].down or outages.get(s) in ("kill", "cut")]

    def _take_result(self, result: Result) -> None:
        grant = self._open.get(result.slot)
        if grant and grant.slot_key == result.slot_key:
            self._results.setdefault(result.slot, result)
            self._progress_at = time.monotonic()

    def _tick(self) -> None:
        self._take_requests()
        self._settle()

    def _settle(self) -> None:
        """Repeat the plan and the open grants if someone has come or gone, or nothing has moved for a while."""
        session = self._session
        waiting = [grant for slot, grant in self._open.items() if slot not in self._results]
        if session.unsettled or (waiting and time.monotonic() - self._progress_at > _GRANT_AGAIN_S):
            if session.unsettled and session.relayer:
                session.relayer.forget_sent()
            session.unsettled, self._progress_at = False, time.monotonic()
            session.send_to_channel(Plan(run=session.run, scenario=self._scenario))
            for grant in waiting:
                self._send(grant.model_copy(update={"down": sorted({*grant.down, *self._down()})}))

    def _take_requests(self) -> None:
        scenario, deployment = self._scenario, self._session.deployment
        for fault in self._control.poll(self._recorder):
            unfinished = [s for s in scenario.labels if self._recorder.count(s) < scenario.total_slots]
            is_current = bool(unfinished) and unfinished[0] == self._recorder.scheme
            slot = self._next_index if is_current else self._recorder.count(unfinished[0]) if unfinished else 0
            try:
                if not unfinished or slot >= scenario.total_slots:
                    raise InputError("the scheme has no slot left for it")
                live = fault.model_copy(update={"scheme": unfinished[0], "slot": max(slot, fault.slot)})
                station = topics.station_login(self._faults.station_of(live))
                check_possible(live, station, deployment.hosting.broker, deployment.external)
                self._faults.add(live)
            except InputError as error:
                self._recorder.event("refused", f"{fault.kind}: {error}")

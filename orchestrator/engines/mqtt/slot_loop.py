"""The main loop of the `mqtt` engine: sends a grant to open each slot, and stores the slots' results in order."""

import time

from channel_server.control import WINDOW, Grant, Result
from channel_server.scenario import Linkage
from orchestrator.deploy.deployment import Deployment
from orchestrator.engines.faults import FaultState
from orchestrator.engines.history import History
from orchestrator.engines.mqtt.backhaul_filter import BackhaulFilter
from orchestrator.engines.mqtt.event_log import EventLog
from orchestrator.engines.mqtt.fault_injector import FaultInjector
from orchestrator.engines.mqtt.relay import Relayer
from orchestrator.engines.mqtt.session import Session
from orchestrator.engines.mqtt.slot_timing import SlotTiming
from orchestrator.store.recorder import Recorder

_GRANT_AGAIN_S = 2.0


class SlotLoop:
    """Runs the slots of some schemes on one deployment, one scheme after another.

    The loop is the `Listener` of its session. It recovers from any lost message by granting the open slots again.
    """

    def __init__(self, schemes: list[str], timing: SlotTiming, deployment: Deployment, recorder: Recorder) -> None:
        self._schemes, self._timing, self._recorder = schemes, timing, recorder
        self._scenario = timing.scenario
        self._event_log = EventLog(recorder, schemes[0] if deployment.hosting.side_by_side else None)
        self._session = Session(deployment, timing.scenario, self._event_log, self)
        self._filter, self._injector = BackhaulFilter(self._session), FaultInjector(self._session)
        self._open: dict[int, Grant] = {}
        self._results: dict[int, Result] = {}
        self._must_resend = True
        self._progress_at = time.monotonic()
        self._window = WINDOW

    async def run(self) -> None:
        session, scenario = self._session, self._scenario
        async with session.link:
            await session.wait_for_all()
            self.request_resend()
            self._resend_if_needed()
            for scheme in self._schemes:
                for drop in range(self._recorder.count(scheme) // scenario.slots_a_drop, scenario.drops):
                    await self._run_drop(scheme, drop)
                # End all faults before the next scheme, and collect this scheme's last traffic counts.
                await self._injector.apply(FaultState())
                await session.ping_and_wait(session.liveness.processes)

    def take_result(self, result: Result) -> None:
        grant = self._open.get(result.slot)
        if grant and grant.slot_key == result.slot_key:
            self._results.setdefault(result.slot, result)
            self._progress_at = time.monotonic()

    def take_backhaul(self, sender: str, kind: str, payload: bytes) -> None:
        self._filter.take(sender, kind, payload)

    def request_resend(self) -> None:
        self._must_resend = True

    def tick(self) -> None:
        if self._filter.relayer:
            self._filter.relayer.release()
        self._timing.take_requests(len(self._session.deployment.stations))
        self._resend_if_needed()

    async def _run_drop(self, scheme: str, drop: int) -> None:
        session, scenario, length = self._session, self._scenario, self._scenario.slots_a_drop
        timing, layout = self._timing, scenario.layout(drop)
        lock_step = scenario.linkage(scheme) is Linkage.FEEDBACK or scenario.deadline.strict or timing.is_stepwise
        self._window = 1 if lock_step else min(WINDOW, layout.slots_at_once)
        history = History(scenario, layout, session.run, scheme, drop)
        stored = self._recorder.begin_drop(scheme, drop, layout)
        self._event_log.scheme = scheme
        history.restore(stored, frozen=lambda slot: timing.faults.state(scheme, drop * length + slot).frozen)
        relayer = self._filter.relayer = Relayer(session.link, history.backhaul, scenario) if history.backhaul else None
        for slot in range(self._recorder.count(scheme) - drop * length, length):
            # Grants go out half a window at a time, so that stations have batches to solve.
            has_room = len(self._open) <= self._window // 2
            while has_room and timing.next_slot[scheme] < (drop + 1) * length and self._may_grant(scheme):
                await self._grant(history)
            deadline_s = scenario.deadline.seconds if self._open[slot].timed else 0.0
            await session.progress(lambda: slot in self._results, deadline_s)  # noqa: B023
            result = self._results.pop(slot)
            del self._open[slot]
            history.record(result)
            self._recorder.add(result, relayer.close(slot) if relayer else ())
            timing.slot_stored()

    def _may_grant(self, scheme: str) -> bool:
        """Whether the next slot can open now. A fault begins and ends only while no slot is open."""
        if not self._open:
            return True
        if len(self._open) >= self._window or self._injector.state:
            return False
        return not self._timing.faults.state(scheme, self._timing.next_slot[scheme])

    async def _grant(self, history: History) -> None:
        """Open the next slot when the pace allows it, after injecting the slot's faults."""
        session, timing, scheme = self._session, self._timing, history.scheme
        if timing.is_stepwise:
            await session.until(lambda: timing.has_turn(scheme, session.wake))
            await session.until(lambda: False, timing.pace_delay(scheme))
        number = timing.open_slot(scheme)  # from now on, a live fault goes to the following slot
        state = timing.faults.state(scheme, number)
        if state or self._injector.state:
            await self._injector.apply(state)
            self._resend_if_needed()
        timed = range(len(history.layout.stations)) if self._scenario.deadline.strict else state.timed
        self._progress_at = time.monotonic()
        self._send(history.grant(number % self._scenario.slots_a_drop, self._down(), sorted(timed), state.injected))

    def _send(self, grant: Grant) -> None:
        self._open[grant.slot] = grant
        if self._filter.relayer:
            self._filter.relayer.grant(grant, self._injector.state.frozen)
        self._session.send_to_channel(grant)

    def _down(self) -> list[int]:
        """Return the indices of the stations that the channel server must not wait for."""
        processes, outages = self._session.liveness.processes, self._injector.state.outages
        names = self._session.deployment.stations
        return [s for s, name in enumerate(names) if processes[name].down or outages.get(s) in ("kill", "cut")]

    def _resend_if_needed(self) -> None:
        """Send the plan and the open grants again if a process has joined or left, or no result has come lately."""
        session = self._session
        waiting = [grant for slot, grant in self._open.items() if slot not in self._results]
        if self._must_resend or (waiting and time.monotonic() - self._progress_at > _GRANT_AGAIN_S):
            if self._must_resend and self._filter.relayer:
                self._filter.relayer.forget_sent()
            self._must_resend, self._progress_at = False, time.monotonic()
            session.send_plan()
            for grant in waiting:
                self._send(grant.model_copy(update={"down": sorted({*grant.down, *self._down()})}))

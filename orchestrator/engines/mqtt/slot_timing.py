"""Decides when a slot may open, and in which slot a live fault begins. A run's slot loops share one `SlotTiming`."""

from collections.abc import Callable

from channel_server.scenario import Scenario
from orchestrator.deploy.hosting import Hosting, check_possible
from orchestrator.engines.control import Control
from orchestrator.engines.faults import FaultPlan
from orchestrator.store.recorder import Recorder
from schemas import topics
from schemas.errors import InputError
from schemas.faults import Fault


class SlotTiming:
    """Keeps the run's pace, and keeps schemes that run side by side in the same slot."""

    def __init__(
        self, scenario: Scenario, faults: FaultPlan, hosting: Hosting, recorder: Recorder, control: Control
    ) -> None:
        self.scenario, self.faults, self.control = scenario, faults, control
        self._hosting, self._recorder, self._labels = hosting, recorder, scenario.labels
        self.next_slot = {scheme: recorder.count(scheme) for scheme in self._labels}
        """The first slot of each scheme that has yet to open, counted across drops."""
        self._waiting: list[Callable[[], None]] = []

    @property
    def is_stepwise(self) -> bool:
        """Whether the run opens one slot at a time, because it is paced or side by side."""
        return self._hosting.side_by_side or bool(self.control.pace)

    def has_turn(self, scheme: str, wake: Callable[[], None]) -> bool:
        """Whether the other schemes are ready for this scheme's next slot. If not, call `wake` when they advance."""
        others = (other for other in self._in_progress() if other != scheme)
        if all(self._recorder.count(other) >= self.next_slot[scheme] for other in others):
            return True
        if wake not in self._waiting:
            self._waiting.append(wake)
        return False

    def pace_delay(self, scheme: str) -> float:
        """Return the seconds until a scheme's next slot is due. Only the first scheme to reach a slot waits."""
        return self.control.pace_delay() if self._leads(scheme) else 0.0

    def open_slot(self, scheme: str) -> int:
        """Return the number of the scheme's next slot, which from now on counts as open."""
        if self.control.pace and self._leads(scheme):
            self.control.slot_started()
        self.next_slot[scheme] += 1
        return self.next_slot[scheme] - 1

    def slot_stored(self) -> None:
        while self._waiting:
            self._waiting.pop()()

    def take_requests(self, stations: int) -> None:
        """Add the live faults from the run's inbox to the fault plan. Record an event for each that is refused."""
        for fault in self.control.poll(self._recorder):
            try:
                live = self._scheduled(fault)
                station = topics.station_login(self.faults.station_of(live))
                check_possible(live, station, self._hosting.broker, self._hosting.externals(stations))
                self.faults.add(live)
            except InputError as error:
                self._recorder.event("refused", f"{fault.kind}: {error}")

    def _scheduled(self, fault: Fault) -> Fault:
        """Return a live fault with its scheme and slot filled in: the first slot that no scheme has opened yet."""
        running, total = self._in_progress(), self.scenario.total_slots
        slot = max((self.next_slot[scheme] for scheme in running), default=total)
        if slot >= total:
            raise InputError("the scheme has no slot left for this fault")
        scheme = None if self._hosting.side_by_side else running[0]
        return fault.model_copy(update={"scheme": scheme, "slot": max(slot, fault.slot)})

    def _in_progress(self) -> list[str]:
        unfinished = [s for s in self._labels if self._recorder.count(s) < self.scenario.total_slots]
        return unfinished if self._hosting.side_by_side else unfinished[:1]

    def _leads(self, scheme: str) -> bool:
        return all(self.next_slot[scheme] >= self.next_slot[other] for other in self._in_progress())

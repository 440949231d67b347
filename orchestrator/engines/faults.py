"""Which faults are active in each slot. This depends only on the scenario and its seed, so a run is repeatable."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from channel_server.randomness import Stream, generator
from channel_server.scenario import Scenario
from schemas import schemes
from schemas.errors import InputError, suggest
from schemas.faults import OUTAGES, SERVICE_FAULTS, STATION_FAULTS, Fault, OutageKind
from schemas.messages import InjectedFault
from schemas.topics import station_login

_MAY_BE_LATE = ("slow", "delay", "drop", "corrupt", "reorder")


class PlannedFault(NamedTuple):
    """A fault, with its position in the plan and the index of its station."""

    number: int
    fault: Fault
    station: int


@dataclass
class FaultState:
    """The faults of one slot. Stations are given by their index."""

    outages: dict[int, OutageKind] = field(default_factory=dict)
    injected: list[tuple[int, InjectedFault]] = field(default_factory=list)
    message_faults: dict[int, PlannedFault] = field(default_factory=dict)
    """The message faults that cover this slot, by number. `injected` has those that do occur in the slot."""
    restarts: list[PlannedFault] = field(default_factory=list)

    @property
    def frozen(self) -> set[int]:
        return {station for station, kind in self.outages.items() if kind == "freeze"}

    @property
    def timed(self) -> set[int]:
        """The stations that are held to the deadline, because their answer may come late or never."""
        return self.frozen | {station for station, fault in self.injected if fault.kind in _MAY_BE_LATE}

    def __bool__(self) -> bool:
        return bool(self.outages or self.message_faults or self.restarts)


def _end(fault: Fault) -> float:
    """Return the first slot after a fault. A `kill` of no stated length is ended only by a `restart`."""
    if fault.slots is None:
        return math.inf if fault.kind == "kill" else fault.slot + 1
    return fault.slot + fault.slots


class FaultPlan:
    """A run's faults, declared and live, each with the station that it affects."""

    def __init__(self, scenario: Scenario, names: list[str]) -> None:
        """`names` are the stations' own names, which a fault may use in place of their logins."""
        self._scenario, self._names = scenario, [name.lower() for name in names]
        self._logins = [station_login(s) for s in range(len(names))]
        self.spans: list[PlannedFault] = []
        for index, fault in enumerate(scenario.faults):
            try:
                self.add(fault)
            except InputError as error:
                raise InputError(f"faults[{index}].{error}") from None

    def add(self, fault: Fault) -> None:
        scenario, number = self._scenario, len(self.spans)
        if fault.scheme is not None:
            label = schemes.label(fault.scheme)
            known = next((name for name in scenario.labels if name in (label, label.lower())), None)
            if known is None:
                raise InputError(f"scheme: '{fault.scheme}' is not in this run. {suggest(label, scenario.labels)}")
            fault = fault.model_copy(update={"scheme": known})
        if fault.slot >= scenario.total_slots:
            raise InputError(f"slot: {fault.slot} is past the last slot, {scenario.total_slots - 1}")
        self.spans.append(PlannedFault(number, fault, self.station_of(fault)))

    def state(self, scheme: str, index: int) -> FaultState:
        """Return the faults of one scheme in slot `index`, which counts across drops."""
        state = FaultState()
        begun = [s for s in self.spans if s.fault.slot <= index and s.fault.scheme in (None, scheme)]
        restarted: dict[int, tuple[int, int]] = {}
        for span in begun:
            if span.fault.kind == "restart":
                restarted[span.station] = max(restarted.get(span.station, (-1, -1)), (span.fault.slot, span.number))

        for span in begun:
            number, fault, station = span
            if fault.kind == "restart" or fault.kind in SERVICE_FAULTS:
                if fault.slot == index:
                    state.restarts.append(span)
            elif index >= _end(fault):
                continue
            elif fault.kind in OUTAGES and restarted.get(station, (-1, -1)) < (fault.slot, number):
                # Where outages overlap, kill wins over freeze, and freeze over cut.
                state.outages[station] = min(fault.kind, state.outages.get(station, "cut"), key=OUTAGES.index)
            elif fault.kind in STATION_FAULTS:
                state.message_faults[number] = span
                if self._occurs(span, index):
                    seconds = fault.seconds or 1.5 * self._scenario.deadline.seconds
                    state.injected.append((station, InjectedFault(kind=fault.kind, seconds=seconds)))
        return state

    def _occurs(self, span: PlannedFault, index: int) -> bool:
        if span.fault.kind == "reorder" and (index - span.fault.slot) % 2:
            return False  # this slot's message is the one that overtakes
        return generator(self._scenario.seed, Stream.FAULTS, 1, index, span.number).random() < span.fault.probability

    def station_of(self, fault: Fault) -> int:
        """Return the station that `fault` would affect if it were added now."""
        if fault.station is None:
            earlier = [span.station for span in self.spans if span.fault.kind in OUTAGES]
            if fault.kind == "restart" and earlier:
                return earlier[-1]
            return int(generator(self._scenario.seed, Stream.FAULTS, 0, 0, len(self.spans)).integers(len(self._logins)))
        for names in (self._logins, self._names, [str(s) for s in range(len(self._logins))]):
            if fault.station in names:
                return names.index(fault.station)
        raise InputError(f"station: no station '{fault.station}'. The stations are bs-0 to {self._logins[-1]}.")

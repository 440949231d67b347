"""What links one slot of a drop to the next. All of it can be rebuilt from the stored slots."""

from collections.abc import Callable, Iterable, Sequence

from channel_server import fairness
from channel_server.air import Air, Slot
from channel_server.control import Grant, Result
from channel_server.feedback import Feedback
from channel_server.layout import Layout
from channel_server.scenario import Scenario
from orchestrator.engines.backhaul import Backhaul
from orchestrator.engines.stations import exchange, new_stations
from orchestrator.store.thinning import needs_previous
from schemas.arrays import Complex
from schemas.messages import Mischief


class History:
    """The users' mean rates and feedback, the stations' last precoders and states, and the backhaul."""

    def __init__(self, scenario: Scenario, layout: Layout, run: str, scheme: str, drop: int) -> None:
        self.scenario, self.layout, self.run, self.scheme, self.drop = scenario, layout, run, scheme, drop
        self.backhaul = (
            Backhaul(scenario, layout, run, scheme, drop) if scenario.traits_of(scheme).cooperative else None
        )
        self._mean_rates = fairness.first_mean_rates(layout.users) if scenario.fairness == "proportional" else None
        self._needs_precoders = needs_previous(scenario, scheme)
        self._previous: list[Complex] | None = None
        self._feedback = Feedback()
        self._states: list[bytes] = []

    def grant(
        self,
        slot: int,
        down: Sequence[int] = (),
        timed: Sequence[int] = (),
        mischief: Sequence[tuple[int, Mischief]] = (),
    ) -> Grant:
        return Grant(
            run=self.run,
            scheme=self.scheme,
            drop=self.drop,
            slot=slot,
            down=list(down),
            timed=list(timed),
            mischief=list(mischief),
            mean_rates=self._mean_rates,
            previous=self._previous,
            feedback=self._feedback,
            states=self._states,
        )

    def record(self, result: Result) -> None:
        if self._mean_rates is not None:
            window = self.scenario.fairness_window
            self._mean_rates = fairness.next_mean_rates(self._mean_rates, result.rates, result.slot, window)
        if self._needs_precoders:
            self._previous = result.precoders or None  # a store may not have kept them
        self._feedback, self._states = result.feedback, result.states

    def restore(self, stored: Iterable[Result], frozen: Callable[[int], set[int]] = lambda slot: set()) -> None:
        """Live through the drop's stored slots again, without solving any. `frozen` names who could not share."""
        air, stations = None, []
        for result in stored:
            if self.backhaul:
                if air is None:
                    air = Air(self.scenario, self.drop)
                    stations = new_stations(air, self.scheme)
                inputs = Slot(air, self.grant(result.slot)).inputs
                exchange(self.backhaul, stations, inputs, absent=down_in(result) | frozen(result.slot))
            self.record(result)


def down_in(result: Result) -> set[int]:
    return {station for station, why in result.missed if why == "down"}

"""What links one slot of a drop to the next. All of it can be rebuilt from the stored slots."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from bs_agent import schemes
from bs_agent.station import Station
from channel_server.air import Air, Slot
from channel_server.control import Grant, Result
from channel_server.layout import Layout
from channel_server.scenario import Scenario
from orchestrator.engines.backhaul import Backhaul
from schemas.arrays import Complex
from schemas.messages import Mischief


class History:
    """The users' mean rates, the last precoders and the backhaul of one scheme in one drop."""

    def __init__(self, scenario: Scenario, layout: Layout, run: str, scheme: str, drop: int) -> None:
        self.scenario, self.layout, self.run, self.scheme, self.drop = scenario, layout, run, scheme, drop
        self.backhaul = (
            Backhaul(scenario, layout, run, scheme, drop) if scenario.traits_of(scheme).cooperative else None
        )
        self._mean_rates = np.ones(len(layout.cell)) if scenario.fairness == "proportional" else None
        self._needs_precoders = scenario.starts_warm(scheme) or scenario.deadline.on_miss == "hold"
        self._previous: list[Complex] | None = None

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
        )

    def record(self, result: Result) -> None:
        if self._mean_rates is not None:
            # A plain mean, with the starting value as one sample, until the window is full.
            step = 1 / min(result.slot + 2, self.scenario.fairness_window)
            self._mean_rates = (1 - step) * self._mean_rates + step * result.rates
        if self._needs_precoders:
            self._previous = result.precoders

    def restore(self, stored: Iterable[Result], frozen: Callable[[int], set[int]] = lambda slot: set()) -> None:
        """Live through the drop's stored slots again, without solving any. `frozen` names who could not share."""
        air, stations = None, []
        for result in stored:
            if self.backhaul:
                if air is None:
                    air = Air(self.scenario, self.drop)
                    stations = [
                        Station(air.setup(self.run, self.scheme, s), schemes.load(self.scenario.source_of(self.scheme)))
                        for s in range(len(self.layout.stations))
                    ]
                absent = {station for station, why in result.missed if why == "down"} | frozen(result.slot)
                inputs = Slot(air, self.grant(result.slot)).inputs
                shares = {s: stations[s].share(csit) for s, csit in enumerate(inputs) if s not in absent}
                for cluster in self.layout.clusters:
                    self.backhaul.carry(result.slot, cluster, shares)
            self.record(result)

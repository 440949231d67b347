"""What links one slot of a drop to the next. All of it can be rebuilt from the stored slots."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from channel_server.air import Air
from channel_server.control import Grant, Result
from channel_server.fairness import MeanRates
from channel_server.feedback import Feedback
from channel_server.layout import Layout
from channel_server.reports import pricing
from channel_server.reports.delivery import ReportLink, Sent
from channel_server.scenario import Scenario
from channel_server.slot import Slot
from channel_server.traffic import Activity
from orchestrator.engines.backhaul import Backhaul
from orchestrator.engines.stations import exchange, new_stations
from orchestrator.engines.users import ReportingUsers
from orchestrator.store.thinning import needs_previous
from schemas.arrays import Complex
from schemas.messages import InjectedFault
from schemas.precoder import fair_weights


class History:
    """The users' mean rates, feedback, queues and reports, the stations' last precoders and states, and the backhaul.

    Under a scheme with feedback, each slot is granted once, and is recorded before the next is granted.
    """

    def __init__(self, scenario: Scenario, layout: Layout, run: str, scheme: str, drop: int) -> None:
        self.scenario, self.layout, self.run, self.scheme, self.drop = scenario, layout, run, scheme, drop
        traits, stations, streams = scenario.traits_of(scheme), len(layout.stations), len(layout.cell)
        self.backhaul = Backhaul(scenario, layout, run, scheme, drop) if traits.cooperative else None
        is_fair = scenario.fairness == "proportional"
        self._mean_rates = MeanRates(layout.users, scenario.fairness_window) if is_fair else None
        self._files = scenario.file_source(drop, layout.users) if scenario.has_traffic else None
        self._reporting = traits.reporting
        self._report_link = ReportLink(scenario.reports, scenario.seed, drop, stations, streams)
        self._users = ReportingUsers(scenario.source_of(scheme), layout, drop)
        self._last: Result | None = None
        self._previous: list[Complex] | None = None

    def grant(
        self,
        slot: int,
        down: Sequence[int] = (),
        timed: Sequence[int] = (),
        injected: Sequence[tuple[int, InjectedFault]] = (),
        sent: Sent | None = None,
    ) -> Grant:
        """Return the message that opens a slot. `sent` are the users' reports, if they are known already."""
        feedback, reports = self._feedback_at(slot), None
        if self._reporting:
            activity = Activity.of(self.layout, slot, feedback.queues)
            reports = self._report_link.carry(slot, sent or self.reports_for(slot), activity)
        return Grant(
            run=self.run,
            scheme=self.scheme,
            drop=self.drop,
            slot=slot,
            down=list(down),
            timed=list(timed),
            mischief=list(injected),
            mean_rates=self._mean_rates.values if self._mean_rates else None,
            previous=self._previous,
            feedback=feedback,
            states=self._last.states if self._last else [],
            reports=reports,
        )

    def record(self, result: Result) -> None:
        """Take in a closed slot."""
        self._last, layout = result, self.layout
        if self._mean_rates:
            self._mean_rates.record(result.rates, Activity.of(layout, result.slot, result.feedback.queues))
        if needs_previous(self.scenario, self.scheme):
            self._previous = result.full_precoders(layout.user_cell, layout.streams) or None  # a store may keep none

    def replay(self, stored: Result) -> Grant:
        """Take in a stored slot, and return the grant that opened it. No custom report function is called."""
        kept = stored.feedback.measurements
        sent = Sent(kept.report_packets, stored.report_bits, kept.report_states) if kept else None
        grant = self.grant(stored.slot, sent=sent)
        self.record(stored)
        return grant

    def restore(self, stored: Iterable[Result], frozen: Callable[[int], set[int]] = lambda slot: set()) -> None:
        """Replay the drop's stored slots, without solving any. `frozen` gives the stations that could not share."""
        air, stations = None, []
        for result in stored:
            grant = self.replay(result)
            if self.backhaul:
                if air is None:
                    air = Air(self.scenario, self.drop)
                    stations = new_stations(air, self.scheme)
                exchange(self.backhaul, stations, Slot(air, grant).inputs, down_in(result) | frozen(result.slot))

    def reports_for(self, slot: int) -> Sent:
        """Return what the users broadcast for the slot after the last recorded one. This changes nothing."""
        assert self._reporting, "the scheme has reports"
        layout, feedback = self.layout, self._feedback_at(slot)
        activity = Activity.of(layout, slot, feedback.queues)
        mean_rates = np.repeat(self._mean_rates.values, layout.streams) if self._mean_rates else None
        weights = fair_weights(len(layout.cell), self.scenario.stream_weights(layout), mean_rates)
        if self._reporting.custom:
            return self._users.send(self._last, activity, weights, self._reporting.period)
        return pricing.send(self._reporting, feedback.price_means, activity, weights)

    def _feedback_at(self, slot: int) -> Feedback:
        """Return what the users carry into a slot, with the files that arrive at its start."""
        feedback = self._last.feedback if self._last else Feedback()
        if not self._files:
            return feedback
        return feedback.model_copy(update={"queues": self._files.queues_at(slot, feedback.queues)})


def down_in(result: Result) -> set[int]:
    """Return the stations that were down in a slot."""
    return {station for station, why in result.missed if why == "down"}

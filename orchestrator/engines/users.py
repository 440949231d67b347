"""Runs a custom scheme's report function for each user (UE), on that user's own measurements alone."""

import numpy as np

from bs_agent import schemes
from bs_agent.schemes import state
from bs_agent.schemes.measurement import BandPowers, UserMeasurement
from channel_server.control import Result
from channel_server.layout import Layout
from channel_server.reports.delivery import Sent, is_due
from channel_server.traffic import Activity
from schemas import limits, packets
from schemas.arrays import Real

_MOST_BYTES = limits.MESSAGE_BYTES // 8
"""For the reports and the states of all users in one slot."""


class ReportingUsers:
    """The users of one drop. Each stream has its own import of the scheme, so that no two share a global."""

    def __init__(self, scheme: str, layout: Layout, drop: int) -> None:
        self._scheme, self._layout, self._drop = scheme, layout, drop
        self._imports: dict[int, schemes.Scheme] = {}

    def send(self, last: Result | None, activity: Activity, weights: Real, period: int) -> Sent:
        """Return the reports for the slot after `last`. `activity` and the (streams,) `weights` are that slot's.

        The function is called after every slot, so that it can average. Its report is sent only every `period` slots.
        """
        layout, streams = self._layout, len(self._layout.cell)
        sent, states, bits = [b""] * streams, [b""] * streams, 0
        if not last or not (kept := last.feedback.measurements):
            return Sent(sent, bits, states)
        place = Activity.of(layout, last.slot, last.feedback.queues).place
        powers, due = kept.measured_powers.reshape(3, layout.bands, place[-1] + 1), is_due(activity, period)
        for stream in np.flatnonzero(activity.stream_age >= 1).tolist():
            user, by_band = stream // layout.streams, BandPowers(*powers[:, :, place[stream]].copy())
            ue = UserMeasurement(
                wanted=float(by_band.wanted.mean()),
                interference=float(by_band.interference.mean()),
                total=float(by_band.total.mean()),
                weight=float(weights[stream]),
                rate=float(last.rates[user]),
                by_band=by_band,
                user=user,
                slot=last.slot,
                drop=self._drop,
            )
            (memory,) = state.unpack(kept.report_states[stream], 1)
            try:
                arrays = self._function(stream)(ue, memory)
                states[stream] = state.pack([memory]) if memory else b""
            except schemes.SchemeError as error:
                where = f"at user {user}, drop {self._drop}, slot {last.slot}"
                raise schemes.SchemeError(f"the report function of {last.scheme} failed {where}: {error}") from None
            if due[stream]:
                sent[stream] = packets.pack(arrays)
                bits += 8 * sum(array.nbytes for array in arrays.values())
        if (size := sum(map(len, sent + states))) > _MOST_BYTES:
            raise schemes.SchemeError(
                f"the users' reports and states of {last.scheme} take {size:,} bytes, over the limit of {_MOST_BYTES:,}"
            )
        return Sent(sent, bits, states)

    def _function(self, stream: int) -> schemes.ReportFunction:
        if stream not in self._imports:
            self._imports[stream] = schemes.load(self._scheme)
        report = self._imports[stream].report
        assert report, "the scheme has a report function"
        return report

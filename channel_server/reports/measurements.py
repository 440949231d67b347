"""The measurements of a slot that a custom report function needs. The function itself runs in the orchestrator."""

import numpy as np

from channel_server.reception.rates import Powers
from channel_server.reports.delivery import Broadcast
from schemas.arrays import Vector
from schemas.envelope import Fields


class Measurements(Fields):
    """What each stream measured in a slot, and what it had sent for that slot."""

    measured_powers: Vector
    """(3 * bands * active streams,): the wanted, interference and total powers, in units of thermal noise."""
    report_packets: list[bytes]
    report_states: list[bytes]


def measured(powers: Powers, broadcast: Broadcast) -> Measurements:
    """Return the record of a slot, from the active streams' `powers` in units of thermal noise."""
    table = np.array([powers.wanted, powers.outside, powers.wanted + powers.unwanted])
    return Measurements(measured_powers=table.ravel(), report_packets=broadcast.packets, report_states=broadcast.states)

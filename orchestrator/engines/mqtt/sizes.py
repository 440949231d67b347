"""The size of a run's largest message. The probe tests the broker with a message of this size before the run."""

import numpy as np

from channel_server.control import Plan
from channel_server.layout import Layout
from channel_server.scenario import Scenario
from channel_server.sizes import csit_rows, has_error_covariances
from schemas.messages import CHUNK_BYTES

_ENTRY_BYTES = 16


def largest_message(scenario: Scenario, layout: Layout) -> int:
    """Return the bytes of the largest message that the run is certain to send.

    The result is a lower bound, so a broker that could carry the run is never refused. Only the arrays are counted.
    Under file traffic, the CSIT and the precoders are not counted, because their size follows the active users.
    """
    entry = 0 if scenario.has_traffic else _ENTRY_BYTES * layout.bands
    antennas = np.array([station.antennas for station in layout.stations])
    precoders = entry * antennas @ [len(streams) for streams in layout.own]
    sizes = [len(Plan(run="", scenario=scenario).encode()), precoders + 8 * layout.users]
    for traits in map(scenario.traits_of, scenario.labels):
        rows = csit_rows(scenario, layout, traits)
        csit = entry * antennas * rows
        sizes.append(csit.max())
        if has_error_covariances(scenario):
            matrix = _ENTRY_BYTES * antennas**2
            sizes.append((matrix * np.minimum(rows, np.maximum(1, CHUNK_BYTES // matrix))).max())
        if traits.shares_csit and scenario.backhaul.capacity_bits is None:
            sizes += [csit[cluster].sum() - csit[cluster].min() for cluster in layout.clusters]
    return int(max(sizes))

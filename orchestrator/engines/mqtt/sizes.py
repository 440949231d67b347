"""The size of a run's largest message. The probe tests the broker with a message of this size before the run."""

from channel_server.control import Plan
from channel_server.layout import Layout
from channel_server.scenario import Scenario
from schemas.messages import CHUNK_BYTES

_ENTRY_BYTES = 16


def largest_message(scenario: Scenario, layout: Layout) -> int:
    """Return the bytes of the largest message that the layout calls for.

    Only the arrays are counted. The result is a lower bound, so a broker that could carry the run is never refused.
    """
    entry = _ENTRY_BYTES * layout.bands
    antennas = [station.antennas for station in layout.stations]
    csit = [entry * n * len(users) for n, users in zip(antennas, layout.known, strict=True)]
    result = sum(entry * n * len(users) for n, users in zip(antennas, layout.own, strict=True))
    sizes = [len(Plan(run="", scenario=scenario).encode()), result + 8 * layout.users, *csit]
    if scenario.csit == "mmse":
        for n, users in zip(antennas, layout.known, strict=True):
            matrix = _ENTRY_BYTES * n**2
            sizes.append(matrix * min(len(users), max(1, CHUNK_BYTES // matrix)))
    if (
        any(scenario.traits_of(label).shares_csit for label in scenario.labels)
        and scenario.backhaul.capacity_bits is None
    ):
        for cluster in layout.clusters:
            shares = [csit[s] for s in cluster]
            sizes.append(sum(shares) - min(shares))
    return max(sizes)

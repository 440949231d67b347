"""Tests whether a scheme gives the same precoder for the same input. The other checks rely on that."""

from channel_server.air import Air
from orchestrator.audit.replay import gap
from orchestrator.engines.stations import new_stations
from schemas.messages import Csit, Relay

ADVICE = "Seed its random numbers from csit.drop, csit.slot and csit.station, and turn dropout off with model.eval()"
_SAME = 1e-9
_REPEATS = 12
"""With this many calls, a scheme that picks one of two precoders at random passes only once in 2,000 audits."""


class NotDeterministicError(Exception):
    """A scheme gave two answers to one input. The message says where."""


def is_deterministic(air: Air, station: int, csit: Csit, relay: Relay | None) -> bool:
    """Give one station the same input several times, under two imports of the scheme, and compare the answers."""
    first, second = (new_stations(air, csit.scheme)[station] for _ in range(2))
    relays = [relay] if relay else []
    # The first call is not compared, because it may read data that another station has left in a file or a global
    # variable. The replay and non-interference checks report that fault.
    first.answer([csit], relays)
    reference, *repeats = (one.answer([csit], relays)[0] for one in [first] * _REPEATS + [second])
    if relay and first.share(csit).encode() != first.share(csit).encode():
        return False
    return all(gap(first, answer, reference.matrix, reference.state) <= _SAME for answer in repeats)

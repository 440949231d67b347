"""The precoding problem: everything that a station knows when it chooses a precoder.

In the shapes, B is the batch size, K the number of own users, and U the number of victims (other cells' users).
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bs_agent.precoders.csit import Batch, Cluster
from schemas.arrays import Integers
from schemas.inputs import UserInputs
from schemas.solver import Solver

State = dict[str, Any]


class ClusterPosition(NamedTuple):
    """A station's position in its pilot cluster, and the sizes of that cluster, in one drop."""

    drop: int
    position: int
    """The station's index in `stations`."""
    stations: tuple[int, ...]
    """The numbers of the cluster's stations. `users` and `antennas` give the size of each."""
    users: tuple[int, ...]
    antennas: tuple[int, ...]
    outsiders: int = 0
    """The number of the station's last channel rows that do not belong to users of the cluster."""
    row_users: tuple[int, ...] | None = None
    """The number of each row's user in the results, or -1 for the contamination on a pilot."""

    def places(self, position: int) -> Integers:
        """Return the index among the cluster's users of each channel row of the station at `position`."""
        cells = np.repeat(np.arange(len(self.users)), self.users)
        return np.argsort(cells != position, kind="stable")

    def joint_csit(self, members: Mapping[int, Batch]) -> Cluster:
        """Return the cluster's joint CSIT, from the CSIT of some of its stations by position."""
        order = sorted(members)
        return Cluster([members[p] for p in order], [self.places(p) for p in order])


class Arrival(NamedTuple):
    """What one peer sent over the backhaul: its CSIT, or for each subband the arrays of a custom share function."""

    age: int
    """The number of slots since the peer sent the message."""
    csit: Batch | None = None
    arrays: list[dict[str, NDArray[Any]]] | None = None


@dataclass(frozen=True)
class Problem:
    """The whitened inputs of one or more slots. The batch has an item for each slot and subband, slot by slot."""

    csit: Batch
    solver: Solver
    cluster: ClusterPosition
    slot: int = 0
    """The number of the first slot. For a batched scheme, this and the peers' ages describe only the first slot."""
    states: list[State] = field(default_factory=list)
    """A stateful scheme's state for each subband. The scheme changes the state in place."""
    peers: Mapping[int, Arrival] = field(default_factory=dict)
    """The newest message from each peer, by the peer's position in the cluster."""
    echo: Batch | None = None
    """The station's own CSIT as its peers hold it, after quantisation and delay. None if that equals `csit`."""
    inputs: UserInputs = field(default_factory=UserInputs)
    """The per-user inputs, each as (B, K) or (B, K + U)."""
    reports: Sequence[bytes] = ()
    """For each row, the newest custom report that the station has heard, as a packet."""

    def without_outsiders(self) -> Batch:
        """Return the station's CSIT without the rows that do not belong to users of its cluster."""
        csit, rows = self.csit, self.csit.rows.shape[1] - self.cluster.outsiders
        errors = None if csit.errors is None or not csit.errors[:rows].any() else csit.errors[:rows]
        return replace(csit, rows=np.ascontiguousarray(csit.rows[:, :rows]), errors=errors)

    def members(self, own: Batch) -> dict[int, Batch]:
        """Return the CSIT of the cluster's stations by position: `own` for this station, and what the peers sent."""
        shared = {position: peer.csit for position, peer in self.peers.items() if peer.csit is not None}
        return shared | {self.cluster.position: own}

"""All that a station knows when it chooses a precoder."""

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
    """A station's place in its cluster, for one drop."""

    drop: int
    position: int
    stations: tuple[int, ...]
    users: tuple[int, ...]
    antennas: tuple[int, ...]
    outsiders: int = 0
    """The number of the station's last rows that belong to no user of the cluster."""
    row_users: tuple[int, ...] | None = None
    """The number of each row's user in the results, or -1 for the contamination on a pilot."""

    def places(self, position: int) -> Integers:
        """Return the place among the cluster's users of each of a member's rows: own users come first."""
        cells = np.repeat(np.arange(len(self.users)), self.users)
        return np.argsort(cells != position, kind="stable")

    def joint_csit(self, members: Mapping[int, Batch]) -> Cluster:
        """Arrange some members' CSIT, which is keyed by position."""
        order = sorted(members)
        return Cluster([members[p] for p in order], [self.places(p) for p in order])


class Arrival(NamedTuple):
    """What has come from one peer: its CSIT, or for each band the arrays that its scheme chose."""

    age: int
    csit: Batch | None = None
    arrays: list[dict[str, NDArray[Any]]] | None = None


@dataclass(frozen=True)
class Problem:
    """Some slots' inputs, whitened. The batch's items are the bands of one slot after another."""

    csit: Batch
    solver: Solver
    cluster: ClusterPosition
    slot: int = 0
    """The first of the slots. It and the peers' ages are exact for a scheme that is not batched."""
    states: list[State] = field(default_factory=list)
    """A stateful scheme's memory for each band, which it changes in place."""
    peers: Mapping[int, Arrival] = field(default_factory=dict)
    """By position in the cluster."""
    echo: Batch | None = None
    """Its own CSIT as its peers hold it, if that is not `csit`."""
    inputs: UserInputs = field(default_factory=UserInputs)
    """The per-user inputs, each as (B, K) or (B, K + U)."""
    reports: Sequence[bytes] = ()
    """For each row, the newest custom report that the station has heard, as a packet."""

    def without_outsiders(self) -> Batch:
        """Return its CSIT of the cluster's users alone, as a scheme that hears no others has it."""
        csit, rows = self.csit, self.csit.rows.shape[1] - self.cluster.outsiders
        errors = None if csit.errors is None or not csit.errors[:rows].any() else csit.errors[:rows]
        return replace(csit, rows=np.ascontiguousarray(csit.rows[:, :rows]), errors=errors)

    def members(self, own: Batch) -> dict[int, Batch]:
        """Return the CSIT of the peers that it has heard from, with `own` in its own place."""
        shared = {position: peer.csit for position, peer in self.peers.items() if peer.csit is not None}
        return shared | {self.cluster.position: own}

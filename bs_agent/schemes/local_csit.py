"""The inputs of a custom scheme: `LocalCsit`, and a `Peer` for each cooperating station."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from bs_agent.precoders.csit import Batch
from bs_agent.schemes.problem import Problem
from schemas.arrays import Complex, Integers, Real
from schemas.inputs import UserInputs, given


@dataclass(frozen=True)
class LocalCsit(UserInputs):
    """One station's channel state information (CSIT) in one slot and band.

    All values are whitened: each user's noise level is 1, and so is the station's power budget. Under the (N, K)
    precoder F, own user k receives ``own[k] @ F @ symbols``. In `prices` and `interference`, the unit of power is
    each user's level, where a message has mW. An input that the run does not have is None.

    Example:
        >>> def mrt(csit):
        ...     return csit.own.conj().T / np.linalg.norm(csit.own)
        >>> silnr.precode([[3, 4]], scheme=mrt).matrix.real.round(1).tolist()
        [[0.6], [0.8]]
    """

    own: Complex
    """(K, N): channel estimates to the station's users."""
    others: Complex
    """(U, N): estimates to the victims: the cluster's other users, station by station, and then any outsiders."""
    own_errors: Complex | None
    """(K, N, N): error covariances, or None. User k's error power is ``trace(F^H own_errors[k] F)``."""
    other_errors: Complex | None
    """(U, N, N): the victims' error covariances, or None."""
    weights: Real
    """(K,): the users' weights, all 1 by default."""
    slot: int = 0
    """The slot's number, from 0 in each drop."""
    drop: int = 0
    """The drop's number, from 0."""
    band: int = 0
    """The band's number, from 0. A scheme is called once for each band."""
    station: int = 0
    """The station's number: 3 for `bs-3`."""
    cluster: tuple[int, ...] = (0,)
    """The numbers of all the stations in the cluster."""
    cluster_users: tuple[int, ...] = ()
    """The number of users of each station in `cluster`."""
    cluster_antennas: tuple[int, ...] = ()
    """The number of antennas of each station in `cluster`."""
    outsiders: int = 0
    """How many of the last rows of `others` lie outside the cluster, under `victims="heard"` or `"pilots"`."""
    users: Integers | None = None
    """(K + U,): the number of each row's user in the results, or -1 for the contamination on a pilot."""
    levels: Real | None = None
    """(K + U,): each row's level in units of thermal noise. A whitened power times its level is in those units too."""

    @classmethod
    def of(cls, problem: Problem, csit: Batch, band: int, position: int, age: int = 0) -> Self:
        """Return a copy of one band of the CSIT of the cluster's member at `position`."""
        k, rows, cluster, errors = csit.users, csit.rows[band].copy(), problem.cluster, None
        if csit.errors is not None:
            errors = csit.errors.view()
            errors.flags.writeable = False  # the covariances are reused in every slot of the drop
        own_only: dict[str, Any] = {}
        if position == cluster.position:
            own_only = {name: values[band].copy() for name, values in given(problem.inputs)}
            own_only["outsiders"] = cluster.outsiders
            own_only["users"] = (
                None if cluster.row_users is None else np.array(cluster.row_users[: len(rows)], np.int64)
            )
            own_only["levels"] = np.ones(len(rows)) if csit.levels is None else csit.levels[: len(rows)].copy()
        return cls(
            own=rows[:k],
            others=rows[k:],
            own_errors=None if errors is None else errors[:k],
            other_errors=None if errors is None else errors[k:],
            weights=csit.weights[band].copy(),
            slot=problem.slot - age,
            drop=cluster.drop,
            band=band,
            station=cluster.stations[position],
            cluster=cluster.stations,
            cluster_users=cluster.users,
            cluster_antennas=cluster.antennas,
            **own_only,
        )


class Peer(NamedTuple):
    """The newest message that has arrived over the backhaul from one other station.

    Example:
        >>> @silnr.cooperative
        ... def mine(csit, peers):
        ...     fresh = [peer.data.own for peer in peers.values() if peer.age == 0]
        ...     return csit.own.conj().T / np.linalg.norm(csit.own)
    """

    data: Any
    """The dict of arrays that the peer's `share` function returned. With no `share`, the peer's `LocalCsit`."""
    age: int
    """The number of slots since the message was sent."""

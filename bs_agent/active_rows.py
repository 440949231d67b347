"""Finds the channel rows of the users that have data in a slot, for each station of a cluster, under file traffic."""

from collections.abc import Sequence

import numpy as np

from bs_agent.schemes.problem import ClusterPosition
from schemas.arrays import Integers
from schemas.envelope import MalformedError
from schemas.messages import Setup


class ActiveRows:
    """The rows that a `csit` message lists as active."""

    def __init__(self, setup: Setup, cluster: ClusterPosition, active: Sequence[int]) -> None:
        """`setup` and `cluster` describe all users of the drop."""
        self.own_rows = list(active)
        if self.own_rows != sorted(set(active)) or max(active, default=-1) >= len(setup.levels):
            raise MalformedError("the active rows are not rows of the setup, in order")
        self._cluster, rows, places = cluster, np.array(active, np.int64), cluster.places(cluster.position)
        self._is_active = np.zeros(len(places), bool)
        """Whether each user of the cluster has data. The users are ordered station by station."""
        self._is_active[places[rows[rows < len(places)]]] = True
        cells = np.repeat(np.arange(len(cluster.users)), cluster.users)
        sizes = np.bincount(cells[self._is_active], minlength=len(cluster.users)).tolist()
        narrowed = {
            "cluster": [m.model_copy(update={"users": size}) for m, size in zip(setup.cluster, sizes, strict=True)],
            "levels": setup.levels[rows],
            "weights": None if setup.weights is None else setup.weights[rows[: sizes[cluster.position]]],
            "outsiders": len(rows) - sum(sizes),
            "users": setup.users and [setup.users[row] for row in active],
        }
        self.setup = setup.model_copy(update=narrowed)
        """The setup of a drop in which the idle users do not exist."""

    def are_still(self, position: int, earlier: Sequence[int]) -> bool:
        """Whether the cluster's active users are the same as when the station at `position` listed `earlier`."""
        rows = np.flatnonzero(self._is_active[self._cluster.places(position)]).tolist()
        return rows == [row for row in earlier if row < len(self._is_active)]

    def of_member(self, position: int) -> Integers:
        """Return the indices of the active rows among all rows of the cluster member at `position`."""
        if position == self._cluster.position:
            return np.array(self.own_rows, np.int64)
        return np.flatnonzero(self._is_active[self._cluster.places(position)])

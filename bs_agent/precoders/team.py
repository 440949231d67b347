"""Cooperation that survives a late backhaul.

Stations that mix fresh and old CSIT each solve another problem, and their plans disagree. Here all first
solve the problem that they hold in common. Each then improves its own precoder on its fresh CSIT, with
the peers' plans fixed.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

from bs_agent.precoders import coop
from bs_agent.precoders.ascent import ascend
from bs_agent.precoders.coop import ClusterIterate, SumRate
from bs_agent.precoders.csit import Batch, Cluster, Reception
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Flags
from schemas.solver import Solver


class BestResponse(SumRate):
    """The cluster's problem, in which one member alone moves."""

    def __init__(self, cluster: Cluster, member: int) -> None:
        super().__init__(cluster)
        self._member = member

    def direction(self, point: ClusterIterate) -> Complex:
        member, parts = self._member, self.split(point.f)
        csit, f = self.cluster.members[member], parts[member]
        heard = point.heard[:, member].take(self.cluster.places[member], axis=1)
        received = Reception(csit.rows @ f, heard, point.wanted.take(self._own[member], axis=1))
        parts[member] = self.update(csit, f, received, self._step_weights(member, point.heard, point.wanted))
        return self.join(parts) - point.f

    def take(self, keep: Flags) -> Self:
        return type(self)(self.cluster.take(keep), self._member)


def team(common: Cluster, member: int, fresh: Batch, solver: Solver) -> Solutions:
    """Return one member's precoder. In `common`, its own CSIT is the copy that its peers hold."""
    plan = coop.coop(common, solver)
    members = [fresh if m == member else csit for m, csit in enumerate(common.members)]
    own = _respond(replace(common, members=members), member, [part.f for part in plan], solver)
    return Solutions(own.f, plan[member].iterations + own.iterations, plan[member].converged & own.converged)


def _respond(cluster: Cluster, member: int, plan: Sequence[Complex], solver: Solver) -> Solutions:
    problem = BestResponse(cluster, member)
    joint = ascend(problem, problem.join(plan), solver)
    return joint._replace(f=problem.split(joint.f)[member])

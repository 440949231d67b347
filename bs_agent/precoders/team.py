"""Cooperation that survives a late backhaul.

Stations that mix fresh and old CSIT each solve another problem, and their plans disagree. Here all first
solve the problem that they hold in common. Each then improves its own precoder on its fresh CSIT, with
the peers' plans fixed.
"""

from dataclasses import replace

from bs_agent.precoders import coop
from bs_agent.precoders.csit import Batch, Cluster
from bs_agent.precoders.solution import Solutions
from schemas.solver import Solver


def team(common: Cluster, member: int, fresh: Batch, solver: Solver, starts: int = 1) -> Solutions:
    """Return one member's precoder. In `common`, its own CSIT is the copy that its peers hold."""
    plan = coop.coop(common, solver, starts)
    held = replace(common, members=[fresh if m == member else csit for m, csit in enumerate(common.members)])
    own = coop.solve_cluster(coop.SumRate, held, [part.f for part in plan], solver, only_member=member)[member]
    return Solutions(own.f, plan[member].iterations + own.iterations, plan[member].converged & own.converged)

"""`coop-team`: cooperation when the backhaul delays or quantises the shared CSIT.

If each station combined its own fresh CSIT with its peers' old CSIT, the stations would solve different problems, and
their precoders would not fit together. Here all stations first solve `coop` on the CSIT that they have in common. Each
station then improves its own precoder on its fresh CSIT, with the other stations' precoders fixed.
"""

from dataclasses import replace

from bs_agent.precoders import coop
from bs_agent.precoders.csit import Batch, Cluster
from bs_agent.precoders.solution import Solutions
from schemas.solver import Solver


def team(common: Cluster, member: int, fresh: Batch, solver: Solver, starts: int = 1) -> Solutions:
    """Return the precoders of station `member`, whose current CSIT is `fresh`.

    In `common`, this station's CSIT is the old copy that its peers have.
    """
    plan = coop.coop(common, solver, starts)
    held = replace(common, members=[fresh if m == member else csit for m, csit in enumerate(common.members)])
    own = coop.solve_cluster(coop.SumRate, held, [part.f for part in plan], solver, only_member=member)[member]
    return Solutions(own.f, plan[member].iterations + own.iterations, plan[member].converged & own.converged)

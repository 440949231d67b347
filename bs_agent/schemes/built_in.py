"""The built-in schemes, one function each. Their maths is in `bs_agent.precoders`.

A function does not read its parameters for victims and reports. They decide which rows and inputs a station is sent.
"""

from collections.abc import Callable
from functools import partial
from typing import Annotated

from pydantic import Field

from bs_agent.precoders import coop, greedy, linear, priced, printed, silnr, team, wmmse
from bs_agent.precoders.csit import Batch, Cluster
from bs_agent.precoders.solution import Solutions
from bs_agent.schemes.problem import Problem
from bs_agent.schemes.registry import built_in
from schemas.schemes import HEARING_DB, Victims
from schemas.section import NUMBER, Count, Decibels
from schemas.solver import Solver

_STOPPING = ("tolerance", "epsilon", "max_iterations", "accelerate")
_CLIMBING = ("start", *_STOPPING)
Starts = Annotated[int, Field(ge=1, le=64), NUMBER]
"""The number of starting points to try. The solution with the highest sum rate is kept."""


@built_in("mrt", quick=True)
def _mrt(problem: Problem) -> Solutions:
    """Maximum-ratio transmission, equal power."""
    return Solutions.closed_form(linear.mrt(problem.csit))


@built_in("zf", quick=True)
def _zf(problem: Problem) -> Solutions:
    """Zero-forcing among the cell's own users, equal power."""
    return Solutions.closed_form(linear.zf(problem.csit))


@built_in("mc-zf", quick=True)
def _mc_zf(problem: Problem) -> Solutions:
    """Zero-forcing among own users and victims, equal power."""
    return Solutions.closed_form(linear.mc_zf(problem.csit))


@built_in("mc-mmse", quick=True)
def _mc_mmse(problem: Problem, victims: Victims = "cluster", hearing_db: Decibels = HEARING_DB) -> Solutions:
    """Multi-cell MMSE (SLNR) with error covariances, equal power."""
    return Solutions.closed_form(linear.mc_mmse(problem.csit))


@built_in("mc-mmse-nocov", quick=True)
def _mc_mmse_nocov(problem: Problem) -> Solutions:
    """Multi-cell MMSE that ignores error covariances."""
    return Solutions.closed_form(linear.mc_mmse_nocov(problem.csit))


@built_in("mc-mmse-greedy")
def _mc_mmse_greedy(problem: Problem, victims: Victims = "cluster", hearing_db: Decibels = HEARING_DB) -> Solutions:
    """Multi-cell MMSE for the users that a greedy search keeps, equal power."""
    return greedy.mc_mmse_greedy(problem.csit, problem.solver)


@built_in("gpi", settings=_CLIMBING, maximises=Batch.without_victims)
def _gpi(problem: Problem) -> Solutions:
    """Per-cell sum-rate maximisation that ignores other cells' users."""
    return silnr.per_cell(problem.csit, problem.solver)


@built_in("wmmse-leakage", settings=("leakage_cap", *_STOPPING))
def _wmmse_leakage(problem: Problem) -> Solutions:
    """Per-cell WMMSE with a leakage cap on each stream."""
    return wmmse.wmmse_leakage(problem.csit, problem.solver)


@built_in("silnr-printed", batching="slots")
def _silnr_printed(problem: Problem) -> Solutions:
    """SILNR with the formulas as the paper prints them."""
    return printed.silnr_printed(problem.csit, problem.solver)


@built_in("silnr", settings=_CLIMBING, maximises=lambda csit: csit)
def _silnr(problem: Problem, victims: Victims = "cluster", hearing_db: Decibels = HEARING_DB) -> Solutions:
    """SILNR maximisation from local CSIT."""
    return silnr.silnr(problem.csit, problem.solver)


@built_in("silnr-discounted", settings=_CLIMBING, batching="slots", maximises=silnr.with_discounted_levels)
def _silnr_discounted(problem: Problem, victims: Victims = "pilots", hearing_db: Decibels = HEARING_DB) -> Solutions:
    """SILNR with pilot victims, which expects less outside interference than planned."""
    return silnr.silnr(silnr.with_discounted_levels(problem.csit), problem.solver)


@built_in("priced", "over the air", _STOPPING, batching="slots")
def _priced(
    problem: Problem,
    window: Count = 5,
    hearing_db: Decibels = HEARING_DB,
    step_db: Annotated[float, Field(ge=0, le=20), NUMBER] = 1.0,
    period: Count = 1,
    per_band: bool = False,
    victims: Victims = "heard",
) -> Solutions:
    """Interference pricing on two slow averages that users broadcast, with no backhaul."""
    prices, interference = problem.inputs.prices, problem.inputs.interference
    if prices is None or interference is None:
        return silnr.silnr(problem.without_outsiders(), problem.solver)
    start = linear.mc_mmse_start(problem.without_outsiders(), problem.solver)
    return priced.priced(problem.csit, prices, interference, start, problem.solver)


@built_in("coop", "cooperative", _STOPPING, jointly=coop.coop)
def _coop(problem: Problem, starts: Starts = 1) -> Solutions:
    """Cluster sum-rate maximisation on shared CSIT, by GPI at full power."""
    return _own_part(problem, partial(coop.coop, starts=starts))


@built_in("coop-wmmse", "cooperative", _STOPPING, jointly=wmmse.coop_wmmse)
def _coop_wmmse(problem: Problem, starts: Starts = 1) -> Solutions:
    """Cluster sum-rate maximisation on shared CSIT, by WMMSE."""
    return _own_part(problem, partial(wmmse.coop_wmmse, starts=starts))


@built_in("coop-team", "cooperative", _STOPPING, jointly=coop.coop)
def _coop_team(problem: Problem, starts: Starts = 1) -> Solutions:
    """`coop` on the CSIT common to all stations, and then each station's best response on its fresh CSIT."""
    if problem.echo is None or not problem.peers:
        return _own_part(problem, partial(coop.coop, starts=starts))
    common = problem.members(problem.echo)
    own = sorted(common).index(problem.cluster.position)
    return team.team(problem.cluster.joint_csit(common), own, problem.csit, problem.solver, starts)


@built_in("coop-network", "network-wide", _STOPPING, jointly=wmmse.coop_wmmse)
def _coop_network(problem: Problem, starts: Starts = 1) -> Solutions:
    """The benchmark: `coop-wmmse` with all stations of the network cooperating. Local engine only."""
    return _own_part(problem, partial(wmmse.coop_wmmse, starts=starts))


def _own_part(problem: Problem, solve: Callable[[Cluster, Solver], list[Solutions]]) -> Solutions:
    """Solve the cluster's problem on fresh own CSIT and what the peers sent, and keep the own precoder."""
    members = problem.members(problem.csit)
    return solve(problem.cluster.joint_csit(members), problem.solver)[sorted(members).index(problem.cluster.position)]

"""Interference pricing: `bs_agent.precoders.priced` has the equations."""

import math
from typing import NamedTuple

from bs_agent.precoders.compiled.interface import Job, Member
from bs_agent.precoders.compiled.kernels import algebra, gpi, wmmse
from bs_agent.precoders.compiled.kernels.ascent import ascend, new_iterates, report
from bs_agent.precoders.compiled.kernels.csit import Csit, gram, new_csit, read, read_errors, receive
from bs_agent.precoders.compiled.kernels.lanes import Matrix, Pointer, kernel, pointer_to
from bs_agent.precoders.compiled.kernels.memory import Workspace, fits, item, new_matrix, new_reals, transfer
from bs_agent.precoders.compiled.kernels.signals import interrupted


class Priced(NamedTuple):
    own: Csit
    splitting: gpi.Splitting
    quadratic: wmmse.Quadratic
    interference: Pointer[float]
    """(K,): n_k."""
    cost: Matrix
    """(N, N): C."""


@kernel
def new_priced(space: Workspace, member: Member) -> Priced:
    own, cost = new_csit(space, member), new_matrix(space, member.antennas, member.antennas)
    splitting, quadratic = gpi.new_splitting(space, own), wmmse.new_quadratic(space, own)
    return Priced(own, splitting, quadratic, new_reals(space, member.users), cost)


@kernel
def read_problem(problem: Priced, member: Member, index: int, f: Matrix) -> None:
    """Copy problem `index` of the batch into `problem`, and its starting precoder into `f`."""
    n, k = member.antennas, member.users
    read(problem.own, member, index)
    for user in range(k):
        problem.interference[user] = pointer_to(0.0, member.interference)[index * k + user]
    transfer(problem.cost, item(member.cost, index, n, n))
    transfer(f, item(member.start, index, n, k))
    wmmse.restart(problem.quadratic)


@kernel
def sum_rate(problem: Priced, f: Matrix) -> float:
    """Scale F down to the power budget, set beta and gap, and return the own users' weighted sum rate in nats."""
    own, splitting, value = problem.own, problem.splitting, 0.0
    wmmse.within_budget(f)
    receive(own, f)
    for k in range(own.users):
        wanted = algebra.power(own.amplitudes[k, k])
        b = max(own.heard[k] - wanted, 0.0) + problem.interference[k]
        value += own.weights[k] * math.log1p(wanted / b)
        splitting.beta[k] = own.weights[k] / b
        splitting.gap[k] = splitting.beta[k] * wanted / (b + wanted)
    return value


@kernel
def evaluate(problem: Priced, f: Matrix) -> float:
    """Make F feasible, and return J plus the mean weight, in nats."""
    value = sum_rate(problem, f)
    for k in range(problem.own.users):
        value += problem.own.weights[k] / problem.own.users
    algebra.multiply(problem.splitting.y, problem.cost, f)
    return value - algebra.inner(f, problem.splitting.y)


@kernel
def direction(problem: Priced, f: Matrix, step: Matrix) -> bool:
    """Write the WMMSE step to `step`. Return False if the matrix is singular."""
    matrix = problem.quadratic.matrix
    gram(problem.own, matrix, problem.splitting.gap)
    algebra.combine(matrix, 1.0, matrix, 1.0, problem.cost)
    if not wmmse.update(problem.own, problem.splitting, problem.quadratic, step):
        return False
    algebra.combine(step, 1.0, step, -1.0, f)
    return True


@kernel
def priced(job: Job, members: Pointer[Member], space: Workspace) -> None:
    """Solve `priced` for each problem of the batch."""
    member = members[0]
    n, k = member.antennas, member.users
    problem, iterates = new_priced(space, member), new_iterates(space, n, k)
    if not fits(space):
        return
    read_errors(problem.own, member)
    for index in range(job.size):
        if interrupted(space.watch, 0):
            return
        read_problem(problem, member, index, iterates.f)
        iterations, ending = ascend(evaluate, direction, problem, iterates, job)
        report(job, index, iterations, ending)
        transfer(item(member.f, index, n, k), iterates.f)

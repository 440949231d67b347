"""SILNR maximisation: `bs_agent.precoders.silnr` has the equations."""

import math
from typing import NamedTuple

from bs_agent.precoders.compiled.interface import SINGULAR, Job, Member
from bs_agent.precoders.compiled.kernels import algebra, gpi
from bs_agent.precoders.compiled.kernels.ascent import Iterates, ascend, new_iterates, report
from bs_agent.precoders.compiled.kernels.csit import (
    Csit,
    gram,
    mc_mmse,
    new_csit,
    normalise,
    read,
    read_errors,
    receive,
)
from bs_agent.precoders.compiled.kernels.lanes import Matrix, Pointer, kernel
from bs_agent.precoders.compiled.kernels.memory import Workspace, copy, fits, item, new_reals, transfer
from bs_agent.precoders.compiled.kernels.signals import interrupted
from bs_agent.precoders.constants import LOG_G_CEILING, PIVOT_FLOOR, REVIVAL, RIDGE, TINY


class Silnr(NamedTuple):
    csit: Csit
    splitting: gpi.Splitting
    accelerate: int
    b: Pointer[float]
    """(K,): b_k, from the last call of `evaluate`."""
    g: Pointer[float]
    """One number: G, from the last call of `evaluate`."""


@kernel
def new_silnr(space: Workspace, member: Member, job: Job) -> Silnr:
    csit, b = new_csit(space, member), new_reals(space, member.users)
    return Silnr(csit, gpi.new_splitting(space, csit), job.accelerate, b, new_reals(space, 1))


@kernel
def leakage(heard: Pointer[float], first: int, end: int, users: int) -> float:
    """Return G for the victims in `heard[first:end]`. Logarithms are slow, so factors are multiplied first."""
    logs, product = 0.0, 1.0
    for j in range(first, end):
        product *= 1 + heard[j]
        if product > 1e100:
            logs, product = logs + math.log(product), 1.0
    return math.exp(min((logs + math.log(product)) / users, LOG_G_CEILING))


@kernel
def evaluate(problem: Silnr, f: Matrix) -> float:
    """Normalise F, and return the objective J in nats."""
    csit, value = problem.csit, 0.0
    normalise(f)
    receive(csit, f)
    problem.g[0] = leakage(csit.heard, csit.users, csit.all_users, csit.users)
    for k in range(csit.users):
        wanted = algebra.power(csit.amplitudes[k, k])
        problem.b[k] = max(csit.heard[k] - wanted, 0.0) + problem.g[0]
        value += csit.weights[k] * math.log1p(wanted / problem.b[k])
    return value


@kernel
def direction(problem: Silnr, f: Matrix, step: Matrix) -> bool:
    """Write the step from the last evaluated precoder to `step`. Return False if the matrix is singular."""
    csit, splitting, g = problem.csit, problem.splitting, problem.g[0]
    k, u = csit.users, csit.all_users - csit.users
    alphas = betas = gaps = 0.0
    for i in range(k):
        wanted, b = algebra.power(csit.amplitudes[i, i]), problem.b[i]
        beta, share = csit.weights[i] / b, wanted / (b + wanted)
        alpha, gap = csit.weights[i] / (b + wanted), beta * share
        splitting.alpha[i], splitting.beta[i], splitting.gap[i] = alpha, beta, gap
        splitting.kappa[i], splitting.floor[i] = beta - 2 * gap * (1 - share), max(1 - share, PIVOT_FLOOR)
        alphas, betas, gaps = alphas + alpha, betas + beta, gaps + gap

    mean = gaps * g / k + TINY
    lam = (k - u) * mean
    for j in range(k, k + u):
        inverse = 1 / (1 + csit.heard[j])
        splitting.alpha[j], splitting.beta[j] = alphas * g / k * inverse, betas * g / k * inverse
        splitting.gap[j] = mean * inverse
        lam += splitting.gap[j]
    if not problem.accelerate:
        return gpi.plain(csit, splitting, f, alphas * g, step)

    shift = max(lam, RIDGE * k * mean) if u > k else lam
    gram(csit, csit.matrix, splitting.gap)
    algebra.add_ridge(csit.matrix, shift)
    if shift > lam:
        algebra.scale(step, shift - lam, f)
    return gpi.direction(csit, splitting, f, step, shift > lam)


@kernel
def _choose_warm_start(problem: Silnr, iterates: Iterates, previous: Matrix) -> None:
    """Mix a little of the fresh start `iterates.f` into `previous`, and start from the mix if its J is higher."""
    fresh, warm, phases = iterates.f, iterates.trial, problem.csit.factors
    transfer(warm, previous)
    algebra.column_dots(phases, fresh, warm)
    for k in range(problem.csit.users):
        size = abs(phases[0, k])
        phases[0, k] = REVIVAL * (complex(phases[0, k].real / size, phases[0, k].imag / size) if size else 1.0)
    algebra.add_columns(warm, fresh, phases)
    if evaluate(problem, fresh) < evaluate(problem, warm):
        copy(fresh, warm)


@kernel
def silnr(job: Job, members: Pointer[Member], space: Workspace) -> None:
    """Solve `silnr` for each problem of the batch."""
    member = members[0]
    n, k = member.antennas, member.users
    problem, iterates = new_silnr(space, member, job), new_iterates(space, n, k)
    csit = problem.csit
    if not fits(space):
        return
    read_errors(csit, member)
    for index in range(job.size):
        if interrupted(space.watch, 0):
            return
        read(csit, member, index)
        if member.start:
            transfer(iterates.f, item(member.start, index, n, k))
        elif not mc_mmse(csit, iterates.f):
            report(job, index, 0, SINGULAR)
            continue
        elif member.previous:
            _choose_warm_start(problem, iterates, item(member.previous, index, n, k))
        iterations, ending = ascend(evaluate, direction, problem, iterates, job)
        report(job, index, iterations, ending)
        transfer(item(member.f, index, n, k), iterates.f)

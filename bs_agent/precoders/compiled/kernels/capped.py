"""WMMSE with a leakage cap on each stream: `CappedWmmse` of `bs_agent.precoders.wmmse`.

    f_k = (A + mu I + nu_k L)^-1 t_k

Numpy diagonalises A and L together. Here each nu_k, and mu around them, is found by Newton's method from the last
step's value, with a Cholesky factorisation for each try.
"""

import math
from typing import NamedTuple

from bs_agent.precoders.compiled.interface import Job, Member
from bs_agent.precoders.compiled.kernels import algebra, priced, wmmse
from bs_agent.precoders.compiled.kernels.ascent import ascend, new_path, report
from bs_agent.precoders.compiled.kernels.csit import gram, read_errors
from bs_agent.precoders.compiled.kernels.lanes import Matrix, Pointer, kernel
from bs_agent.precoders.compiled.kernels.memory import Space, clear, fits, item, new_matrix, new_reals, transfer
from bs_agent.precoders.constants import SLACK, TINY

_LEAST_PRICE = 1e-7
"""Of power, as a share of the weights. Below it, rounding in the matrix would show in the leakage."""


class Capped(NamedTuple):
    cell: priced.Priced
    """Its cost is L."""
    cap: float
    nu: Pointer[float]
    drift: Pointer[float]
    """How each nu_k moves with mu."""
    column: Matrix
    leaked: Matrix
    """Room for (N, 4), twice."""


@kernel
def evaluate(problem: Capped, f: Matrix) -> float:
    cell, factors = problem.cell, problem.cell.own.factors
    algebra.multiply(cell.splitting.y, cell.cost, f)
    algebra.column_dots(factors, f, cell.splitting.y)
    for k in range(cell.own.users):
        factor = math.sqrt(problem.cap / max(factors[0, k].real, problem.cap))
        for i in range(f.rows):
            f[i, k] *= factor
    return priced.sum_rate(cell, f)


@kernel
def _meet_cap(problem: Capped, k: int, mu: float, f: Matrix) -> float:
    """Write stream k with its least nu_k. Return -1/2 of its power's slope in mu, or NaN if its matrix is singular."""
    quadratic, leak, r = problem.cell.quadratic, problem.cell.cost, problem.cell.own.matrix
    column, leaked = problem.column, problem.leaked
    by_power = mixed = by_leak = 0.0
    last = math.inf
    for _ in range(60):
        algebra.combine(r, 1.0, quadratic.matrix, problem.nu[k], leak)
        algebra.add_ridge(r, mu)
        if not algebra.factorise(r):
            return math.nan
        clear(column)
        for i in range(f.rows):
            column[i, 0] = quadratic.targets[i, k]
        algebra.forward(r, column)
        algebra.backward(r, column)
        algebra.multiply(leaked, leak, column)
        leakage = algebra.inner(column, leaked)
        for i in range(f.rows):
            f[i, k], column[i, 1] = column[i, 0], leaked[i, 0]

        # With u = R^-H f and v = R^-H L f, the slopes of power and leakage in mu and nu are -2 times their products.
        algebra.forward(r, column)
        by_power = mixed = by_leak = 0.0
        for i in range(f.rows):
            u, v = column[i, 0], column[i, 1]
            by_power, by_leak = by_power + algebra.power(u), by_leak + algebra.power(v)
            mixed += u.real * v.real + u.imag * v.imag
        excess = math.sqrt(max(leakage, 0.0) / problem.cap) - 1
        only_rounding_is_left = last / 2 < abs(excess) < 1e-5
        if abs(excess) < 1e-9 or only_rounding_is_left or (excess < 0 and problem.nu[k] == 0):
            break
        last = abs(excess)
        problem.nu[k] = max(problem.nu[k] + excess * leakage / by_leak, 0.0) if leakage > 0 else 0.0
    problem.drift[k] = -mixed / by_leak if problem.nu[k] > 0 else 0.0
    return by_power + problem.drift[k] * mixed


@kernel
def direction(problem: Capped, f: Matrix, step: Matrix) -> bool:
    """Find the mu at which the update has unit power, or the least mu if it never has that much."""
    own, quadratic = problem.cell.own, problem.cell.quadratic
    gram(own, quadratic.matrix, problem.cell.splitting.gap)
    ceiling = wmmse.aim(own, problem.cell.splitting, quadratic)
    clear(step)
    if ceiling < 1e-100:
        return True
    weights = 0.0
    for k in range(own.users):
        weights += own.weights[k]
    bottom, high = math.log(max(SLACK * ceiling, _LEAST_PRICE * min(weights, ceiling))), math.log(ceiling)
    low, x = bottom, min(max(math.log(quadratic.mu[0] or 1.0), bottom), high)
    for _ in range(60):
        mu, fall = math.exp(x), 0.0
        for k in range(own.users):
            fall += _meet_cap(problem, k, mu, step)
        if not fall < math.inf:
            return False
        quadratic.mu[0], power = mu, algebra.inner(step, step) + TINY
        y, last = math.log(power), x
        low, high = (x, high) if y > 0 else (low, x)
        if abs(y) < 1e-7 or high - low < 1e-9:
            break
        x = max(x + y / max(2 * mu * fall / power, 1e-9), bottom)
        if not low < x < high and not (x == low == bottom != last):
            x = (low + high) / 2
        for k in range(own.users):
            problem.nu[k] = max(problem.nu[k] + problem.drift[k] * (math.exp(x) - mu), 0.0)
    algebra.combine(step, 1.0, step, -1.0, f)
    return True


@kernel
def capped(job: Job, members: Pointer[Member], space: Space) -> None:
    member = members[0]
    n, k = member.antennas, member.users
    cell, path, nu = priced.new_priced(space, member), new_path(space, n, k), new_reals(space, k)
    problem = Capped(cell, job.cap, nu, new_reals(space, k), new_matrix(space, n, 2), new_matrix(space, n, 2))
    if not fits(space):
        return
    read_errors(cell.own, member)
    for index in range(job.size):
        priced.take_up(cell, member, index, path.f)
        for stream in range(k):
            nu[stream] = 0.0
        iterations, ending = ascend(evaluate, direction, problem, path, job)
        report(job, index, iterations, ending)
        transfer(item(member.f, index, n, k), path.f)

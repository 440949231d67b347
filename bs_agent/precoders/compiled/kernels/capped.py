"""WMMSE with a leakage cap on each stream: `CappedWmmse` of `bs_agent.precoders.wmmse`.

    f_k = (A + mu I + nu_k L)^-1 t_k,    A = sum_u gap_u (h_u h_u^H + E_u),    t_k = beta_k h_k h_k^H f_k

The numpy step diagonalises A and L together. Here an outer Newton iteration finds mu and an inner one finds each nu_k.
Both start from the last step's values, and each trial value costs one Cholesky factorisation.
"""

import math
from typing import NamedTuple

from bs_agent.precoders.compiled.interface import Job, Member
from bs_agent.precoders.compiled.kernels import algebra, priced, wmmse
from bs_agent.precoders.compiled.kernels.ascent import ascend, new_iterates, report
from bs_agent.precoders.compiled.kernels.csit import factorise, gram, read_errors
from bs_agent.precoders.compiled.kernels.lanes import Matrix, Pointer, kernel
from bs_agent.precoders.compiled.kernels.memory import Workspace, clear, fits, item, new_matrix, new_reals, transfer
from bs_agent.precoders.compiled.kernels.signals import interrupted
from bs_agent.precoders.constants import SLACK, TINY

_SMALLEST_MU = 1e-7
"""As a fraction of the sum of the weights. Below it, Cholesky's rounding errors would show in the leakage.

The numpy step lets mu go lower, so the two steps differ by more than rounding where the power budget is not binding.
Neither floor may change: stored runs would then fail their audits.
"""


class Capped(NamedTuple):
    cell: priced.Priced
    """The cell's own users. `cell.cost` holds the leakage matrix L."""
    cap: float
    nu: Pointer[float]
    """(K,): the multiplier of each stream's leakage cap."""
    drift: Pointer[float]
    """(K,): the derivative of nu_k with respect to mu."""
    column: Matrix
    leaked: Matrix
    """`column` and `leaked` are scratch (N, 4), for f_k and L f_k."""


@kernel
def evaluate(problem: Capped, f: Matrix) -> float:
    """Scale F down to the leakage caps and the power budget, and return the cell's weighted sum rate in nats."""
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
    """Write column k of `f`, with the smallest nu_k that meets the leakage cap.

    Return -1/2 times the derivative of |f_k|^2 with respect to mu, or NaN if the matrix is singular.
    """
    quadratic, leak, r = problem.cell.quadratic, problem.cell.cost, problem.cell.own.matrix
    column, leaked = problem.column, problem.leaked
    by_power = mixed = by_leak = 0.0
    last = math.inf
    for _ in range(60):
        algebra.combine(r, 1.0, quadratic.matrix, problem.nu[k], leak)
        algebra.add_ridge(r, mu)
        if not factorise(problem.cell.own):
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
    """Write the WMMSE step to `step`. mu gives the update unit power, or is at its floor if the budget is slack."""
    own, quadratic = problem.cell.own, problem.cell.quadratic
    gram(own, quadratic.matrix, problem.cell.splitting.gap)
    ceiling = wmmse.set_targets(own, problem.cell.splitting, quadratic)
    clear(step)
    if ceiling < 1e-100:
        return True
    weights = 0.0
    for k in range(own.users):
        weights += own.weights[k]
    bottom, high = math.log(max(SLACK * ceiling, _SMALLEST_MU * min(weights, ceiling))), math.log(ceiling)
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
def capped(job: Job, members: Pointer[Member], space: Workspace) -> None:
    """Solve `wmmse-leakage` for each problem of the batch."""
    member = members[0]
    n, k = member.antennas, member.users
    cell, iterates, nu = priced.new_priced(space, member), new_iterates(space, n, k), new_reals(space, k)
    problem = Capped(cell, job.cap, nu, new_reals(space, k), new_matrix(space, n, 2), new_matrix(space, n, 2))
    if not fits(space):
        return
    read_errors(cell.own, member)
    for index in range(job.size):
        if interrupted(space.watch, 0):
            return
        priced.read_problem(cell, member, index, iterates.f)
        for stream in range(k):
            nu[stream] = 0.0
        iterations, ending = ascend(evaluate, direction, problem, iterates, job)
        report(job, index, iterations, ending)
        transfer(item(member.f, index, n, k), iterates.f)

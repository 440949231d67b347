"""The user selection of `bs_agent.precoders.greedy`, with the work that its candidates share done only once.

In each round S users are served. Candidate k leaves out user k, and its precoder has the directions

    w_i = (M - h_k h_k^H - E_k)^-1 h_i,    M = sum_u (h_u h_u^H + E_u) + (S - 1) I,    u over served users and victims

Under perfect CSIT this is a rank-one update of one solve with M. An error covariance E_k has full rank, so each
candidate then needs its own factorisation. Both methods give each candidate's SILNR objective J, exact to rounding.

N is the number of antennas, K the number of own users, and U the number of victims: other cells' users that the
station interferes with. A tile is a 4 x 4 block of a matrix.
"""

import math
from typing import NamedTuple

from bs_agent.precoders.compiled.interface import CONVERGED, SINGULAR, Job, Member
from bs_agent.precoders.compiled.kernels import algebra, silnr
from bs_agent.precoders.compiled.kernels.ascent import report
from bs_agent.precoders.compiled.kernels.csit import Csit, factorise, gram, mc_mmse, read, read_errors
from bs_agent.precoders.compiled.kernels.lanes import (
    Matrix,
    Pointer,
    Quad,
    fma,
    inlined,
    kernel,
    load,
    matrix_at,
    pointer_to,
    spread,
    store,
    total,
)
from bs_agent.precoders.compiled.kernels.memory import (
    Workspace,
    allocate,
    clear,
    copy,
    fits,
    item,
    new_matrix,
    new_reals,
    new_row,
    padded,
    transfer,
)
from bs_agent.precoders.compiled.kernels.signals import interrupted
from bs_agent.precoders.constants import NO_CHANNEL, TIE, TINY

_STRONGEST_CHANNEL = 1e12
"""The largest |h_u|^2 at which the updates keep enough digits. Above it, numpy solves the problem."""
_BLOCK = 192
"""This many packed entries of eight matrices fit in a processor's fastest cache."""


class Search(NamedTuple):
    """The arrays of a search. A "packed" Hermitian matrix is one row that holds its upper tiles one after another."""

    csit: Csit
    active: Pointer[int]
    """(S + U,): the CSIT rows of the served users, and then of the victims."""
    channels: Matrix
    """(N, S): h_i of the served users."""
    directions: Matrix
    """(N, S): w_i."""
    gains: Matrix
    """(1, S): h_i^H w_i with error covariances, or the coefficients of the rank-one update without."""
    wanted: Pointer[float]
    """(S, K): for each candidate, the desired signal power |h_i^H f_i|^2 of each served user."""
    heard: Pointer[float]
    """(S, `stride`): for each candidate, the total power that each active user receives."""
    stride: int
    values: Pointer[float]
    """(S,): each candidate's J, in nats."""
    covariances: Matrix
    """Row u is h_u h_u^H + E_u, packed. This matrix and the next two have no columns under perfect CSIT."""
    covariance_sum: Matrix
    """M without its diagonal loading (S - 1) I, packed."""
    transmitted: Matrix
    """Row k is candidate k's F F^H, packed. A tile above the diagonal is doubled, to count for its mirror image."""


@kernel
def _new_search(space: Workspace, csit: Csit, member: Member) -> Search:
    n, k, stride = padded(member.antennas), member.users, member.all_users + 4
    packed = n * (n + 4) // 2 if member.errors else 0
    return Search(
        csit,
        pointer_to(0, allocate(space, 8 * stride)),
        new_matrix(space, n, k),
        new_matrix(space, n, k),
        new_row(space, k),
        new_reals(space, k * k),
        new_reals(space, padded(k) * stride),
        stride,
        new_reals(space, k),
        new_matrix(space, member.all_users, packed),
        new_row(space, packed),
        new_matrix(space, k, packed),
    )


@inlined
def _first_columns(a: Matrix, count: int) -> Matrix:
    part: Matrix = matrix_at(a.address, a.rows, padded(count), a.stride)
    return part


@inlined
def _tile_at(packed: Matrix, row: int, column: int) -> Matrix:
    """Return the tile that starts at `column` in one row of packed matrices."""
    tile: Matrix = matrix_at(packed.address + 16 * (row * packed.stride + column), 4, 4, 4)
    return tile


@kernel
def _score_by_rank_one_updates(search: Search, served: int, active: int) -> bool:
    """Fill in `wanted` and `heard` under perfect CSIT. Return False if M is singular.

    With w_i = M^-1 h_i, the Sherman-Morrison formula gives candidate k the directions w_i + c_i w_k, where
    c_i = h_k^H w_i / (1 - h_k^H w_k). The amplitudes h_u^H w_i change by the same combination.
    """
    csit, c, powers = search.csit, search.gains, search.csit.factors
    w, amplitudes = _first_columns(search.directions, served), _first_columns(csit.amplitudes, served)
    gram(csit, csit.matrix, csit.included)
    algebra.add_ridge(csit.matrix, served - 1.0)
    if not factorise(csit):
        return False
    copy(w, search.channels)
    algebra.forward(csit.matrix, w)
    algebra.backward(csit.matrix, w)
    algebra.multiply(amplitudes, csit.rows, w)

    for k in range(served):
        if interrupted(csit.watch, served * (w.rows + active)):
            return False
        row = search.active[k]
        inverse = 1 / (1 - amplitudes[row, k].real)
        for i in range(0, served, 4):
            coefficients, norms = spread(inverse) * load(amplitudes, row, i), spread(0.0)
            for antenna in range(w.rows):
                updated = algebra.plus(load(w, antenna, i), w[antenna, k], coefficients)
                norms = fma(updated, updated, norms)
            store(c, 0, i, coefficients)
            store(powers, 0, i, norms)
        for i in range(served):
            power = 0.0 if i == k else 1 / ((served - 1) * (powers[0, i].real + powers[0, i].imag) + TINY)
            powers[0, i], u = complex(power, power), search.active[i]
            search.wanted[k * csit.users + i] = power * algebra.power(amplitudes[u, i] + amplitudes[u, k] * c[0, i])
        for place in range(active):
            u, sums = search.active[place], spread(0.0)
            for i in range(0, served, 4):
                updated = algebra.plus(load(amplitudes, u, i), amplitudes[u, k], load(c, 0, i))
                sums = fma(updated * updated, load(powers, 0, i), sums)
            search.heard[k * search.stride + place] = total(sums)
    return True


@kernel
def _pack_covariances(search: Search) -> None:
    csit, n = search.csit, search.csit.matrix.rows
    column = at = 0
    for i in range(0, n, 4):
        for j in range(i, n, 4):
            for u in range(csit.all_users):
                tile, row = _tile_at(search.covariances, u, column), load(csit.rows, u, j)
                for r in range(4):
                    store(tile, r, 0, algebra.plus(load(csit.errors, at + r, 0), csit.rows[u, i + r].conjugate(), row))
                at += 4
            column += 16


@kernel
def _score_with_errors(search: Search, served: int, active: int) -> bool:
    """Fill in `wanted` and `heard` with error covariances. Return False if a candidate's matrix is singular."""
    csit, n, summed = search.csit, search.csit.matrix.rows, search.covariance_sum
    w = _first_columns(search.directions, served)
    clear(summed)
    for place in range(active):
        for j in range(0, summed.columns, 4):
            store(summed, 0, j, load(summed, 0, j) + load(search.covariances, search.active[place], j))

    for k in range(served):
        column = 0
        for i in range(0, n, 4):
            for j in range(i, n, 4):
                everyone, user = _tile_at(summed, 0, column), _tile_at(search.covariances, search.active[k], column)
                for r in range(4):
                    store(csit.matrix, i + r, j, load(everyone, r, 0) - load(user, r, 0))
                column += 16
        algebra.add_ridge(csit.matrix, served - 1.0)
        if not factorise(csit):
            return False
        copy(w, search.channels)
        algebra.forward(csit.matrix, w)
        algebra.column_dots(search.gains, w, w)
        algebra.backward(csit.matrix, w)
        algebra.column_dots(csit.factors, w, w)
        for i in range(served):
            power = 0.0 if i == k else 1 / ((served - 1) * csit.factors[0, i].real + TINY)
            search.wanted[k * csit.users + i] = power * algebra.power(search.gains[0, i])
            for antenna in range(n):
                entry = w[antenna, i]
                csit.f_adjoint[i, antenna] = complex(power * entry.real, -power * entry.imag)
        column = 0
        for i in range(0, n, 4):
            for j in range(i, n, 4):
                x, count = algebra.product_tile(w, csit.f_adjoint, i, j, 0, served), spread(1.0 if i == j else 2.0)
                tile = _tile_at(search.transmitted, k, column)
                algebra.store_tile(tile, 0, 0, (count * x[0], count * x[1], count * x[2], count * x[3]))
                column += 16

    for place in range(active, padded(active)):
        search.active[place] = 0
    for at in range(padded(served) * search.stride):
        search.heard[at] = 0.0
    for first in range(0, summed.columns, _BLOCK):
        for place in range(0, active, 4):
            for k in range(0, served, 4):
                _add_received_powers(search, k, place, first)
    return True


@inlined
def _add_products(sums: algebra.Tile, quad: Quad, others: algebra.Tile) -> algebra.Tile:
    return (
        fma(quad, others[0], sums[0]),
        fma(quad, others[1], sums[1]),
        fma(quad, others[2], sums[2]),
        fma(quad, others[3], sums[3]),
    )


@inlined
def _add_totals(search: Search, k: int, place: int, sums: algebra.Tile) -> None:
    at = k * search.stride + place
    search.heard[at] += total(sums[0])
    search.heard[at + search.stride] += total(sums[1])
    search.heard[at + 2 * search.stride] += total(sums[2])
    search.heard[at + 3 * search.stride] += total(sums[3])


@kernel
def _add_received_powers(search: Search, k: int, place: int, first: int) -> None:
    """Add one block's part of tr((h_u h_u^H + E_u) F F^H), for four candidates and four active users."""
    covariances, active, zero = search.covariances, search.active, spread(0.0)
    u0, u1, u2, u3 = active[place], active[place + 1], active[place + 2], active[place + 3]
    s0 = s1 = s2 = s3 = (zero, zero, zero, zero)
    for j in range(first, min(first + _BLOCK, covariances.columns), 4):
        x = algebra.load_tile(search.transmitted, k, j)
        s0, s1 = _add_products(s0, load(covariances, u0, j), x), _add_products(s1, load(covariances, u1, j), x)
        s2, s3 = _add_products(s2, load(covariances, u2, j), x), _add_products(s3, load(covariances, u3, j), x)
    _add_totals(search, k, place, s0)
    _add_totals(search, k, place + 1, s1)
    _add_totals(search, k, place + 2, s2)
    _add_totals(search, k, place + 3, s3)


@kernel
def _score_candidates(search: Search, served: int) -> bool:
    """Fill in `values`: the objective J after leaving out each served user. Return False if that fails."""
    csit, active = search.csit, 0
    clear(search.channels)
    clear(csit.factors)
    for u in range(csit.all_users):
        if csit.included[u]:
            for antenna in range(csit.own.rows if u < csit.users else 0):
                search.channels[antenna, active] = csit.own[antenna, u]
            search.active[active] = u
            active += 1
    if csit.errors.rows:
        if not _score_with_errors(search, served, active):
            return False
    elif not _score_by_rank_one_updates(search, served, active):
        return False

    for k in range(served):
        at, value = k * search.stride, 0.0
        g = silnr.leakage(search.heard, at + served, at + active, csit.users)
        for i in range(served):
            wanted = search.wanted[k * csit.users + i]
            value += csit.weights[search.active[i]] * math.log1p(wanted / (max(search.heard[at + i] - wanted, 0.0) + g))
        if not value < math.inf:
            return False
        search.values[k] = value
    return True


@kernel
def _select(search: Search, problem: silnr.Silnr, f: Matrix) -> tuple[int, int]:
    """Write the (N, K) precoder to `f`. Return the number of users left out, and `CONVERGED` or `SINGULAR`."""
    csit, served = search.csit, 0
    for u in range(csit.all_users):
        gain = 0.0
        for antenna in range(csit.rows.columns):
            gain += algebra.power(csit.rows[u, antenna])
        if gain > _STRONGEST_CHANNEL:
            return 0, SINGULAR
        if u < csit.users:
            csit.included[u] = gain > NO_CHANNEL
            served += gain > NO_CHANNEL
    if not served:
        clear(f)
        return csit.users, CONVERGED
    if not mc_mmse(csit, f):
        return 0, SINGULAR
    value = silnr.evaluate(problem, f)
    if csit.errors.rows:
        _pack_covariances(search)

    while served > 1:
        if not _score_candidates(search, served):
            return 0, SINGULAR
        best, choice = 0.0, 0
        for k in range(served):
            best = max(best, search.values[k])
        if best * (1 - TIE) <= value:
            break
        while search.values[choice] < best * (1 - TIE):
            choice += 1
        csit.included[search.active[choice]], served, value = 0.0, served - 1, best
    return csit.users - served, CONVERGED if mc_mmse(csit, f) else SINGULAR


@kernel
def greedy(job: Job, members: Pointer[Member], space: Workspace) -> None:
    """Solve `mc-mmse-greedy` for each problem of the batch."""
    member = members[0]
    problem, f = silnr.new_silnr(space, member, job), new_matrix(space, member.antennas, member.users)
    search = _new_search(space, problem.csit, member)
    if not fits(space):
        return
    read_errors(problem.csit, member)
    for index in range(job.size):
        if interrupted(space.watch, 0):
            return
        read(problem.csit, member, index)
        left_out, ending = _select(search, problem, f)
        report(job, index, left_out, ending)
        transfer(item(member.f, index, member.antennas, member.users), f)

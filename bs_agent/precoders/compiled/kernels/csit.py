"""One station's CSIT for one problem of the batch, and the operations on it that all kernels share."""

import math
from typing import NamedTuple

from bs_agent.precoders.compiled.interface import Member
from bs_agent.precoders.compiled.kernels import algebra
from bs_agent.precoders.compiled.kernels.lanes import (
    Matrix,
    Pointer,
    fma,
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
    item,
    new_matrix,
    new_reals,
    new_row,
    padded,
    transfer,
)
from bs_agent.precoders.compiled.kernels.signals import Watch, interrupted
from bs_agent.precoders.constants import TINY


class Csit(NamedTuple):
    """The kernels' form of one item of `bs_agent.precoders.csit.Batch`, with the scratch arrays that a step needs."""

    users: int
    """K"""
    all_users: int
    """K + U"""
    rows: Matrix
    """(K + U, N): h_u^H."""
    own: Matrix
    """(N, K): h_k."""
    weights: Pointer[float]
    """(K,): w_k."""
    included: Pointer[float]
    """(K + U,): 1, or 0 for a user that `mc_mmse` is to leave out."""
    errors: Matrix
    """The upper tiles of the error covariances E_u, ordered by tile and then by user. No rows under perfect CSIT."""
    amplitudes: Matrix
    """(K + U, K): h_u^H f_i, from the last call of `receive`."""
    heard: Pointer[float]
    """(K + U,): |h_u^H F|^2 + tr(F^H E_u F), from the last call of `receive`."""
    scaled: Matrix
    """Scratch (K + U, N), for `gram`."""
    f_adjoint: Matrix
    """Scratch (K, N), for F^H."""
    sums: Matrix
    """Scratch: four partial sums for each user."""
    matrix: Matrix
    """Scratch (N, N): the matrix that `factorise` works on."""
    factors: Matrix
    """Scratch (1, K): one number for each stream."""
    watch: Watch


@kernel
def new_csit(space: Workspace, member: Member) -> Csit:
    n, k, m = member.antennas, member.users, member.all_users
    error_rows = padded(n) * (padded(n) + 4) // 8 * m if member.errors else 0
    return Csit(
        k,
        m,
        new_matrix(space, m, n),
        new_matrix(space, n, k),
        new_reals(space, k),
        new_reals(space, m),
        matrix_at(allocate(space, 64 * error_rows), error_rows, 4, 4),
        new_matrix(space, m, k),
        new_reals(space, m),
        new_matrix(space, m, n),
        new_matrix(space, k, n),
        new_row(space, 4 * m),
        new_matrix(space, n, n),
        new_row(space, k),
        space.watch,
    )


@kernel
def read_errors(csit: Csit, member: Member) -> None:
    """Copy the error covariances, which are the same for the whole batch, into `csit.errors`."""
    n, m = member.antennas, member.all_users
    for u in range(m if member.errors else 0):
        given = item(member.errors, u, n, n)
        if n % 4:
            transfer(csit.matrix, given)
            given = csit.matrix
        at = 4 * u
        for i in range(0, n, 4):
            for j in range(i, n, 4):
                algebra.store_tile(csit.errors, at, 0, algebra.load_tile(given, i, j))
                at += 4 * m


@kernel
def read(csit: Csit, member: Member, index: int) -> None:
    """Copy the channels and weights of problem `index` into `csit`."""
    transfer(csit.rows, item(member.rows, index, member.all_users, member.antennas))
    for u in range(csit.all_users):
        csit.included[u] = 1.0
    weights = pointer_to(0.0, member.weights)
    for k in range(csit.users):
        csit.weights[k] = weights[index * csit.users + k]
        for i in range(member.antennas):
            csit.own[i, k] = csit.rows[k, i].conjugate()


@kernel
def receive(csit: Csit, f: Matrix) -> None:
    """Compute `csit.amplitudes` and `csit.heard` for the precoder `f`."""
    algebra.multiply(csit.amplitudes, csit.rows, f)
    if csit.errors.rows:
        _error_powers(csit, f)
    for u in range(csit.all_users):
        sums = spread(0.0)
        for j in range(0, f.columns, 4):
            sums = fma(load(csit.amplitudes, u, j), load(csit.amplitudes, u, j), sums)
        csit.heard[u] = total(sums) + (max(total(load(csit.sums, 0, 4 * u)), 0.0) if csit.errors.rows else 0.0)


@kernel
def _error_powers(csit: Csit, f: Matrix) -> None:
    """Leave the terms of each tr(E_u F F^H) in `sums`. A tile above the diagonal counts for its mirror image too."""
    algebra.adjoint(csit.f_adjoint, f, csit.users)
    clear(csit.sums)
    at = 0
    for i in range(0, f.rows, 4):
        for j in range(i, f.rows, 4):
            x = algebra.product_tile(f, csit.f_adjoint, i, j, 0, csit.users)
            count = spread(1.0 if i == j else 2.0)
            for u in range(csit.all_users):
                e = algebra.load_tile(csit.errors, at, 0)
                terms = fma(e[0], x[0], fma(e[1], x[1], fma(e[2], x[2], e[3] * x[3])))
                store(csit.sums, 0, 4 * u, fma(count, terms, load(csit.sums, 0, 4 * u)))
                at += 4


@kernel
def gram(csit: Csit, out: Matrix, coefficients: Pointer[float]) -> None:
    """out = sum_u c_u (h_u h_u^H + E_u)"""
    for u in range(csit.all_users):
        for j in range(0, out.columns, 4):
            store(csit.scaled, u, j, spread(coefficients[u]) * load(csit.rows, u, j))
    at = 0
    for i in range(0, out.rows, 4):
        for j in range(i, out.rows, 4):
            t0, t1, t2, t3 = algebra.adjoint_product_tile(csit.rows, csit.scaled, i, j, csit.all_users)
            for u in range(csit.all_users if csit.errors.rows else 0):
                c, e = spread(coefficients[u]), algebra.load_tile(csit.errors, at, 0)
                t0, t1, t2, t3 = fma(c, e[0], t0), fma(c, e[1], t1), fma(c, e[2], t2), fma(c, e[3], t3)
                at += 4
            algebra.store_tile(out, i, j, (t0, t1, t2, t3))


@kernel
def factorise(csit: Csit) -> bool:
    """Overwrite `csit.matrix` with its Cholesky factor. Return False if it is singular, or after Ctrl-C.

    Every step of every kernel factorises a matrix, so this is where the kernels check for signals.
    """
    n = csit.matrix.rows
    return not interrupted(csit.watch, n * (n + csit.users) * (n + csit.all_users)) and algebra.factorise(csit.matrix)


@kernel
def normalise(f: Matrix) -> None:
    """Scale F to unit Frobenius norm."""
    algebra.scale(f, 1 / math.sqrt(algebra.inner(f, f) + TINY), f)


@kernel
def mc_mmse(csit: Csit, f: Matrix) -> bool:
    """f_k = (sum_u (h_u h_u^H + E_u) + S I)^-1 h_k at equal power, for the S included own users.

    Return False if the matrix is singular.
    """
    streams = 0.0
    for k in range(csit.users):
        streams += csit.included[k]
    gram(csit, csit.matrix, csit.included)
    algebra.add_ridge(csit.matrix, streams)
    if not factorise(csit):
        return False
    copy(f, csit.own)
    algebra.forward(csit.matrix, f)
    algebra.backward(csit.matrix, f)
    algebra.column_dots(csit.factors, f, f)
    for k in range(csit.users):
        factor = csit.included[k] / math.sqrt(streams * csit.factors[0, k].real + TINY)
        for i in range(f.rows):
            f[i, k] *= factor
    return True

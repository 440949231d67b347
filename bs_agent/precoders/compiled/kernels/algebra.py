"""Products and Cholesky solves of small complex matrices, computed in blocks of 4 x 4 called tiles.

For a Hermitian matrix, only the tiles on and above the diagonal are stored.
"""

import math

from bs_agent.precoders.compiled.kernels.lanes import (
    Matrix,
    Quad,
    fma,
    imaginary_parts,
    inlined,
    kernel,
    load,
    real_parts,
    spread,
    store,
    times_i,
    total,
)

Tile = tuple[Quad, Quad, Quad, Quad]
"""A 4 x 4 block of a matrix, as its four rows."""


@inlined
def power(z: complex) -> float:
    """Return |z|^2."""
    return z.real * z.real + z.imag * z.imag


@inlined
def _add_multiple(sum_: Quad, z: complex, quad: Quad, rotated: Quad) -> Quad:
    """Return sum_ + z quad if `rotated` is i quad, and sum_ + conj(z) quad if it is -i quad."""
    return fma(spread(z.imag), rotated, fma(spread(z.real), quad, sum_))


@inlined
def plus(sum_: Quad, z: complex, quad: Quad) -> Quad:
    """Return sum_ + z quad."""
    return _add_multiple(sum_, z, quad, times_i(quad))


@inlined
def _minus(sum_: Quad, z: complex, quad: Quad) -> Quad:
    return _add_multiple(sum_, -z, quad, times_i(quad))


@inlined
def load_tile(a: Matrix, i: int, j: int) -> Tile:
    return load(a, i, j), load(a, i + 1, j), load(a, i + 2, j), load(a, i + 3, j)


@inlined
def store_tile(a: Matrix, i: int, j: int, tile: Tile) -> None:
    store(a, i, j, tile[0])
    store(a, i + 1, j, tile[1])
    store(a, i + 2, j, tile[2])
    store(a, i + 3, j, tile[3])


@inlined
def product_tile(a: Matrix, b: Matrix, i: int, j: int, first: int, end: int) -> Tile:
    """Return the tile at (i, j) of A[:, first:end] B[first:end]."""
    t0 = t1 = t2 = t3 = spread(0.0)
    for k in range(first, end):
        quad = load(b, k, j)
        rotated = times_i(quad)
        t0 = _add_multiple(t0, a[i, k], quad, rotated)
        t1 = _add_multiple(t1, a[i + 1, k], quad, rotated)
        t2 = _add_multiple(t2, a[i + 2, k], quad, rotated)
        t3 = _add_multiple(t3, a[i + 3, k], quad, rotated)
    return t0, t1, t2, t3


@inlined
def adjoint_product_tile(a: Matrix, b: Matrix, i: int, j: int, end: int) -> Tile:
    """Return the tile at (i, j) of A[:end]^H B[:end]."""
    t0 = t1 = t2 = t3 = spread(0.0)
    for k in range(end):
        quad = load(b, k, j)
        rotated = -times_i(quad)
        t0 = _add_multiple(t0, a[k, i], quad, rotated)
        t1 = _add_multiple(t1, a[k, i + 1], quad, rotated)
        t2 = _add_multiple(t2, a[k, i + 2], quad, rotated)
        t3 = _add_multiple(t3, a[k, i + 3], quad, rotated)
    return t0, t1, t2, t3


@kernel
def multiply(out: Matrix, a: Matrix, b: Matrix) -> None:
    """out = A B"""
    for i in range(0, out.rows, 4):
        for j in range(0, out.columns, 4):
            store_tile(out, i, j, product_tile(a, b, i, j, 0, b.rows))


@kernel
def adjoint(out: Matrix, a: Matrix, rows: int) -> None:
    """out[:rows] = A[:, :rows]^H"""
    for i in range(rows):
        for j in range(a.rows):
            out[i, j] = a[j, i].conjugate()


@kernel
def combine(out: Matrix, x: float, a: Matrix, y: float, b: Matrix) -> None:
    """out = x A + y B"""
    for i in range(out.rows):
        for j in range(0, out.columns, 4):
            store(out, i, j, fma(spread(x), load(a, i, j), spread(y) * load(b, i, j)))


@kernel
def scale(out: Matrix, x: float, a: Matrix) -> None:
    """out = x A"""
    for i in range(out.rows):
        for j in range(0, out.columns, 4):
            store(out, i, j, spread(x) * load(a, i, j))


@kernel
def inner(a: Matrix, b: Matrix) -> float:
    """Return Re tr(A^H B)."""
    sums = spread(0.0)
    for i in range(a.rows):
        row = spread(0.0)
        for j in range(0, a.columns, 4):
            row = fma(load(a, i, j), load(b, i, j), row)
        sums = sums + row
    return float(total(sums))


@kernel
def column_dots(out: Matrix, a: Matrix, b: Matrix) -> None:
    """out[0, k] = a_k^H b_k"""
    for j in range(0, a.columns, 4):
        by_real = by_imaginary = spread(0.0)
        for i in range(a.rows):
            left, right = load(a, i, j), load(b, i, j)
            by_real = fma(real_parts(left), right, by_real)
            by_imaginary = fma(imaginary_parts(left), right, by_imaginary)
        store(out, 0, j, by_real - times_i(by_imaginary))


@kernel
def add_columns(out: Matrix, a: Matrix, factors: Matrix) -> None:
    """out_k += factors[0, k] a_k"""
    for j in range(0, a.columns, 4):
        real, imaginary = real_parts(load(factors, 0, j)), imaginary_parts(load(factors, 0, j))
        for i in range(a.rows):
            quad = load(a, i, j)
            store(out, i, j, fma(imaginary, times_i(quad), fma(real, quad, load(out, i, j))))


@kernel
def add_ridge(a: Matrix, ridge: float) -> None:
    """A <- A + ridge I"""
    for i in range(a.rows):
        a[i, i] += ridge


@kernel
def mirror(a: Matrix) -> None:
    """Fill in the tiles below the diagonal of a Hermitian matrix."""
    for i in range(4, a.rows):
        for j in range(i & -4):
            a[i, j] = a[j, i].conjugate()


@kernel
def factorise(a: Matrix) -> bool:
    """Cholesky: overwrite A with the upper triangular R of A = R^H R. Return False if A is not positive definite.

    The diagonal holds 1 / R_ii, so that the substitutions need no division.
    """
    for i in range(0, a.rows, 4):
        done, tile = adjoint_product_tile(a, a, i, i, i), load_tile(a, i, i)
        store_tile(a, i, i, (tile[0] - done[0], tile[1] - done[1], tile[2] - done[2], tile[3] - done[3]))
        for row in range(4):
            p = i + row
            pivot = a[p, p].real
            if not 0 < pivot < math.inf:
                return False
            inverse = 1 / math.sqrt(pivot)
            quad = spread(inverse) * load(a, p, i)
            store(a, p, i, quad)
            for below in range(row + 1, 4):
                store(a, i + below, i, _minus(load(a, i + below, i), a[p, i + below].conjugate(), quad))
            a[p, p] = inverse
        _substitute(a, a, i, i + 4)
    return True


@kernel
def _substitute(r: Matrix, b: Matrix, i: int, first: int) -> None:
    """Apply forward substitution with R^H to rows i to i + 3 of B, from column `first` on."""
    for j in range(first, b.columns, 4):
        done, tile = adjoint_product_tile(r, b, i, j, i), load_tile(b, i, j)
        y0 = spread(r[i, i].real) * (tile[0] - done[0])
        y1 = _minus(tile[1] - done[1], r[i, i + 1].conjugate(), y0)
        y2 = _minus(tile[2] - done[2], r[i, i + 2].conjugate(), y0)
        y3 = _minus(tile[3] - done[3], r[i, i + 3].conjugate(), y0)
        y1 = spread(r[i + 1, i + 1].real) * y1
        y2 = spread(r[i + 2, i + 2].real) * _minus(y2, r[i + 1, i + 2].conjugate(), y1)
        y3 = _minus(y3, r[i + 1, i + 3].conjugate(), y1)
        y3 = spread(r[i + 3, i + 3].real) * _minus(y3, r[i + 2, i + 3].conjugate(), y2)
        store_tile(b, i, j, (y0, y1, y2, y3))


@kernel
def forward(r: Matrix, b: Matrix) -> None:
    """B <- R^-H B"""
    for i in range(0, r.rows, 4):
        _substitute(r, b, i, 0)


@kernel
def backward(r: Matrix, b: Matrix) -> None:
    """B <- R^-1 B"""
    for i in range(r.rows - 4, -4, -4):
        for j in range(0, b.columns, 4):
            done, tile = product_tile(r, b, i, j, i + 4, r.rows), load_tile(b, i, j)
            x3 = spread(r[i + 3, i + 3].real) * (tile[3] - done[3])
            x2 = _minus(tile[2] - done[2], r[i + 2, i + 3], x3)
            x1 = _minus(tile[1] - done[1], r[i + 1, i + 3], x3)
            x0 = _minus(tile[0] - done[0], r[i, i + 3], x3)
            x2 = spread(r[i + 2, i + 2].real) * x2
            x1 = spread(r[i + 1, i + 1].real) * _minus(x1, r[i + 1, i + 2], x2)
            x0 = spread(r[i, i].real) * _minus(_minus(x0, r[i, i + 2], x2), r[i, i + 1], x1)
            store_tile(b, i, j, (x0, x1, x2, x3))

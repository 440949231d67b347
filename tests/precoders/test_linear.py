"""The closed-form schemes, against their definitions."""

import numpy as np

from bs_agent import precode
from harness import complex_normal


def channels(seed, *shape):
    return complex_normal(np.random.default_rng(seed), *shape)


def test_zero_forcing_diagonalises_the_channel():
    own, others = channels(0, 3, 8), channels(1, 4, 8)
    for scheme, rows in (("zf", own), ("mc-zf", np.r_[own, others])):
        f = precode(own, others, scheme).matrix
        np.testing.assert_allclose(rows @ f * (1 - np.eye(len(rows), 3)), 0, atol=1e-12)
        np.testing.assert_allclose(np.linalg.norm(f, axis=0), 3**-0.5)


def test_multi_cell_mmse_uses_the_covariances_and_nocov_does_not():
    own, others, roots = channels(0, 3, 6), channels(1, 2, 6), channels(2, 3, 6, 2)
    errors, rows = roots @ roots.conj().mT, np.r_[own, others]
    for scheme, extra in (("mc-mmse", errors.sum(axis=0)), ("mc-mmse-nocov", 0)):
        expected = np.linalg.inv(rows.conj().T @ rows + extra + 3 * np.eye(6)) @ own.conj().T
        expected /= np.linalg.norm(expected, axis=0) * 3**0.5
        np.testing.assert_allclose(precode(own, others, scheme, own_errors=errors).matrix, expected, atol=1e-12)

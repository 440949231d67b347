"""The SILNR objective and its GPI step, against the equations written out the slow way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, null_space

from bs_agent import check_optimality, precode
from bs_agent.precoders import ascent, linear, optimality, silnr
from bs_agent.precoders.csit import Batch, normalise
from bs_agent.precoders.printed import Printed
from harness import complex_normal
from schemas.solver import Solver


def problem(seed, n=5, k=3, u=4, noisy=True, snr_db=10):
    rng = np.random.default_rng(seed)
    rows = complex_normal(rng, 1, k + u, n) * 10 ** (snr_db / 20)
    roots = complex_normal(rng, k + u, n, 2)
    errors = np.ascontiguousarray(0.2 * roots @ roots.conj().mT) if noisy else None
    return Batch(rows, rng.uniform(0.5, 2, (1, k)), errors), normalise(complex_normal(rng, 1, n, k))


def terms(csit, f):
    k, n = csit.users, csit.antennas
    errors = np.zeros((len(csit.rows[0]), n, n)) if csit.errors is None else csit.errors
    heard = np.array(
        [
            np.linalg.norm(r @ f) ** 2 + np.trace(f.conj().T @ e @ f).real
            for r, e in zip(csit.rows[0], errors, strict=True)
        ]
    )
    c = 1 + heard[k:]
    g = np.prod(c) ** (1 / k)
    a = heard[:k] + g
    return a, a - np.abs(np.diag(csit.rows[0, :k] @ f)) ** 2, c, g, errors


def objective(csit, f):
    a, b, *_ = terms(csit, f)
    return float(csit.weights[0] @ np.log2(a / b))


def as_real(f):
    return np.ascontiguousarray(f).ravel().view(float)


cases = pytest.mark.parametrize(("seed", "noisy"), [(0, False), (1, True), (2, True)])


@cases
def test_the_objective_is_the_one_in_the_model(seed, noisy):
    csit, f = problem(seed, noisy=noisy)
    assert silnr.Silnr(csit).evaluate(f).value[0] / np.log(2) == pytest.approx(objective(csit, f[0]), rel=1e-12)


@cases
def test_the_gradient_matches_finite_differences(seed, noisy):
    csit, f = problem(seed, noisy=noisy)
    analytic = 2 * optimality.Hessian(csit, f).slope / np.log(2)
    steps = 1e-6 * np.eye(2 * f.size).view(complex).reshape(-1, *f.shape[1:])
    numeric = [(objective(csit, f[0] + d) - objective(csit, f[0] - d)) / 2e-6 for d in steps]
    np.testing.assert_allclose(as_real(analytic), numeric, atol=1e-7)


@pytest.mark.parametrize(
    ("k", "u", "noisy", "lam_is_positive"), [(3, 1, False, True), (3, 2, True, True), (2, 9, True, False)]
)
def test_the_structured_step_equals_a_dense_one(k, u, noisy, lam_is_positive):
    csit, f = problem(3, k=k, u=u, noisy=noisy)
    a, b, c, g, errors = terms(csit, f[0])
    alpha, beta = (np.r_[own, g / (k * c) * own.sum()] for own in (csit.weights[0] / a, csit.weights[0] / b))
    outer = np.array([np.outer(row.conj(), row) for row in csit.rows[0]])
    big_a = np.kron(np.eye(k), np.tensordot(alpha, outer + errors, 1))
    big_b = block_diag(*(np.tensordot(beta, outer + errors, 1) - beta[i] * outer[i] for i in range(k)))
    stacked, identity, mu = f[0].T.ravel(), np.eye(f.size), g * alpha[:k].sum()
    lam = (stacked.conj() @ (big_a - big_b) @ stacked).real
    dense = np.linalg.solve(big_b + (mu + max(lam, 0)) * identity, (big_a + (mu + max(-lam, 0)) * identity) @ stacked)

    plain = silnr.Silnr(csit)
    assert (lam > 0) == lam_is_positive
    np.testing.assert_allclose((f + plain.direction(plain.evaluate(f)))[0].T.ravel(), dense, atol=1e-12)


@pytest.mark.parametrize(("k", "u", "noisy"), [(3, 0, False), (3, 2, True), (3, 3, False), (3, 4, True), (2, 9, True)])
def test_the_accelerated_step_is_the_gradient_times_a_positive_matrix(k, u, noisy):
    csit, f = problem(3, k=k, u=u, noisy=noisy)
    a, b, c, g, errors = terms(csit, f[0])
    own = csit.weights[0] * (1 / b - 1 / a)
    outer = np.array([np.outer(row.conj(), row) for row in csit.rows[0]])
    curvature = np.tensordot(np.r_[own, g / (k * c) * own.sum()], outer + errors, 1)
    reference = optimality.Hessian(csit, f)
    shift = reference.lam if u <= k else max(reference.lam, 0.1 * g * own.sum())
    tangent = (reference.slope - reference.lam * f)[0]

    fast = silnr.Silnr(csit, accelerate=True)
    step = fast.direction(fast.evaluate(f))[0]
    for i, (h, weight) in enumerate(zip(csit.rows[0, :k].conj(), csit.weights[0], strict=True)):
        shared = curvature + shift * np.eye(len(h))
        z = np.linalg.solve(shared, h)
        kappa = weight / b[i] - 2 * own[i] * b[i] / a[i]
        pivot = max(1 - kappa * np.vdot(h, z).real, b[i] / a[i])
        inverse = np.linalg.inv(shared) + kappa / pivot * np.outer(z, z.conj())
        assert np.linalg.eigvalsh(inverse).min() > 0
        np.testing.assert_allclose(step[:, i], inverse @ tangent[:, i], atol=1e-12)


@given(
    seed=st.integers(0, 10**6),
    size=st.tuples(st.integers(1, 8), st.integers(1, 6), st.integers(0, 8), st.booleans(), st.integers(-20, 60)),
    accelerate=st.booleans(),
)
def test_the_objective_never_falls(seed, size, accelerate):
    csit, f = problem(seed, *size)
    solvers = [Solver(max_iterations=steps, tolerance=0, accelerate=accelerate) for steps in range(1, 9)]
    path = [f, *(ascent.ascend(silnr.Silnr(csit, accelerate), f, solver).f for solver in solvers)]
    values = np.array([silnr.Silnr(csit).evaluate(point).value[0] for point in path])
    assert (np.diff(values) >= -1e-9 * values[1:]).all()


def test_a_step_that_lowers_the_objective_is_refused():
    class Reckless(silnr.Silnr):
        def direction(self, point):
            return -50 * super().direction(point)

    csit, _ = problem(0)
    point = silnr.Silnr(csit).evaluate(linear.mc_mmse(csit))
    after, gained = ascent.step(Reckless(csit), point, None)
    assert not gained[0]
    assert after.value[0] >= point.value[0]


def test_plain_and_accelerated_steps_end_at_the_same_point():
    csit, _ = problem(4, n=8)
    plain, fast = (silnr.silnr(csit, Solver(tolerance=1e-13, accelerate=on)) for on in (False, True))
    assert objective(csit, fast.f[0]) == pytest.approx(objective(csit, plain.f[0]), rel=1e-9)
    assert fast.iterations[0] < plain.iterations[0]


def test_solving_in_the_span_of_the_channels_changes_nothing():
    csit, _ = problem(5, n=24, noisy=False)
    start, solver = linear.mc_mmse(csit), Solver()
    whole = ascent.ascend(silnr.Silnr(csit, True), start, solver)
    np.testing.assert_allclose(silnr.solve_from(csit, start, solver).f, whole.f, atol=1e-9)


def test_a_warm_start_revives_a_stream_at_zero_power_and_saves_steps():
    own, others = (complex_normal(np.random.default_rng(seed), 4, 8) * 3 for seed in (0, 1))
    cold = precode(own, others, tolerance=1e-9)
    strongest = np.linalg.norm(cold.matrix, axis=0).argmax()
    silenced = cold.matrix * (np.arange(4) != strongest)
    csit = Batch(np.r_[own, others][None], np.ones((1, 4)))
    assert not silnr.solve_from(csit, silenced[None], Solver()).f[0, :, strongest].any()
    revived = silnr.solve_from(csit, silnr.revive(silenced[None], linear.mc_mmse(csit)), Solver(tolerance=1e-9))
    assert objective(csit, revived.f[0]) == pytest.approx(cold.objective, rel=1e-5)
    assert (
        precode(own, others, start=cold.matrix, max_iterations=1).objective
        > precode(own, others, max_iterations=1).objective
    )


def test_the_papers_rule_stops_at_the_first_small_move():
    own, others = (complex_normal(np.random.default_rng(seed), 6, 8) * 3 for seed in (0, 1))
    paper = {"start": "zf", "accelerate": False}
    steps = precode(own, others, epsilon=0.01, **paper).iterations
    path = [precode(own, others, tolerance=0, max_iterations=n, **paper).matrix for n in range(1, steps + 1)]
    moves = np.linalg.norm(np.diff(path, axis=0), axis=(1, 2))
    assert moves[-1] < 0.01 <= moves[:-1].min()


def test_the_printed_objective_is_the_papers_and_rewards_nulling_one_victim():
    csit, f = problem(6, noisy=False)
    levels, ratios, k = np.linspace(1, 3, 7), np.array([0.1, 1, 5, 2]), csit.users
    printed = Printed(Batch(csit.rows, csit.weights, levels=levels, power_ratios=ratios))
    power = np.abs(csit.rows[0] * np.sqrt(levels)[:, None] @ f[0]) ** 2  # in units of thermal noise
    leakage = np.prod(ratios * power[k:].sum(axis=1)) ** (1 / 4)
    ratio = power.diagonal() / (power[:k].sum(axis=1) - power.diagonal() + leakage ** (4 / k) + levels[:k])
    assert printed.evaluate(f).value[0] == pytest.approx(csit.weights[0] @ np.log1p(ratio), rel=1e-9)

    basis = null_space(csit.rows[0, k : k + 1])
    assert printed.evaluate(basis @ basis.conj().T @ f).g.max() < 1e-3 * printed.evaluate(f).g.min()


@cases
def test_the_second_order_check_matches_a_finite_difference_hessian(seed, noisy):
    csit, f = problem(seed, n=3, k=2, u=2, noisy=noisy)
    flat = [as_real(f), *(as_real(1j * f * (np.arange(2) == stream)) for stream in range(2))]
    basis = np.ascontiguousarray(null_space(flat).T).view(complex).reshape(-1, 3, 2) * 1e-4

    def on_sphere(move):
        return objective(csit, normalise(f + move)[0])

    numeric = [
        [(on_sphere(a + b) - on_sphere(a - b) - on_sphere(b - a) + on_sphere(-a - b)) / 4e-8 for b in basis]
        for a in basis
    ]
    analytic = [[np.vdot(a, image).real / 1e-8 for image in optimality.Hessian(csit, f)(basis)] for a in basis]
    np.testing.assert_allclose(analytic, numeric, atol=1e-4)
    assert optimality.check(csit, f).curvature == pytest.approx(np.linalg.eigvalsh(numeric)[-1], abs=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_converged_points_are_local_maxima_and_the_start_is_not(seed):
    own, others = np.split(complex_normal(np.random.default_rng(seed), 12, 10) * 3, 2)
    found = check_optimality(precode(own, others, tolerance=1e-12).matrix, own, others)
    assert found.local_maximum
    assert found.residual < 1e-4
    assert found.curvature < 0
    assert not check_optimality(precode(own, others, "mc-mmse").matrix, own, others).local_maximum


def test_the_second_order_check_rejects_a_saddle():
    # Two orthogonal users, of whom only one is served: stationary, but serving the other too would gain.
    found = check_optimality([[1, 0], [0, 0]], 10 * np.eye(2))
    assert found.residual < 1e-12
    assert found.curvature > 1
    assert not found.local_maximum


def test_lanczos_agrees_with_the_dense_eigenvalue(monkeypatch):
    csit, _ = problem(7, n=12, k=6)
    f = silnr.silnr(csit, Solver()).f
    dense = optimality.check(csit, f).curvature
    monkeypatch.setattr(optimality, "_DENSE_DIMENSIONS", 0)
    assert optimality.check(csit, f).curvature == pytest.approx(dense, abs=1e-3)

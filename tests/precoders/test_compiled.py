"""The compiled step, held to the numpy one."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bs_agent.precoders import compiled, coop, linear, silnr, wmmse
from bs_agent.precoders.csit import Batch, Cluster, energy, normalise
from harness import complex_normal
from schemas.solver import Solver

seeds = st.integers(0, 2**32)
settings = st.fixed_dictionaries(
    {
        "accelerate": st.booleans(),
        "max_iterations": st.sampled_from([1, 4, 25]),
        "epsilon": st.sampled_from([None, 0.05]),
    }
)


@pytest.fixture(autouse=True, scope="module")
def _compiled():
    assert compiled.ready()


def by(step, **options):
    return Solver(step=step, **options)


def station(rng, n, k, u, noisy, size=3):
    amplitude = 10 ** (rng.uniform(-5, 25, (k + u, 1)) / 20)
    roots = complex_normal(rng, k + u, n, 2) * amplitude[:, None]
    errors = np.ascontiguousarray(0.03 * roots @ roots.conj().mT) if noisy else None
    return Batch(complex_normal(rng, size, k + u, n) * amplitude, rng.uniform(0.5, 2, (size, k)), errors)


def cluster(rng, shapes, noisy, unheard=0, size=3):
    cells = np.repeat(np.arange(len(shapes) + 1), [*(k for _, k in shapes), unheard])
    members = [station(rng, n, k, len(cells) - k, noisy, size) for n, k in shapes]
    return Cluster(members, [np.argsort(cells != member, kind="stable") for member in range(len(shapes))])


def assert_same_path(ours, theirs, tolerance):
    assert ours.iterations.tolist() == theirs.iterations.tolist()
    assert ours.converged.tolist() == theirs.converged.tolist()
    np.testing.assert_allclose(ours.f, theirs.f, atol=tolerance, rtol=0)


def never(some):
    raise AssertionError("numpy was asked to stand in")


@given(seeds, st.integers(1, 21), st.integers(1, 9), st.integers(0, 11), st.booleans(), settings, st.data())
def test_silnr_follows_the_numpy_path(seed, n, k, u, noisy, options, data):
    rng = np.random.default_rng(seed)
    csit, start = station(rng, n, k, u, noisy), data.draw(st.sampled_from(["mc-mmse", "zf", "warm"]))
    if start == "warm":
        solved = silnr.silnr(csit, Solver()).f
        csit = replace(csit, previous=np.concatenate((solved[:2], normalise(complex_normal(rng, 1, n, k)))))
    ours, theirs = (silnr.silnr(csit, by(step, start=start, **options)) for step in ("compiled", "numpy"))
    assert_same_path(ours, theirs, 1e-7)


@pytest.mark.parametrize("scheme", [coop.coop, wmmse.coop_wmmse])
@given(
    seed=seeds,
    shapes=st.lists(st.tuples(st.integers(1, 9), st.integers(1, 5)), min_size=1, max_size=3),
    noisy=st.booleans(),
    unheard=st.integers(0, 3),
    options=settings,
)
def test_cooperation_follows_the_numpy_path(scheme, seed, shapes, noisy, unheard, options):
    team = cluster(np.random.default_rng(seed), shapes, noisy, unheard, size=2)
    ours, theirs = (scheme(team, by(step, **options)) for step in ("compiled", "numpy"))
    for csit, *sides in zip(team.members, ours, theirs, strict=True):
        # Only what users hear is compared: elsewhere a slack budget leaves WMMSE with rounding over a ridge of 1e-12.
        directions = csit.rows / np.linalg.norm(csit.rows, axis=2, keepdims=True)
        assert_same_path(*(side._replace(f=directions @ side.f) for side in sides), 1e-6)
    problem = wmmse.ClusterWmmse(team)
    values = [problem.evaluate(problem.join([member.f for member in side])).value for side in (ours, theirs)]
    np.testing.assert_allclose(*values, rtol=1e-6)


@pytest.mark.parametrize("noisy", [False, True])
def test_ordinary_problems_never_leave_the_kernels(noisy):
    team, solver = cluster(np.random.default_rng(0), [(32, 16), (4, 4), (5, 3)], noisy), by("compiled")
    starts = [compiled.solve("mc_mmse", [csit], solver, never)[0].f for csit in team.members]
    np.testing.assert_allclose(starts[0], linear.mc_mmse(team.members[0]), atol=1e-12)
    assert compiled.solve("silnr", team.members[:1], solver, never)[0].converged.all()
    for backing_off in (False, True):
        assert compiled.solve("sum_rate", team.members, solver, never, starts, team.places, backing_off)[
            0
        ].converged.all()


@pytest.mark.parametrize(
    "scheme", [lambda team, solver: [silnr.silnr(team.members[0], solver)], coop.coop, wmmse.coop_wmmse]
)
def test_an_answer_does_not_depend_on_the_rest_of_its_batch(scheme):
    """Even on a neighbour with no channel, or one so loud that Cholesky fails and numpy takes it over."""
    team = cluster(np.random.default_rng(1), [(7, 2), (6, 2)], noisy=False, size=5)
    for csit in team.members:
        csit.rows[1] *= 1e11
        csit.rows[3] = 0
    together = scheme(team, by("compiled"))
    for index in range(5):
        for joint, alone in zip(together, scheme(team.take(slice(index, index + 1)), by("compiled")), strict=True):
            assert joint.f[index].tobytes() == alone.f[0].tobytes()
            assert joint.iterations[index] == alone.iterations[0]
            assert energy(alone.f)[0] <= 1 + 1e-9


def test_numpy_takes_over_only_the_problem_that_cholesky_cannot_solve():
    csit = station(np.random.default_rng(1), 7, 2, 2, noisy=False)
    csit.rows[1] *= 1e11
    asked = []

    def by_numpy(some):
        asked.append(some.tolist())
        return [silnr.silnr(csit.take(some), by("numpy"))]

    (solved,) = compiled.solve("silnr", [csit], by("compiled"), by_numpy)
    assert asked == [[False, True, False]]
    assert solved.f[1].tobytes() == silnr.silnr(csit, by("numpy")).f[1].tobytes()


def test_threads_solve_side_by_side():
    rng = np.random.default_rng(2)
    problems = [station(rng, n, 6, 6, noisy=True, size=40) for n in (8, 24, 12, 16)]
    expected = [silnr.silnr(csit, by("compiled")).f.tobytes() for csit in problems]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(lambda csit: silnr.silnr(csit, by("compiled")).f.tobytes(), problems)) == expected


def test_python_runs_while_a_kernel_does():
    """A kernel reads each problem when it comes to it, so it sees what another thread has written since it began."""
    csit = station(np.random.default_rng(2), 32, 16, 12, noisy=True, size=600)
    csit.rows[:], csit.weights[:] = csit.rows[0], 1
    weights = memoryview(csit.weights.reshape(-1))  # unlike numpy, it writes with the interpreter's lock held
    with ThreadPoolExecutor(1) as pool:
        solved = pool.submit(silnr.silnr, csit, by("compiled"))
        while not solved.done():
            weights[::16] = memoryview(np.full(600, weights[0] + 1e-6))
    assert len({f.tobytes() for f in solved.result().f}) > 1


def test_a_shape_that_would_overrun_an_array_is_refused():
    csit = station(np.random.default_rng(3), 4, 2, 2, noisy=True)
    for wrong in (replace(csit, errors=csit.errors[:3]), replace(csit, previous=np.zeros((3, 4, 1)))):
        with pytest.raises(ValueError, match="shape"):
            silnr.silnr(wrong, by("compiled"))
    with pytest.raises(ValueError, match="do not fit"):
        compiled.solve("sum_rate", [csit], by("compiled"), never, [csit.own_columns], [np.array([0, 1, 2, 4])])

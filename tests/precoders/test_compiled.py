"""The compiled step gives the results of the numpy step."""

import signal
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bs_agent.precoders import compiled, coop, greedy, linear, priced, silnr, team, wmmse
from bs_agent.precoders.csit import Batch, Cluster, column_dot, energy, normalise
from harness import complex_normal
from schemas.solver import Solver

STEPS = ("compiled", "numpy")
shapes = st.lists(st.tuples(st.integers(1, 9), st.integers(1, 5)), min_size=1, max_size=3)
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


def wanted_part(csit, solutions):
    """Keep each stream's part along its user's channel. Below full power, WMMSE amplifies rounding elsewhere."""
    own = csit.own_columns / np.linalg.norm(csit.own_columns, axis=1, keepdims=True)
    return solutions._replace(f=column_dot(own, solutions.f))


def with_prices(csit, solver):
    """Solve `priced` with prices and interference that are functions of each problem, and not of its batch."""
    prices = 0.02 * np.abs(np.sin(csit.rows[:, :, 0].real))
    return priced.priced(csit, prices, 1 + csit.weights, linear.mc_mmse_start(csit, solver), solver)


@given(seeds, st.integers(1, 21), st.integers(1, 9), st.integers(0, 11), st.booleans(), settings, st.data())
def test_silnr_follows_the_numpy_path(seed, n, k, u, noisy, options, data):
    rng = np.random.default_rng(seed)
    csit, start = station(rng, n, k, u, noisy), data.draw(st.sampled_from(["mc-mmse", "zf", "warm"]))
    if start == "warm" and n > 1:  # with one antenna the two starts can tie, and differ in phase
        solved = silnr.silnr(csit, Solver()).f
        csit = replace(csit, previous=np.concatenate((solved[:2], normalise(complex_normal(rng, 1, n, k)))))
    ours, theirs = (silnr.silnr(csit, by(step, start=start, **options)) for step in STEPS)
    assert_same_path(ours, theirs, 1e-7)


@pytest.mark.parametrize("scheme", [coop.coop, wmmse.coop_wmmse])
@given(
    seed=seeds,
    shapes=shapes,
    noisy=st.booleans(),
    unheard=st.integers(0, 3),
    options=settings,
)
def test_cooperation_follows_the_numpy_path(scheme, seed, shapes, noisy, unheard, options):
    group = cluster(np.random.default_rng(seed), shapes, noisy, unheard, size=2)
    ours, theirs = (scheme(group, by(step, **options)) for step in STEPS)
    for csit, *sides in zip(group.members, ours, theirs, strict=True):
        assert_same_path(*(side if scheme is coop.coop else wanted_part(csit, side) for side in sides), 1e-6)
    problem = wmmse.ClusterWmmse(group)
    values = [problem.evaluate(problem.join([member.f for member in side])).value for side in (ours, theirs)]
    np.testing.assert_allclose(*values, rtol=1e-6)


@given(seeds, shapes, st.booleans(), settings, st.data())
def test_a_best_response_follows_the_numpy_path(seed, shapes, noisy, options, data):
    rng, member = np.random.default_rng(seed), data.draw(st.integers(0, len(shapes) - 1))
    common = cluster(rng, shapes, noisy, unheard=1, size=2)
    old = common.members[member]
    fresh = replace(old, rows=old.rows * (1 + 0.3 * complex_normal(rng, *old.rows.shape)))
    assert_same_path(*(team.team(common, member, fresh, by(step, **options)) for step in STEPS), 1e-7)


@given(seeds, st.integers(1, 13), st.integers(1, 6), st.integers(0, 9), st.booleans(), settings)
def test_priced_follows_the_numpy_path(seed, n, k, u, noisy, options):
    csit = station(np.random.default_rng(seed), n, k, u, noisy)
    sides = [with_prices(csit, by(step, **options)) for step in STEPS]
    assert_same_path(*(wanted_part(csit, side) for side in sides), 1e-6)
    np.testing.assert_allclose(*(energy(side.f) for side in sides), atol=1e-4)


@given(seeds, st.integers(1, 9), st.integers(1, 5), st.integers(0, 6), st.booleans(), st.floats(-2, 2), settings)
def test_capped_wmmse_follows_the_numpy_path(seed, n, k, u, noisy, log_cap, options):
    """The two steps have different floors on the power multiplier, and may stop one iteration apart."""
    csit = station(np.random.default_rng(seed), n, k, u, noisy, size=1)
    sides = [wmmse.wmmse_leakage(csit, by(step, leakage_cap=10**log_cap, **options)) for step in STEPS]
    np.testing.assert_allclose(*(wanted_part(csit, side).f for side in sides), atol=1e-3)
    problem = wmmse.CappedWmmse(csit.without_victims(), np.zeros((n, n)), 1.0)
    np.testing.assert_allclose(*(problem.evaluate(side.f).value for side in sides), rtol=1e-4)


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_capped_wmmse_agrees_closely_where_the_channels_span_the_antennas(seed, noisy):
    csit = station(np.random.default_rng(seed), 8, 4, 4, noisy, size=1)
    assert_same_path(*(wmmse.wmmse_leakage(csit, by(step, max_iterations=25)) for step in STEPS), 1e-6)


SCHEMES = {
    "silnr": lambda group, solver: [silnr.silnr(group.members[0], solver)],
    "greedy": lambda group, solver: [greedy.mc_mmse_greedy(group.members[0], solver)],
    "priced": lambda group, solver: [with_prices(group.members[0], solver)],
    "wmmse-leakage": lambda group, solver: [wmmse.wmmse_leakage(group.members[0], solver)],
    "coop": coop.coop,
    "coop-wmmse": wmmse.coop_wmmse,
    "coop-team": lambda group, solver: [team.team(group, 1, group.members[1], solver)],
}


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_ordinary_problems_never_leave_the_kernels(scheme, noisy, monkeypatch):
    solve = compiled.solve
    monkeypatch.setattr(compiled, "solve", lambda *given, **options: solve(*given[:3], None, **options))
    monkeypatch.setattr(Batch, "reception", None)
    group = cluster(np.random.default_rng(0), [(32, 16), (4, 4), (5, 3)], noisy)
    assert scheme(group, by("compiled"))[0].converged.all()


@pytest.mark.parametrize("scheme", SCHEMES.values(), ids=SCHEMES)
def test_an_answer_does_not_depend_on_the_rest_of_its_batch(scheme):
    """The batch includes a problem with no channel, and one with so high an SNR that numpy must solve it."""
    group = cluster(np.random.default_rng(1), [(7, 2), (6, 2)], noisy=False, size=5)
    for csit in group.members:
        csit.rows[1] *= 1e11
        csit.rows[3] = 0
    together = scheme(group, by("compiled"))
    for index in range(5):
        for joint, alone in zip(together, scheme(group.take(slice(index, index + 1)), by("compiled")), strict=True):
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

    (solved,) = compiled.solve("silnr", [compiled.StationInput(csit)], by("compiled"), by_numpy)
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


@pytest.mark.parametrize("noisy", [False, True])
@pytest.mark.parametrize("name", [name for name in SCHEMES if name != "coop-team"])
def test_ctrl_c_stops_a_kernel_within_a_second(name, noisy, monkeypatch):
    """The timer counts this process's CPU time from the start of the kernel, so a busy machine does not matter."""
    kernel = {"wmmse-leakage": "capped", "coop": "sum_rate", "coop-wmmse": "sum_rate"}.get(name, name)
    group = cluster(np.random.default_rng(4), [(64, 64), (64, 64)], noisy, size=100 if name == "greedy" else 12)
    solve, began = compiled.solve, []

    def interrupted(which, members, solver, *more, **options):
        if which == kernel:
            began.append(time.process_time())
            signal.setitimer(signal.ITIMER_PROF, 0.1)
            solver = by("compiled", tolerance=0, accelerate=False, max_iterations=400)
        return solve(which, members, solver, *more, **options)

    monkeypatch.setattr(compiled, "solve", interrupted)
    handler = signal.signal(signal.SIGPROF, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            SCHEMES[name](group, by("compiled", max_iterations=1))
    finally:
        signal.setitimer(signal.ITIMER_PROF, 0)
        signal.signal(signal.SIGPROF, handler)
    assert time.process_time() - began[0] < 1


def test_a_shape_that_would_overrun_an_array_is_refused():
    csit = station(np.random.default_rng(3), 4, 2, 2, noisy=True)
    for wrong in (replace(csit, errors=csit.errors[:3]), replace(csit, previous=np.zeros((3, 4, 1)))):
        with pytest.raises(ValueError, match="shape"):
            silnr.silnr(wrong, by("compiled"))
    with pytest.raises(ValueError, match="do not fit"):
        coop.solve_cluster(coop.SumRate, Cluster([csit], [np.array([0, 1, 2, 4])]), [csit.own_columns], by("compiled"))

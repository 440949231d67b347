"""One station's precoder from Python, with no broker and no scenario."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from bs_agent import schemes
from bs_agent.arguments import Arguments
from bs_agent.precoders import compiled, optimality
from bs_agent.precoders.csit import Batch, energy
from bs_agent.precoders.silnr import Silnr
from bs_agent.precoders.solution import Solutions
from bs_agent.schemes import functions
from bs_agent.schemes.problem import ClusterPosition, Problem
from schemas.arrays import Complex, Flags
from schemas.errors import InputError
from schemas.explain import explain
from schemas.inputs import UserInputs
from schemas.inputs import given as present
from schemas.solver import Solver, Step


@dataclass(frozen=True, repr=False)
class Precoding:
    """The result of `precode`. For a batch, each attribute has a leading axis.

    Example:
        >>> result = silnr.precode(np.eye(2, 4))
        >>> result.matrix.shape, result.converged
        ((4, 2), True)
    """

    matrix: Complex
    """(N, K), with a Frobenius norm of at most 1. Transmit ``sqrt(power) * matrix @ symbols``."""
    iterations: Any
    """The solver's number of iterations."""
    converged: Any
    """False if the solver stopped at `max_iterations`."""
    _csit: Sequence[Batch]

    @cached_property
    def objective(self) -> Any:
        """The SILNR objective J of `matrix`, in bit/s/Hz. For `gpi`, which has no victims, its sum rate."""
        singles = [one for batch in self._csit for one in batch.singles()]
        if self.matrix.ndim == 2:
            return _objective(singles[0], self.matrix)
        return np.array([_objective(one, f) for one, f in zip(singles, self.matrix, strict=True)])

    def __repr__(self) -> str:
        return (
            f"Precoding(matrix=<{' x '.join(map(str, self.matrix.shape))}>, objective={np.mean(self.objective):.6g}, "
            f"iterations={np.max(self.iterations)}, converged={np.all(self.converged)})"
        )


def precode(
    own: ArrayLike,
    others: ArrayLike | None = None,
    scheme: str | functions.Function = "silnr",
    *,
    power: float = 1.0,
    noise: ArrayLike = 1.0,
    own_errors: ArrayLike | None = None,
    other_errors: ArrayLike | None = None,
    weights: ArrayLike | None = None,
    start: Literal["mc-mmse", "zf"] | ArrayLike = "mc-mmse",
    tolerance: float = 1e-5,
    epsilon: float | None = None,
    max_iterations: int = 1000,
    accelerate: bool = True,
    leakage_cap: float | None = None,
    step: Step = "numpy",
    prices: ArrayLike | None = None,
    interference: ArrayLike | None = None,
    outsiders: int = 0,
    active: ArrayLike | None = None,
) -> Precoding:
    """Compute one station's precoder from its local CSIT.

    Channels are rows in the convention ``y = H x``: user k receives ``own[k] @ x``. Give `own` a leading
    axis to solve a batch; each other array then has that axis too, or is shared by all items.

    Args:
        own: (K, N) channel estimates to the station's own users.
        others: (U, N) channel estimates to the users of other cells, or None.
        scheme: a local scheme's name, ``"priced"``, or a function of a `LocalCsit`.
        power: the transmit power, linear.
        noise: noise and outside interference in the unit of `power`: one number, or K + U of them.
        own_errors: (K, N, N) error covariances ``E[e^H e]``, for the error e of each row.
        other_errors: (U, N, N), likewise.
        weights: (K,) weights of the users' rates.
        start: ``"mc-mmse"``, ``"zf"``, or an earlier (N, K) precoder as a warm start.
        tolerance, epsilon, max_iterations, accelerate, leakage_cap, step: as in a scenario's ``[solver]``.
        prices: for ``"priced"``: (K + U,) the weighted nats that each user loses to one unit of interference power.
        interference: for ``"priced"``: (K,) the noise and other stations' power at the own users, in the unit of
            `power`. By default it is `noise`. Zeros mean that no report has arrived yet, and give SILNR's precoder.
        outsiders: how many of the last rows of `others` lie outside the cluster. ``"priced"`` starts without them.
        active: (K + U,) flags of the users that have data. An idle own user gets a zero column.

    Example:
        >>> result = silnr.precode([[3, 4j]], power=4)
        >>> round(2**result.objective - 1)    # SINR = power * |h|^2 / noise
        100
    """
    record = schemes.load(scheme) if isinstance(scheme, str) else functions.record(scheme, "the function", {})
    _check_scope(record, has_prices=prices is not None)
    rule, warm = (start, None) if isinstance(start, str) else ("warm", start)
    solver = record.settings(_solver(rule, tolerance, epsilon, max_iterations, accelerate, leakage_cap, step))
    given = Arguments(own, others, power, noise)
    batches = list(given.batches(own_errors, other_errors, weights, warm))
    inputs = given.inputs(prices=prices, interference=interference) if record.traits.reporting else {}
    if inputs:  # without a report of it, the interference is the level, which is 1 after whitening
        inputs.setdefault("interference", np.ones_like(inputs["prices"][:, : given.users]))
    if not 0 <= outsiders <= given.rows - given.users:
        raise InputError(f"outsiders is {outsiders}, and others has {given.rows - given.users} rows")
    flags = None if active is None else given.checked("active", active, bool, (given.rows,))
    if record.batching == "none" or inputs or flags is not None:  # the items are then a drop's slots, in order
        batches = [one for batch in batches for one in batch.singles()]

    cluster = ClusterPosition(0, 0, (0,), (given.users,), (given.antennas,), outsiders)
    states: list[dict[str, Any]] = [{}]
    solved = []
    for slot, csit in enumerate(batches):
        has_reports = inputs and inputs["interference"][slot].any()
        heard = UserInputs(**{name: values[slot : slot + 1] for name, values in inputs.items() if has_reports})
        problem = Problem(csit, solver, cluster, slot, states, inputs=heard)
        solved.append(_solve(record, problem, None if flags is None else flags[slot]))
    f, iterations, converged = Solutions.join(solved)
    scored = list(map(record.maximises, batches)) if record.maximises else batches
    if given.is_batch:
        return Precoding(f, iterations, converged, scored)
    return Precoding(f[0], int(iterations[0]), bool(converged[0]), scored)


def check_optimality(
    matrix: ArrayLike,
    own: ArrayLike,
    others: ArrayLike | None = None,
    *,
    power: float = 1.0,
    noise: ArrayLike = 1.0,
    own_errors: ArrayLike | None = None,
    other_errors: ArrayLike | None = None,
    weights: ArrayLike | None = None,
) -> optimality.Optimality:
    """Test whether the (N, K) `matrix` is a local maximum of the SILNR objective J.

    The other arguments are those of `precode`, for one problem and not a batch.

    Example:
        >>> own, others = [[1, 1j, 0], [0, 1, 1]], [[1, 0, 1]]
        >>> matrix = silnr.precode(own, others, power=10).matrix
        >>> bool(silnr.check_optimality(matrix, own, others, power=10).local_maximum)
        True
    """
    given = Arguments(own, others, power, noise)
    if given.is_batch:
        raise InputError("check_optimality takes one problem, not a batch")
    (csit,) = given.batches(own_errors, other_errors, weights)
    return optimality.check(csit, given.checked("matrix", matrix, np.complex128, (csit.antennas, csit.users)).copy())


def _check_scope(record: schemes.Scheme, has_prices: bool) -> None:
    """Refuse a scheme that needs more than one station's arguments can give."""
    traits = record.traits
    if traits.cooperative:
        raise InputError(f"'{record.name}' needs the CSIT of a whole cluster: use silnr.run")
    if traits.reporting and (traits.reporting.custom or not has_prices):
        how = "use silnr.run" if traits.reporting.custom else "give prices, or use silnr.run"
        raise InputError(f"'{record.name}' needs the reports of a network's users: {how}")
    if has_prices and not traits.reporting:
        logging.getLogger("silnr").warning(f"'{record.name}' does not use prices. To use them, give scheme='priced'.")


def _solve(record: schemes.Scheme, problem: Problem, active: Flags | None) -> Solutions:
    """Solve a problem on its `active` rows, and give the other own users zero columns."""
    csit = problem.csit
    own = np.ones(csit.users, bool) if active is None else active[: csit.users]
    f = np.zeros((len(csit), csit.antennas, csit.users), np.complex128)
    if not own.any():
        return Solutions.closed_form(f)
    if active is None:
        return record.solve(problem)
    narrowed = Batch(
        rows=csit.rows.compress(active, axis=1),
        weights=csit.weights.compress(own, axis=1),
        errors=None if csit.errors is None else csit.errors[active],
        previous=None if csit.previous is None else csit.previous.compress(own, axis=2),
    )
    cluster = problem.cluster._replace(
        users=(narrowed.users,), outsiders=int(active[::-1][: problem.cluster.outsiders].sum())
    )
    inputs = {name: values.compress(active[: values.shape[1]], axis=1) for name, values in present(problem.inputs)}
    solutions = record.solve(replace(problem, csit=narrowed, cluster=cluster, inputs=UserInputs(**inputs)))
    f[:, :, own] = solutions.f
    return solutions._replace(f=f)


def _solver(*values: Any) -> Solver:
    keys = ("start", "tolerance", "epsilon", "max_iterations", "accelerate", "leakage_cap", "step")
    try:
        solver = Solver.model_validate(dict(zip(keys, values, strict=True)))
    except ValidationError as error:
        raise InputError(explain(error, Solver)) from None
    if solver.step == "compiled":
        compiled.ready()
    return solver


def _objective(csit: Batch, f: Complex) -> float:
    if not f.size:
        return 0.0
    # J is defined on the sphere, so a precoder below full power is scored as a weaker station.
    power = float(energy(f[None])[0])
    weaker = replace(csit, rows=csit.rows * power**0.5, errors=None if csit.errors is None else csit.errors * power)
    return float(Silnr(weaker).evaluate(f[None]).value[0] / np.log(2))

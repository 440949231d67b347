"""One station's precoder from Python, with no broker and no scenario."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import ValidationError

from bs_agent import schemes
from bs_agent.precoders import optimality
from bs_agent.precoders.csit import Batch, energy
from bs_agent.precoders.silnr import Silnr
from bs_agent.precoders.solution import Solutions
from bs_agent.schemes import functions
from bs_agent.schemes.problem import Problem, Seat
from schemas.arrays import Complex
from schemas.errors import InputError
from schemas.explain import explain
from schemas.solver import Solver


@dataclass(frozen=True, repr=False)
class Precoding:
    """A precoder, and how it was reached."""

    matrix: Complex
    """(N, K), with a Frobenius norm of at most 1. Transmit ``sqrt(power) * matrix @ symbols``."""
    iterations: int
    converged: bool
    _csit: Batch

    @cached_property
    def objective(self) -> float:
        """The SILNR objective J of `matrix`, in bit/s/Hz. For `gpi`, which has no victims, its sum rate."""
        if not self.matrix.size:
            return 0.0
        # J is defined on the sphere, so a precoder below full power is scored as a weaker station.
        power, errors = float(energy(self.matrix[None])[0]), self._csit.errors
        csit = replace(self._csit, rows=self._csit.rows * power**0.5, errors=None if errors is None else errors * power)
        return float(Silnr(csit).evaluate(self.matrix[None]).value[0] / np.log(2))

    def __repr__(self) -> str:
        return (
            f"Precoding(matrix=<{self.matrix.shape[0]} x {self.matrix.shape[1]}>, "
            f"objective={self.objective:.6g}, iterations={self.iterations}, converged={self.converged})"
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
) -> Precoding:
    """Compute one station's precoder from its local CSIT.

    Channels are rows in the convention ``y = H x``: user k receives ``own[k] @ x``.

    Args:
        own: (K, N) channel estimates to the station's own users.
        others: (U, N) channel estimates to the users of other cells, or None.
        scheme: a local scheme's name, or a function of a `LocalCsit`.
        power: the transmit power, linear.
        noise: noise and outside interference in the unit of `power`: one number, or K + U of them.
        own_errors: (K, N, N) error covariances ``E[e^H e]``, for the error e of each row.
        other_errors: (U, N, N), likewise.
        weights: (K,) weights of the users' rates.
        start: ``"mc-mmse"``, ``"zf"``, or an earlier (N, K) precoder as a warm start.
        tolerance, epsilon, max_iterations, accelerate, leakage_cap: as in a scenario's ``[solver]``.

    Example:
        >>> result = precode([[3, 4j]], power=4)
        >>> round(2**result.objective - 1)    # SINR = power * |h|^2 / noise
        100
    """
    record = schemes.load(scheme) if isinstance(scheme, str) else functions.record(scheme, "the function", {})
    if record.traits.cooperative:
        raise InputError(f"'{scheme}' needs the CSIT of a whole cluster: run it with orchestrator.run")
    csit = _whiten(own, others, power, noise, own_errors, other_errors, weights)
    if not isinstance(start, str):
        previous = _checked("start", start, np.complex128, (csit.antennas, csit.users))
        csit, start = replace(csit, previous=previous[None]), "warm"
    solver = _solver(start, tolerance, epsilon, max_iterations, accelerate, leakage_cap)
    problem = Problem(csit, record.settings(solver), Seat(0, 0, (0,), (csit.users,), (csit.antennas,)), states=[{}])
    nothing = Solutions.closed_form(np.zeros((1, csit.antennas, 0), np.complex128))
    f, iterations, converged = record.solve(problem) if csit.users else nothing
    scored = record.maximises(csit) if record.maximises else csit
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
    """Test whether the (N, K) `matrix` is a local maximum of J, for the CSIT that `precode` takes."""
    csit = _whiten(own, others, power, noise, own_errors, other_errors, weights)
    return optimality.check(csit, _checked("matrix", matrix, np.complex128, (csit.antennas, csit.users))[None])


def _solver(*values: Any) -> Solver:
    keys = ("start", "tolerance", "epsilon", "max_iterations", "accelerate", "leakage_cap")
    try:
        return Solver.model_validate(dict(zip(keys, values, strict=True)))
    except ValidationError as error:
        raise InputError(explain(error, Solver)) from None


def _whiten(
    own: ArrayLike,
    others: ArrayLike | None,
    power: float,
    noise: ArrayLike,
    own_errors: ArrayLike | None,
    other_errors: ArrayLike | None,
    weights: ArrayLike | None,
) -> Batch:
    rows = _checked("own", own, np.complex128, ("K", "N"))
    k, n = rows.shape
    if n == 0:
        raise InputError("own has no antennas")
    if others is not None and not (isinstance(others, list | tuple) and not others):
        rows = np.concatenate((rows, _checked("others", others, np.complex128, ("U", n))))
    levels = _checked("noise", noise, np.float64, (len(rows),) if np.ndim(noise) else ())
    power = float(_checked("power", power, np.float64, ()))
    if power <= 0 or (levels <= 0).any():
        raise InputError("power and noise must be above zero")
    scale = np.full(len(rows), power) / levels

    errors = None
    if own_errors is not None or other_errors is not None:
        errors = np.zeros((len(rows), n, n), np.complex128)
        for name, given, part in (("own_errors", own_errors, errors[:k]), ("other_errors", other_errors, errors[k:])):
            if given is not None:
                part[:] = _checked(name, given, np.complex128, part.shape)
                if (part.diagonal(0, 1, 2).real < 0).any():
                    raise InputError(f"{name} has a negative variance")
        errors *= scale[:, None, None]

    w = np.ones(k) if weights is None else _checked("weights", weights, np.float64, (k,))
    if weights is not None and k and (w.min() < 0 or w.max() == 0):
        raise InputError("weights must not be negative, nor all zero")
    return Batch((rows * np.sqrt(scale)[:, None])[None], w[None], errors)


def _checked(name: str, value: ArrayLike, dtype: type, shape: tuple[int | str, ...]) -> NDArray[Any]:
    """Convert an argument to a finite array. A letter in `shape` stands for any size."""
    try:
        array: NDArray[Any] = np.asarray(value, dtype, order="C")
    except (TypeError, ValueError):
        raise InputError(f"{name} is not an array of numbers") from None
    if array.ndim != len(shape) or any(isinstance(s, int) and s != a for s, a in zip(shape, array.shape, strict=True)):
        raise InputError(f"{name} has shape {array.shape}, not ({', '.join(map(str, shape))})")
    if not np.isfinite(array).all():
        where = np.argwhere(~np.isfinite(array))[0].tolist()
        raise InputError(f"{name}{where or ''} is NaN or infinite")
    return array

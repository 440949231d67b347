"""The iteration that all iterative schemes share. A scheme supplies its objective J and its step d.

    plain:        F <- F + d
    accelerated:  F <- F + 1.5 d + m (F - the previous F),    with a momentum m from 0.5 to 0.99

The result is scaled to meet the power constraint. If J would fall, shorter steps along d are tried. Each item of a
batch gets exactly the iterates that it would get alone, and leaves the batch when it has converged.
"""

from typing import Any, Protocol, Self, TypeVar

import numpy as np

from bs_agent.precoders.constants import HALVINGS, LONGEST_STREAK, OVER_RELAXATION
from bs_agent.precoders.csit import energy
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Flags, Real
from schemas.solver import Solver

_MOMENTUM = 1 - 2 / (4 + np.arange(LONGEST_STREAK + 1))
"""The momentum m after each number of successful steps in a row."""


class Iterate(Protocol):
    """A named tuple of batched arrays: feasible precoders `f`, their objective `value`, and terms for the step."""

    @property
    def f(self) -> Complex: ...
    @property
    def value(self) -> Real: ...
    def __iter__(self) -> Any: ...


P = TypeVar("P", bound=Iterate)


class Problem(Protocol[P]):
    """What `ascend` needs from a scheme."""

    def evaluate(self, f: Complex) -> P:
        """Scale `f` to meet the constraints, and compute its objective."""

    def direction(self, point: P) -> Complex:
        """Return the scheme's step d from `point`, with the shape of `point.f`."""

    def take(self, keep: Flags) -> Self:
        """Return the problem for the items of the batch that `keep` selects."""


def ascend(problem: Problem[P], start: Complex, solver: Solver) -> Solutions:
    """Maximise the objective from `start`, until the stopping rule of `solver` is met. The objective never falls."""
    point = problem.evaluate(start)
    size = len(start)
    result = Solutions(np.empty_like(point.f), np.zeros(size, np.int64), np.zeros(size, np.bool_))
    active = np.arange(size)
    moved = np.zeros(point.f.shape, np.complex128)
    streak = np.zeros(size, np.int64)
    was_slow = np.zeros(size, np.bool_)

    for iteration in range(1, solver.max_iterations + 1):
        before = point
        momentum = (moved.T * _MOMENTUM.take(streak, mode="clip")).T if solver.accelerate else None
        point, succeeded = step(problem, point, momentum)
        moved, streak = point.f - before.f, (streak + 1) * succeeded
        if solver.epsilon is None:
            # With momentum, one step can overshoot and gain almost nothing. So stop only after two slow steps in a row.
            slow = point.value * (1 - solver.tolerance) <= before.value
            done, was_slow = slow & was_slow, slow
        else:
            done = energy(moved) < solver.epsilon**2
        if np.count_nonzero(done):
            finished, keep = active[done], ~done
            result.f[finished] = point.f[done]
            result.iterations[finished] = iteration
            result.converged[finished] = True
            if len(finished) == len(active):
                return result
            problem, point = problem.take(keep), _take(point, keep)
            active, moved, streak, was_slow = active[keep], moved[keep], streak[keep], was_slow[keep]

    result.f[active], result.iterations[active] = point.f, solver.max_iterations
    return result


def step(problem: Problem[P], point: P, momentum: Complex | None) -> tuple[P, Flags]:
    """Take one step, a plain one if `momentum` is None.

    Return the new iterate, and (B,) flags that are true where the full step succeeded without being shortened.
    """
    direction = problem.direction(point)
    if momentum is None:
        return _backtrack(problem, point, direction, direction / 2, HALVINGS)
    return _backtrack(problem, point, OVER_RELAXATION * direction + momentum, direction, HALVINGS)


def _backtrack(problem: Problem[P], point: P, move: Complex, fallback: Complex, tries: int) -> tuple[P, Flags]:
    """Add `move` to F. Where that lowers J, try `fallback` and then its halves, `tries` times at most.

    Where every try lowers J, F stays unchanged. The flags are true where `move` itself succeeded.
    """
    trial = problem.evaluate(point.f + move)
    succeeded = trial.value >= point.value
    successes = np.count_nonzero(succeeded)
    if successes == len(succeeded):
        return trial, succeeded
    failed = ~succeeded
    if successes:
        problem, point, fallback = problem.take(failed), _take(point, failed), fallback[failed]
    retried = _backtrack(problem, point, fallback, fallback / 2, tries - 1)[0] if tries else point
    if not successes:
        return retried, succeeded
    for column, values in zip(trial, retried, strict=True):
        column[failed] = values
    return trial, succeeded


def _take(point: P, keep: Flags) -> P:
    return type(point)(*(column[keep] for column in point))

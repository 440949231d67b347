"""The loop that every iterative scheme shares: step, guard, accelerate, stop.

A scheme supplies its objective and its step. Each item of a batch follows exactly the path that it
would follow alone, and leaves the batch when it has converged.
"""

from typing import Any, Protocol, Self, TypeVar

import numpy as np

from bs_agent.precoders.constants import HALVINGS, LONGEST_STREAK, OVER_RELAXATION
from bs_agent.precoders.csit import energy
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex, Flags, Real
from schemas.solver import Solver

_MOMENTUM = 1 - 2 / (4 + np.arange(LONGEST_STREAK + 1))


class Iterate(Protocol):
    """A named tuple of batched arrays: feasible precoders, their objective, and whatever a step reuses."""

    @property
    def f(self) -> Complex: ...
    @property
    def value(self) -> Real: ...
    def __iter__(self) -> Any: ...


P = TypeVar("P", bound=Iterate)


class Problem(Protocol[P]):
    def evaluate(self, f: Complex) -> P:
        """Make `f` feasible and score it."""

    def direction(self, point: P) -> Complex:
        """Return the scheme's step from `point`."""

    def take(self, keep: Flags) -> Self:
        """Return the problem of some items of the batch."""


def ascend(problem: Problem[P], start: Complex, solver: Solver) -> Solutions:
    """Climb from `start` until the solver's rule says stop. The objective never falls."""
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
        point, gained = step(problem, point, momentum)
        moved, streak = point.f - before.f, (streak + 1) * gained
        if solver.epsilon is None:
            # Momentum can carry one step across a ridge for no gain, so it takes two slow ones in a row.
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
    """Take one guarded step, a plain one if `momentum` is None. Also say where the first try gained."""
    direction = problem.direction(point)
    if momentum is None:
        return _guard(problem, point, direction, direction / 2, HALVINGS)
    return _guard(problem, point, OVER_RELAXATION * direction + momentum, direction, HALVINGS)


def _guard(problem: Problem[P], point: P, move: Complex, fallback: Complex, tries: int) -> tuple[P, Flags]:
    """Make `move`. Where it loses, try `fallback`, then half of that, and in the end stay put."""
    trial = problem.evaluate(point.f + move)
    gained = trial.value >= point.value
    winners = np.count_nonzero(gained)
    if winners == len(gained):
        return trial, gained
    lost = ~gained
    if winners:
        problem, point, fallback = problem.take(lost), _take(point, lost), fallback[lost]
    retried = _guard(problem, point, fallback, fallback / 2, tries - 1)[0] if tries else point
    if not winners:
        return retried, gained
    for column, mended in zip(trial, retried, strict=True):
        column[lost] = mended
    return trial, gained


def _take(point: P, keep: Flags) -> P:
    return type(point)(*(column[keep] for column in point))

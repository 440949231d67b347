"""The iteration of `bs_agent.precoders.ascent`, for one problem."""

from collections.abc import Callable
from typing import NamedTuple, TypeVar

from bs_agent.precoders.compiled.interface import CONVERGED, SINGULAR, UNFINISHED, Job
from bs_agent.precoders.compiled.kernels.algebra import combine, inner
from bs_agent.precoders.compiled.kernels.lanes import Matrix, kernel, pointer_to
from bs_agent.precoders.compiled.kernels.memory import Workspace, clear, copy, new_matrix
from bs_agent.precoders.constants import HALVINGS, LONGEST_STREAK, OVER_RELAXATION

P = TypeVar("P")


class Iterates(NamedTuple):
    """The current precoder, a trial precoder, the step, and the change that the last iteration made."""

    f: Matrix
    trial: Matrix
    step: Matrix
    moved: Matrix


@kernel
def new_iterates(space: Workspace, rows: int, columns: int) -> Iterates:
    f, trial = new_matrix(space, rows, columns), new_matrix(space, rows, columns)
    return Iterates(f, trial, new_matrix(space, rows, columns), new_matrix(space, rows, columns))


@kernel
def ascend(
    evaluate: Callable[[P, Matrix], float],
    direction: Callable[[P, Matrix, Matrix], bool],
    problem: P,
    iterates: Iterates,
    job: Job,
) -> tuple[int, int]:
    """Maximise the objective from `iterates.f`. Return the number of iterations, and how the solve ended.

    `evaluate` makes a precoder feasible and returns its objective. `direction` computes the step from the precoder that
    was evaluated last, and returns False if it cannot.
    """
    f, trial, step, moved = iterates
    value, streak, was_slow = evaluate(problem, f), 0, False
    clear(moved)
    for iteration in range(1, job.max_iterations + 1):
        if not direction(problem, f, step):
            return iteration, SINGULAR
        combine(trial, 1.0, f, OVER_RELAXATION if job.accelerate else 1.0, step)
        if job.accelerate:
            combine(trial, 1.0, trial, 1 - 2 / (4 + min(streak, LONGEST_STREAK)), moved)
        reached = evaluate(problem, trial)
        streak = streak + 1 if reached >= value else 0

        length = 1.0 if job.accelerate else 0.5
        for _ in range(HALVINGS):
            if reached >= value:
                break
            combine(trial, 1.0, f, length, step)
            reached, length = evaluate(problem, trial), length / 2
        if not reached >= value:
            copy(trial, f)
            evaluate(problem, trial)
            copy(trial, f)
            reached = value

        combine(moved, 1.0, trial, -1.0, f)
        copy(f, trial)
        slow = reached * (1 - job.tolerance) <= value
        if inner(moved, moved) < job.epsilon * job.epsilon if job.epsilon else slow and was_slow:
            return iteration, CONVERGED
        value, was_slow = reached, slow
    return job.max_iterations, UNFINISHED


@kernel
def report(job: Job, index: int, iterations: int, ending: int) -> None:
    """Record how problem `index` ended, in the caller's `outcomes` array."""
    outcomes = pointer_to(0, job.outcomes)
    outcomes[2 * index], outcomes[2 * index + 1] = iterations, ending

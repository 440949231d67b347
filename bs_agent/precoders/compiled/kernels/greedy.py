"""Multi-cell MMSE, by itself and with the user selection of `bs_agent.precoders.greedy`."""

from bs_agent.precoders.compiled.interface import CONVERGED, SINGULAR, Job, Member
from bs_agent.precoders.compiled.kernels import silnr
from bs_agent.precoders.compiled.kernels.ascent import Path, new_path, report
from bs_agent.precoders.compiled.kernels.csit import mc_mmse, read, read_errors
from bs_agent.precoders.compiled.kernels.lanes import Pointer, kernel
from bs_agent.precoders.compiled.kernels.memory import Space, copy, fits, item, transfer


@kernel
def _select(problem: silnr.Silnr, path: Path, most: int) -> tuple[int, int]:
    """Leave out up to `most` users. Return how many, and how it ended."""
    csit = problem.csit
    if not mc_mmse(csit, path.f):
        return 0, SINGULAR
    copy(path.step, path.f)
    value = silnr.evaluate(problem, path.step) if most else 0.0
    for left_out in range(most):
        best = -1
        for k in range(csit.users):
            if csit.counted[k]:
                csit.counted[k] = 0.0
                if not mc_mmse(csit, path.trial):
                    return 0, SINGULAR
                csit.counted[k] = 1.0
                copy(path.step, path.trial)  # scoring scales it
                reached = silnr.evaluate(problem, path.step)
                if reached > value:
                    best, value = k, reached
                    copy(path.f, path.trial)
        if best < 0:
            return left_out, CONVERGED
        csit.counted[best] = 0.0
    return most, CONVERGED


@kernel
def greedy(job: Job, members: Pointer[Member], space: Space) -> None:
    """Each iteration leaves out a user, so with none this is `mc-mmse`."""
    member = members[0]
    problem, path = silnr.new_silnr(space, member, job), new_path(space, member.antennas, member.users)
    if not fits(space):
        return
    read_errors(problem.csit, member)
    for index in range(job.size):
        read(problem.csit, member, index)
        left_out, ending = _select(problem, path, min(job.max_iterations, member.users - 1))
        report(job, index, left_out, ending)
        transfer(item(member.f, index, member.antennas, member.users), path.f)

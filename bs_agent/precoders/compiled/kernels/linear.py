"""The `mc-mmse` precoder of `bs_agent.precoders.linear`, from which the iterative schemes start."""

from bs_agent.precoders.compiled.interface import CONVERGED, SINGULAR, Job, Member
from bs_agent.precoders.compiled.kernels.ascent import report
from bs_agent.precoders.compiled.kernels.csit import mc_mmse, new_csit, read, read_errors
from bs_agent.precoders.compiled.kernels.lanes import Pointer, kernel
from bs_agent.precoders.compiled.kernels.memory import Workspace, fits, item, new_matrix, transfer
from bs_agent.precoders.compiled.kernels.signals import interrupted


@kernel
def mc_mmse_start(job: Job, members: Pointer[Member], space: Workspace) -> None:
    """Compute `mc-mmse` for each problem of the batch."""
    member = members[0]
    csit, f = new_csit(space, member), new_matrix(space, member.antennas, member.users)
    if not fits(space):
        return
    read_errors(csit, member)
    for index in range(job.size):
        if interrupted(space.watch, 0):
            return
        read(csit, member, index)
        report(job, index, 0, CONVERGED if mc_mmse(csit, f) else SINGULAR)
        transfer(item(member.f, index, member.antennas, member.users), f)

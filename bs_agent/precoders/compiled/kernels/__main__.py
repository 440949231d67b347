"""The compiler's process. It writes the kernels' machine code to the file descriptor that its argument names.

Numba translates each kernel to LLVM's intermediate form. LLVM then optimises all kernels together. The result needs
nothing from numba, so the processes that run it never import numba.
"""
# mypy: disable-error-code="import-untyped, no-untyped-call"

import gc
import os
import sys
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import int64, types
from numba.core.codegen import JITCodeLibrary

from bs_agent.precoders.compiled.interface import ENTRY, KERNELS, PYTHON_FUNCTIONS, Job, Member
from bs_agent.precoders.compiled.kernels import capped, coop, greedy, linear, priced, signals, silnr
from bs_agent.precoders.compiled.kernels.lanes import Pointer
from bs_agent.precoders.compiled.kernels.memory import workspace_at
from bs_agent.precoders.compiled.library import link, seal, target_machine

_MC_MMSE, _GREEDY, _SILNR, _PRICED, _CAPPED = map(KERNELS.index, ("mc_mmse", "greedy", "silnr", "priced", "capped"))
_C_LIBRARY = {"exp", "log", "log1p", "hypot", "sqrt", "memcpy", "memmove", "memset"}


def _pointer(record: Any) -> Any:
    return types.CPointer(numba.typeof(record(*(kind() for kind in record.__annotations__.values()))))


def _solve(jobs: Pointer[Job], members: Pointer[Member], address: int, size: int) -> int:
    """Run the kernel that the job names. Return the bytes of workspace that the kernel needs."""
    job, space = jobs[0], workspace_at(address, size)
    signals.release_gil(space.watch)
    if job.kernel == _MC_MMSE:
        linear.mc_mmse_start(job, members, space)
    elif job.kernel == _GREEDY:
        greedy.greedy(job, members, space)
    elif job.kernel == _SILNR:
        silnr.silnr(job, members, space)
    elif job.kernel == _PRICED:
        priced.priced(job, members, space)
    elif job.kernel == _CAPPED:
        capped.capped(job, members, space)
    else:
        coop.sum_rate(job, members, space)
    signals.acquire_gil(space.watch)
    return space.used[0]


def object_code() -> bytes:
    """Return the kernels as an object file for this processor."""
    machine = target_machine()
    function = numba.cfunc(int64(_pointer(Job), _pointer(Member), int64, int64), error_model="numpy")(_solve)
    module = llvm.parse_assembly(function.inspect_llvm())
    module.get_function(function.native_name).name = ENTRY
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name != ENTRY:
            symbol.linkage = "internal"
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    options.loop_unrolling = options.loop_vectorization = False
    passes = llvm.create_pass_builder(machine, options)
    passes.getModulePassManager().run(module, passes)
    # A symbol that the loader cannot find would end the process that loads it.
    needed = {s.name for s in (*module.functions, *module.global_variables) if s.is_declaration}
    if unknown := {name for name in needed - _C_LIBRARY - set(PYTHON_FUNCTIONS) if not name.startswith("llvm.")}:
        sys.exit(f"the kernels call functions that may not be available: {', '.join(sorted(unknown))}")
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    # The next two lines only save time. Numba would otherwise make machine code for each function separately.
    JITCodeLibrary._finalize_specific = lambda self: None  # type: ignore[method-assign]
    gc.disable()
    code = object_code()
    link(code)  # code that cannot be loaded must fail here, and never reach the cache
    with os.fdopen(int(sys.argv[1]), "wb") as output:
        output.write(seal(code))

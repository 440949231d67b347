"""``python -m bs_agent.precoders.compiled.kernels``: print the kernels as an object file for this processor.

Numba turns each into LLVM's intermediate form. They are then optimised together, and what is left needs nothing of
numba's, so that the processes which run it never import numba.
"""
# mypy: disable-error-code="import-untyped, no-untyped-call"

import gc
import sys
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import int64, types
from numba.core.codegen import JITCodeLibrary

from bs_agent.precoders.compiled.interface import ENTRY, KERNELS, Job, Member
from bs_agent.precoders.compiled.kernels import capped, coop, greedy, priced, silnr
from bs_agent.precoders.compiled.kernels.lanes import Pointer
from bs_agent.precoders.compiled.kernels.memory import space_at
from bs_agent.precoders.compiled.library import target_machine

_GREEDY, _SILNR, _PRICED, _CAPPED = map(KERNELS.index, ("greedy", "silnr", "priced", "capped"))
_C_LIBRARY = {"exp", "log", "log1p", "hypot", "sqrt", "memcpy", "memmove", "memset"}


def _pointer(record: Any) -> Any:
    return types.CPointer(numba.typeof(record(*(kind() for kind in record.__annotations__.values()))))


def _solve(jobs: Pointer[Job], members: Pointer[Member], address: int, size: int) -> int:
    job, space = jobs[0], space_at(address, size)
    if job.kernel == _GREEDY:
        greedy.greedy(job, members, space)
    elif job.kernel == _SILNR:
        silnr.silnr(job, members, space)
    elif job.kernel == _PRICED:
        priced.priced(job, members, space)
    elif job.kernel == _CAPPED:
        capped.capped(job, members, space)
    else:
        coop.sum_rate(job, members, space)
    return space.used[0]


def object_code() -> bytes:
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
    if strange := {name for name in needed - _C_LIBRARY if not name.startswith("llvm.")}:
        sys.exit(f"the kernels need {', '.join(sorted(strange))}")
    return bytes(machine.emit_object(module))


if __name__ == "__main__":
    # These two only save time. Numba would make machine code for every function on the way, which nothing here runs.
    JITCodeLibrary._finalize_specific = lambda self: None  # type: ignore[method-assign]
    gc.disable()
    sys.stdout.buffer.write(object_code())

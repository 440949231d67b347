"""``python -m bs_agent.precoders.compiled.kernels``: print the kernels as an object file for this processor.

Numba turns each into LLVM's intermediate form. They are then optimised together, and what is left needs nothing of
numba's, so that the processes which run it never import numba.
"""
# mypy: disable-error-code="import-untyped, no-untyped-call"

import sys
from collections.abc import Callable
from typing import Any

import llvmlite.binding as llvm
import numba
from numba import int64, types

from bs_agent.precoders.compiled.interface import ENTRIES, Job, Member
from bs_agent.precoders.compiled.kernels import coop, silnr
from bs_agent.precoders.compiled.kernels.lanes import Pointer
from bs_agent.precoders.compiled.kernels.memory import Space, space_at
from bs_agent.precoders.compiled.library import target_machine

_KERNELS = {"mc_mmse": silnr.start, "silnr": silnr.silnr, "sum_rate": coop.sum_rate}
_C_LIBRARY = {"exp", "log", "log1p", "hypot", "sqrt", "memcpy", "memmove", "memset"}


def _pointer(record: Any) -> Any:
    return types.CPointer(numba.typeof(record(*(kind() for kind in record.__annotations__.values()))))


def _entry(name: str, solve: Callable[[Job, Pointer[Member], Space], None]) -> Any:
    """Return a module in which `solve` is the C function `name`."""

    def call(job: Pointer[Job], members: Pointer[Member], address: int, size: int) -> int:
        space = space_at(address, size)
        solve(job[0], members, space)
        return space.used[0]

    function = numba.cfunc(int64(_pointer(Job), _pointer(Member), int64, int64), error_model="numpy")(call)
    module = llvm.parse_assembly(function.inspect_llvm())
    module.get_function(function.native_name).name = name
    return module


def object_code() -> bytes:
    machine = target_machine()
    module, *others = (_entry(name, _KERNELS[name]) for name in ENTRIES)
    for other in others:
        module.link_in(other)
    for symbol in (*module.functions, *module.global_variables):
        if not symbol.is_declaration and symbol.name not in ENTRIES:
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
    sys.stdout.buffer.write(object_code())

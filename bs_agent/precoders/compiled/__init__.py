"""The compiled step: whole solves as machine code, for `Solver.step = "compiled"`. See `docs/compiled.md`.

Other code uses only the four names below. The numpy code in the parent package defines each algorithm, and is used
wherever a kernel gives no result.
"""

from bs_agent.precoders.compiled.calls import StationInput, preload, ready, solve

__all__ = ["StationInput", "preload", "ready", "solve"]

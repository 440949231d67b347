"""The compiled step: the iterative schemes' whole ascents as machine code, for `Solver.step = "compiled"`.

The numpy code beside this package states the maths, and stands in wherever a kernel gives no answer.
"""

from bs_agent.precoders.compiled.calls import Given, preload, ready, solve

__all__ = ["Given", "preload", "ready", "solve"]

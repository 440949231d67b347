"""The algorithms of `bs_agent.precoders`, written as loops for numba. Only the compiler's process imports this package.

A kernel solves the problems of a batch one after another, so no result depends on the rest of the batch. N is the
number of antennas, K of own users and U of victims. `docs/compiled.md` explains how to change a kernel.
"""

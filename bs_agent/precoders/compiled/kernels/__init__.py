"""The maths of `bs_agent.precoders` as loops for numba, file for file. Only the compiler's process imports these.

A kernel solves the problems of a batch one after another, so no answer depends on the rest of its batch.
"""

"""What a scheme returns."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from schemas.arrays import Complex, Flags, Integers


class Solutions(NamedTuple):
    """The precoders for a batch of problems, with solver statistics."""

    f: Complex
    """(B, N, K): the precoders."""
    iterations: Integers
    """(B,): the number of iterations that each solve took."""
    converged: Flags
    """(B,): false where the solve stopped at `max_iterations`."""

    @classmethod
    def closed_form(cls, f: Complex) -> Self:
        """Return precoders that needed no iteration."""
        return cls(f, np.zeros(len(f), np.int64), np.ones(len(f), np.bool_))

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        """Concatenate several batches."""
        return cls(*(np.concatenate(column) for column in zip(*parts, strict=True)))

"""Settings of the iterative schemes: the one part of a scenario that is sent to a station."""

from typing import Annotated, Literal

from schemas.section import ANY_CASE, Count, NonNegative, Positive, Section

Step = Literal["compiled", "numpy"]


class Solver(Section):
    """How the iterative schemes start and stop."""

    start: Annotated[Literal["mc-mmse", "zf", "warm"], ANY_CASE] = "mc-mmse"
    """The initial precoder of `silnr` and `gpi`. `zf` is the paper's choice, and `warm` is the station's last precoder.
    """
    tolerance: NonNegative = 1e-5
    """Stop when the objective's relative gain is below this for two iterations in a row."""
    epsilon: Positive | None = None
    """If set, the paper's rule replaces `tolerance`: stop when the norm of the precoder's change is below this."""
    max_iterations: Count = 1000
    """Stop after this many iterations, converged or not."""
    accelerate: bool = True
    """Whether to use longer steps and momentum. Set it to false for the paper's plain iteration."""
    leakage_cap: Positive | None = None
    """For `wmmse-leakage`: the mean leakage allowed per victim, over the noise level. Linear. If unset, it is tuned."""
    check_optimality: bool = False
    """Whether to test each `silnr` and `gpi` solution for first- and second-order optimality."""
    step: Annotated[Step, ANY_CASE] | None = None
    """The solver's implementation: `compiled` or `numpy`. If unset, a run uses `compiled` where it is available."""

"""Settings of the iterative schemes: the one part of a scenario that a station is told."""

from typing import Annotated, Literal

from schemas.section import ANY_CASE, Count, NonNegative, Positive, Section

Step = Literal["compiled", "numpy"]


class Solver(Section):
    """How the iterative schemes start and stop."""

    start: Annotated[Literal["mc-mmse", "zf", "warm"], ANY_CASE] = "mc-mmse"
    """Where `silnr` and `gpi` start. `zf` is the paper's choice; `warm` is the station's last precoder."""
    tolerance: NonNegative = 1e-5
    """Stop when the objective's relative gain stays below this for two steps."""
    epsilon: Positive | None = None
    """Use the paper's rule instead: stop when a step moves the precoder by less than this."""
    max_iterations: Count = 1000
    """Stop after this many steps, converged or not."""
    accelerate: bool = True
    """Lengthen the steps and add momentum. Turn it off for the paper's plain iteration."""
    leakage_cap: Positive | None = None
    """For `wmmse-leakage`: the mean leakage allowed per victim, in noise levels. Unset, a run tunes it."""
    check_optimality: bool = False
    """Test each `silnr` and `gpi` solution for first- and second-order optimality."""
    step: Annotated[Step, ANY_CASE] | None = None
    """Which implementation takes the steps. Unset, `compiled` wherever that can be had."""

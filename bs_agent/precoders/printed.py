"""`silnr-printed`: SILNR with the formulas exactly as the paper prints them, for comparison with `silnr`.

    c_j = (P_j / P) (|g_j^H F|^2 + tr(F^H E_j F)),    G = (prod_j c_j)^(1/K)

P is this station's power and P_j that of victim j's station. G is added to each own user's noise, and all powers are in
units of thermal noise. Unlike in `silnr`, c_j contains no noise, so a null towards one victim makes G zero.
"""

from dataclasses import dataclass

import numpy as np

from bs_agent.precoders import gpi, linear
from bs_agent.precoders.ascent import ascend
from bs_agent.precoders.csit import Batch, normalise, row_sum
from bs_agent.precoders.silnr import Silnr, StationIterate, leakage
from bs_agent.precoders.solution import Solutions
from schemas.arrays import Complex
from schemas.solver import Solver

_PAPER = Solver(epsilon=0.1, accelerate=False, max_iterations=100)
"""The paper's stopping rule and plain iteration. The limit on iterations is ours."""
_NULL_DEPTH = 1e-14
"""The smallest leakage, as a fraction of a victim's channel gain. The iteration divides by each victim's leakage."""


@dataclass(frozen=True)
class Printed(Silnr):
    """The paper's problem. User k's terms are divided by that user's whitening level, to match the whitened CSIT."""

    def evaluate(self, f: Complex) -> StationIterate:
        csit, k = self.csit, self.csit.users
        f = normalise(f)
        amplitudes, heard, wanted = csit.reception(f)
        victims = csit.rows[:, k:]
        c = heard[:, k:] + _NULL_DEPTH * (1 + np.vecdot(victims, victims).real)
        levels = np.ones(heard.shape[1]) if csit.levels is None else csit.levels
        ratios = 1.0 if csit.power_ratios is None else csit.power_ratios
        g = leakage(c * levels[k:] * ratios, k) / levels[:k] if c.size else np.zeros_like(wanted)
        b = np.maximum(heard[:, :k] - wanted, 0) + g + 1
        return StationIterate(f, np.vecdot(csit.weights, np.log1p(wanted / b)), amplitudes, heard, wanted, b, c, g)

    def weights(self, point: StationIterate) -> gpi.Weights:
        weights = super().weights(point)
        return weights._replace(mu=row_sum(weights.alpha[:, : self.csit.users]))


def silnr_printed(csit: Batch, solver: Solver) -> Solutions:
    """Run the paper's Algorithm 1 from `zf`, with the paper's settings. `solver` is ignored."""
    return ascend(Printed(csit), linear.zf(csit), _PAPER)

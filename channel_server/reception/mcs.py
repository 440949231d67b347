"""The modulation and coding scheme (MCS) tables 1 and 2 of 3GPP TS 38.214, with block error rates (BLER).

The factors of the exponential effective SINR mapping (EESM), and the SINRs that give 10% BLER for 2,000-bit blocks, are
read from the data of Sionna 2.2 (NVIDIA, Apache-2.0).
"""

import math
from functools import cache
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from schemas.arrays import Integers, Real

_CURVE = NormalDist(sigma=0.26)
"""BLER against SINR in dB is a Gaussian tail. Its standard deviation is the median of Sionna's BLER curves."""

_ROWS: dict[int, tuple[tuple[int, float, float, float | None], ...]] = {
    # modulation order (bits per symbol), code rate times 1024, EESM beta, SINR for 10% BLER in dB (None: fitted)
    1: (
        (2, 120, 1.6, None),
        (2, 157, 1.61, None),
        (2, 193, 1.63, None),
        (2, 251, 1.65, -2.84),
        (2, 308, 1.67, -2.44),
        (2, 379, 1.7, -1.04),
        (2, 449, 1.73, 0.46),
        (2, 526, 1.76, 0.76),
        (2, 602, 1.79, 2.36),
        (2, 679, 1.82, 2.46),
        (4, 340, 3.97, 2.86),
        (4, 378, 4.27, 4.16),
        (4, 434, 4.71, 4.46),
        (4, 490, 5.16, 5.96),
        (4, 553, 5.66, 6.26),
        (4, 616, 6.16, 7.86),
        (4, 658, 6.5, 7.86),
        (6, 438, 9.95, 8.76),
        (6, 466, 10.97, 9.76),
        (6, 517, 12.92, 10.06),
        (6, 567, 14.96, 11.56),
        (6, 616, 17.06, 12.26),
        (6, 666, 19.33, 13.36),
        (6, 719, 21.85, 14.26),
        (6, 772, 24.51, 14.96),
        (6, 822, 27.14, 16.56),
        (6, 873, 29.94, 17.06),
        (6, 910, 32.05, 18.36),
        (6, 948, 34.28, 18.96),
    ),
    2: (
        (2, 120, 1.6, None),
        (2, 193, 1.63, None),
        (2, 308, 1.67, -1.64),
        (2, 449, 1.73, 0.06),
        (2, 602, 1.79, 1.66),
        (4, 378, 4.27, 3.66),
        (4, 434, 4.71, 4.76),
        (4, 490, 5.16, 6.06),
        (4, 553, 5.66, 6.36),
        (4, 616, 6.16, 7.86),
        (4, 658, 6.5, 8.06),
        (6, 466, 10.97, 9.46),
        (6, 517, 12.92, 10.56),
        (6, 567, 14.96, 11.06),
        (6, 616, 17.06, 12.76),
        (6, 666, 19.33, 13.26),
        (6, 719, 21.85, 14.36),
        (6, 772, 24.51, 15.56),
        (6, 822, 27.14, 16.06),
        (6, 873, 29.94, 17.36),
        (8, 682.5, 56.48, 18.56),
        (8, 711, 65.0, 18.86),
        (8, 754, 78.58, 19.76),
        (8, 797, 92.48, 20.86),
        (8, 841, 106.27, 22.16),
        (8, 885, 118.74, 22.96),
        (8, 916.5, 126.36, 23.86),
        (8, 948, 132.54, None),
    ),
}


class Table(NamedTuple):
    """One MCS table. Each field has an entry for each MCS index."""

    efficiencies: Real
    """Spectral efficiency, in bits per symbol."""
    betas: Real
    """The EESM factor beta."""
    thresholds: Real
    """The linear SINR that gives 10% BLER."""

    def block_error_rate(self, mcs: Integers, sinr: Real) -> Real:
        """Return the BLER of each block, from its MCS index and its linear effective SINR."""
        margins_db = 10 * np.log10(np.maximum(sinr / self.thresholds[mcs], 1e-30)) + _CURVE.inv_cdf(0.9)
        return np.array([_CURVE.cdf(-margin) for margin in margins_db.tolist()])


@cache
def table(number: int) -> Table:
    """Return MCS table 1 (up to 64-QAM) or 2 (up to 256-QAM)."""
    rows = []
    for order, code_rate, beta, threshold_db in _ROWS[number]:
        efficiency = order * code_rate / 1024
        fitted_db = 10 * math.log10(2**efficiency - 1) + 0.80 + 0.25 * efficiency
        rows.append((efficiency, beta, 10 ** ((fitted_db if threshold_db is None else threshold_db) / 10)))
    return Table(*np.array(rows).T)

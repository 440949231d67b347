"""A scheme with a parameter: set it, run two settings side by side, or sweep it.

silnr run two-cell --scheme "examples/regulariser.py:rzf(alpha=0.1),examples/regulariser.py:rzf(alpha=10),silnr"
silnr sweep two-cell --scheme examples/regulariser.py:rzf,silnr --vary rzf.alpha=0.03,0.1,0.3,1,3,10
"""

import numpy as np

import silnr


def rzf(csit: silnr.LocalCsit, alpha: float = 1.0) -> np.ndarray:
    """Regularised zero-forcing among own users and victims. The MMSE choice of `alpha` is 1."""
    users, antennas = csit.own.shape
    rows = np.concatenate((csit.own, csit.others))
    precoder = np.linalg.solve(rows.conj().T @ rows + alpha * users * np.eye(antennas), csit.own.conj().T)
    return precoder / np.linalg.norm(precoder)

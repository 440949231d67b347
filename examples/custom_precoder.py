"""A scheme of your own. It gets one station's local CSIT, and returns an (antennas, users) matrix.

silnr run two-cell --scheme examples/custom_precoder.py:polite_rzf,mc-mmse,silnr
"""

import numpy as np

import silnr


def polite_rzf(csit: silnr.LocalCsit) -> np.ndarray:
    """Regularised zero-forcing that counts leakage to other cells at half of its true weight."""
    users, antennas = csit.own.shape
    gram = csit.own.conj().T @ csit.own + 0.5 * csit.others.conj().T @ csit.others
    precoder = np.linalg.solve(gram + users * np.eye(antennas), csit.own.conj().T)
    return precoder / np.linalg.norm(precoder)

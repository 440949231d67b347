import numpy as np


def matched(csit):
    return csit.own.conj().T / np.linalg.norm(csit.own)

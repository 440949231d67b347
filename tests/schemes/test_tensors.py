"""PyTorch tensors serve wherever arrays do."""

from pathlib import Path

import numpy as np
import pytest

import silnr
from harness import SMALL, run_locally

SCHEME = """
import torch


def matched(csit, state):
    own = torch.tensor(csit.own, requires_grad=True)
    state["own"] = own.conj()
    return (own / torch.linalg.norm(own)).mH
"""


@pytest.mark.slow
def test_a_conjugated_tensor_with_gradients_is_a_precoder_a_state_and_a_channel(sionna):
    import torch

    Path("mine.py").write_text(SCHEME)
    results = run_locally(SMALL, {"slots": 2}, schemes=["mine.py:matched"])
    own = results.inputs("mine.py:matched", 0).own[1]
    np.testing.assert_allclose(results.precoders("mine.py:matched", 0)[1], own.conj().T / np.linalg.norm(own))
    tensor = torch.tensor(own.conj(), requires_grad=True).conj()
    np.testing.assert_array_equal(silnr.precode(tensor).matrix, silnr.precode(own).matrix)

"""One station's precoder from Python, under every local scheme."""

import numpy as np
import pytest

from bs_agent import precode
from bs_agent.schemes import BUILT_IN
from harness import complex_normal
from schemas.errors import InputError

LOCAL = [name for name, scheme in BUILT_IN.items() if scheme.traits.scope == "local"]


def channels(seed, *shape):
    return complex_normal(np.random.default_rng(seed), *shape)


@pytest.mark.parametrize("scheme", LOCAL)
def test_one_user_gets_the_matched_filters_snr(scheme):
    h = channels(0, 1, 6)
    f = precode(h, scheme=scheme, power=20, noise=0.5).matrix
    assert 20 * abs((h @ f).item()) ** 2 / 0.5 == pytest.approx(20 * np.linalg.norm(h) ** 2 / 0.5, rel=1e-6)


@pytest.mark.parametrize("scheme", LOCAL)
def test_scaling_channels_and_noise_together_changes_nothing(scheme):
    own, others, roots = channels(0, 3, 6), channels(1, 4, 6), channels(2, 3, 6, 2)
    noise, errors = np.linspace(0.1, 0.3, 7), 0.02 * roots @ roots.conj().mT
    big, small = (precode(own * s, others * s, scheme, noise=noise * s**2, own_errors=errors * s**2) for s in (1, 1e-7))
    np.testing.assert_allclose(small.matrix, big.matrix, atol=1e-6)


def test_a_weight_raises_its_users_rate():
    own = channels(0, 4, 3) * 5

    def last_users_sinr(weight):
        power = np.abs(own @ precode(own, weights=[1, 1, 1, weight]).matrix)[3] ** 2
        return power[3] / (power[:3].sum() + 1)

    assert last_users_sinr(10) > 2 * last_users_sinr(0.1) + 1


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"scheme": "silrn"}, "Did you mean 'silnr'"),
        ({"scheme": "coop"}, "whole cluster"),
        ({"others": np.ones((2, 3))}, r"others has shape \(2, 3\), not \(U, 4\)"),
        ({"others": [[1, 1, np.nan, 1]]}, r"others\[0, 2\] is NaN"),
        ({"noise": [1, 1, 1]}, "noise has shape"),
        ({"noise": 0}, "above zero"),
        ({"weights": [1, -1]}, "negative"),
        ({"tolerance": -1}, "tolerance"),
        ({"start": "zero"}, "start: unknown value"),
    ],
)
def test_bad_arguments_are_named(arguments, complaint):
    with pytest.raises(InputError, match=complaint):
        precode(channels(0, 2, 4), **arguments)

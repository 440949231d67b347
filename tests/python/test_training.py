"""What stations saw beside what they sent, and `precode` on a batch."""

import numpy as np
import pytest
from scipy.io import loadmat

import harness
import silnr
from harness import SMALL, complex_normal, run_locally


def test_precode_on_the_inputs_gives_the_stored_precoders_on_the_noisy_hetnet():
    settings = {"drops": 2, "slots": 2, "fairness": "proportional"}
    results = run_locally("hetnet", settings, schemes=["mc-mmse", "silnr"], out="run")
    harness.silnr("export", "run", "--inputs", "--out=e.npz")
    export = np.load("e.npz")
    for s in (0, 1, 24):
        seen, sent = results.inputs("silnr", s), results.precoders("silnr", f"bs-{s}")
        np.testing.assert_allclose(silnr.precode(**seen).matrix, sent, atol=1e-6)
        assert (seen.drop.tolist(), seen.slot.tolist()) == ([0, 0, 1, 1], [0, 1, 0, 1])
        for index, scheme in enumerate(export["schemes"]):
            k, rows, errors = (
                export[f"sizes_{s}"][index, 0, 0],
                export[f"estimates_{s}"][index],
                export[f"errors_{s}"][index, export["drop"]],
            )
            again = silnr.precode(
                rows[:, :k],
                rows[:, k:],
                scheme,
                own_errors=errors[:, :k],
                other_errors=errors[:, k:],
                weights=export[f"weights_{s}"][index],
            )
            np.testing.assert_allclose(again.matrix, export[f"f_{s}"][index], atol=1e-6)


def test_levels_undo_the_whitening_and_reports_are_there_too():
    results = run_locally("sites", {"csit": "perfect", "slots": 3}, schemes=["priced"], out="run")
    harness.silnr("export", "run", "--inputs", "--out=e.mat")
    seen, export = results.inputs("priced", "tower", drop=0), loadmat("e.mat")
    own = export["cell"][0] == 0
    np.testing.assert_allclose(seen.own * np.sqrt(seen.levels[:, : own.sum(), None]), export["h_0"][:, own])
    np.testing.assert_array_equal(seen.prices, export["prices_0"][0])
    assert seen.prices.any(axis=1).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("arguments", "complaint"), [(("zf", 0), "no slots of 'zf'"), (("silnr", 3), "0 to 2"), (("silnr", 0, 1), "drop 1")]
)
def test_asking_for_what_is_not_there(arguments, complaint):
    with pytest.raises(silnr.InputError, match=complaint):
        run_locally(SMALL).inputs(*arguments)


@pytest.mark.parametrize("scheme", ["silnr", "zf", lambda csit: csit.own.conj().T / 99])
def test_a_batch_gives_each_items_own_answer(scheme):
    rng = np.random.default_rng(0)
    own, others, roots = complex_normal(rng, 3, 2, 4), complex_normal(rng, 5, 4), complex_normal(rng, 3, 2, 4, 1)
    errors, noise = (0.1 * roots @ roots.conj().mT)[[0, 0, 2]], np.linspace(0.1, 0.2, 7)
    batch = silnr.precode(own, others, scheme, own_errors=errors, noise=noise, weights=[1, 2])
    alone = [
        silnr.precode(h, others, scheme, own_errors=e, noise=noise, weights=[1, 2])
        for h, e in zip(own, errors, strict=True)
    ]
    np.testing.assert_array_equal(batch.matrix, [one.matrix for one in alone])
    assert batch.objective.tolist() == [one.objective for one in alone]
    with pytest.raises(silnr.InputError, match=r"weights has shape \(2, 2\), not \(3, 2\)"):
        silnr.precode(own, weights=np.ones((2, 2)))

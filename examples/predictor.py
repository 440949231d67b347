"""A scheme with a memory: it predicts the channel across the delay from pilot to transmission.

    silnr run examples/predictor.toml

The estimates that a station gets are some slots old. A linear predictor, fitted to this station's own
past estimates, carries them forward.
"""

import numpy as np

import silnr


def predicted(csit: silnr.LocalCsit, state: dict, ahead: int = 4, taps: int = 4, memory: int = 24) -> np.ndarray:
    """SILNR on the channels that the last `taps` estimates predict for `ahead` slots later."""
    rows = np.concatenate((csit.own, csit.others))
    if not np.array_equal(state.get("users"), csit.users):  # under file traffic, the rows' users change
        state["users"], state["past"] = csit.users, []
    state["past"] = [*state.get("past", []), rows][-memory:]
    past = np.array(state["past"]).reshape(len(state["past"]), -1)

    if len(past) >= ahead + 2 * taps:
        # Each entry's recent values, beside what that entry was `ahead` slots later.
        recent = np.lib.stride_tricks.sliding_window_view(past, taps, axis=0)
        filter_, *_ = np.linalg.lstsq(recent[:-ahead].reshape(-1, taps), past[taps - 1 + ahead :].ravel(), rcond=1e-6)
        # An old estimate comes scaled by its correlation, so the prediction gets the channel's whole power back.
        forecast = (recent[-1] @ filter_).reshape(rows.shape)
        if csit.own_errors is not None:
            lost = np.concatenate((csit.own_errors, csit.other_errors)).trace(axis1=1, axis2=2).real.sum()
            forecast *= np.sqrt(1 + lost / np.linalg.norm(rows) ** 2)
        return silnr.precode(forecast[: len(csit.own)], forecast[len(csit.own) :], weights=csit.weights).matrix

    errors = {"own_errors": csit.own_errors, "other_errors": csit.other_errors}
    return silnr.precode(csit.own, csit.others, weights=csit.weights, **errors).matrix

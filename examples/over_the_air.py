"""The built-in `priced`, written as a custom over-the-air scheme.

    silnr run priced --scheme examples/over_the_air.py:priced,priced,silnr

Each user broadcasts two slow averages in 16 bits. Each station pays its victims' prices for the interference it causes.
"""

import numpy as np

import silnr

LOWEST_PRICE_DB = -120


def report(ue: silnr.UserMeasurement, state: dict, window: int = 5) -> dict:
    """Runs for each user, on that user's own measurements of the last slot."""
    wanted, interference, total = ue.by_band
    sample = np.array([np.mean(wanted / (total * (total - wanted))), np.mean(np.log(interference))])
    state["slots"] = state.get("slots", 0) + 1
    step = 1 / min(state["slots"], window)
    state["mean"] = (1 - step) * state.get("mean", sample) + step * sample
    price_db, interference_db = 10 * np.log10([ue.weight * state["mean"][0] + 1e-300, np.exp(state["mean"][1])])
    # One byte each, in steps of 1 dB. The code 0 stands for a price of zero.
    price = 0 if price_db <= LOWEST_PRICE_DB else 1 + round(min(price_db, 40) - LOWEST_PRICE_DB)
    return {"price": np.uint8(price), "interference": np.uint8(round(min(interference_db, 160)))}


@silnr.over_the_air(report=report)
def priced(csit: silnr.LocalCsit, reports: list[dict | None]) -> np.ndarray:
    """Interference pricing, on the users' 16-bit reports."""
    # Reports are in units of thermal noise, and `csit.levels` converts them.
    prices, interference = np.zeros(len(reports)), csit.levels.copy()
    for row, heard in enumerate(reports):
        if heard:
            prices[row] = heard["price"] and 10 ** ((int(heard["price"]) - 1 + LOWEST_PRICE_DB) / 10)
            interference[row] = 10 ** (int(heard["interference"]) / 10)
    interference = (interference / csit.levels)[: len(csit.own)] * (csit.slot > 0)  # zeros: no reports yet
    errors = {"own_errors": csit.own_errors, "other_errors": csit.other_errors}
    heard = {"prices": prices * csit.levels, "interference": interference, "outsiders": csit.outsiders}
    return silnr.precode(csit.own, csit.others, "priced", weights=csit.weights, **errors, **heard).matrix

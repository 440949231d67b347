"""`priced` with one constant price and no reports. The gap to `priced` is what the reports themselves are worth."""

import numpy as np

from bs_agent.precoders import compiled, linear, priced
from bs_agent.precoders.csit import Batch
from bs_agent.schemes.local_csit import LocalCsit
from schemas.arrays import Complex
from schemas.solver import Solver


def constant_price(csit: LocalCsit, price: float = 0.3, victims: str = "heard") -> Complex:
    """Interference pricing with the same price for every victim.

    A victim is assumed to lose `price` nats, at the mean weight of the station's own users, when its interference
    rises by its long-term level. The emulator reads `victims`, and sends the station those rows.
    """
    rows, weights, errors = np.concatenate((csit.own, csit.others))[None], csit.weights[None], None
    if csit.own_errors is not None and csit.other_errors is not None:
        errors = np.concatenate((csit.own_errors, csit.other_errors))
    solver = Solver(step="compiled" if compiled.ready() else "numpy")
    in_cluster = slice(rows.shape[1] - csit.outsiders)
    cluster_csit = Batch(rows[:, in_cluster], weights, None if errors is None else errors[in_cluster])
    prices = np.full(rows.shape[:2], price * weights.mean())
    start = linear.mc_mmse_start(cluster_csit, solver)
    precoder: Complex = priced.priced(Batch(rows, weights, errors), prices, np.ones_like(weights), start, solver).f[0]
    return precoder

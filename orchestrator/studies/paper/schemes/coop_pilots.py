"""Cluster cooperation with the local schemes' two improvements: pilot victims, and discounted levels.

The cluster maximises the sum rate of its own users, as `coop` does. Each station's pilot rows enter as victims, through
SILNR's leakage term. The stations must all measure contamination on the same pilots, as they do in a generated network.
"""

from typing import Any

import numpy as np

from bs_agent.precoders import compiled, coop, wmmse
from bs_agent.precoders.csit import Batch, Cluster
from bs_agent.schemes.local_csit import LocalCsit, Peer
from bs_agent.schemes.marks import cooperative
from bs_agent.schemes.problem import ClusterPosition
from schemas.arrays import Complex
from schemas.solver import Solver

_SOLVERS = {"gpi": coop.coop, "wmmse": wmmse.coop_wmmse}


def share(csit: LocalCsit, discounted: bool = False) -> dict[str, Any]:
    """Return the (K + U, N) estimates, the (K,) weights and any (K + U, N, N) error covariances.

    With `discounted`, the levels are lowered as in `silnr-discounted`. Every user of the cluster counts as an own user.
    """
    rows = np.concatenate((csit.own, csit.others))
    gain = np.ones(len(rows))
    if discounted and csit.levels is not None:
        gain = csit.levels ** np.where(np.arange(len(rows)) < len(rows) - csit.outsiders, 1 / 2, 1 / 4)
    arrays = {"rows": rows * np.sqrt(gain)[:, None], "weights": csit.weights}
    if csit.own_errors is None or csit.other_errors is None:
        return arrays
    return arrays | {"errors": np.concatenate((csit.own_errors, csit.other_errors)) * gain[:, None, None]}


@cooperative(share=share)
def coop_pilots(
    csit: LocalCsit,
    peers: dict[int, Peer],
    method: str = "gpi",
    starts: int = 1,
    discounted: bool = False,
    victims: str = "pilots",
) -> Complex:
    """Cluster sum-rate maximisation with pilot victims, by GPI as in `coop` or by WMMSE as in `coop-wmmse`."""
    shares = {station: peer.data for station, peer in peers.items()} | {csit.station: share(csit, discounted)}
    stations = sorted(shares)
    cluster = ClusterPosition(csit.drop, 0, csit.cluster, csit.cluster_users, csit.cluster_antennas)
    pilot_rows = sum(csit.cluster_users) + np.arange(csit.outsiders)
    joint = Cluster(
        [Batch(shares[s]["rows"][None], shares[s]["weights"][None], shares[s].get("errors")) for s in stations],
        [np.concatenate((cluster.places(csit.cluster.index(s)), pilot_rows)) for s in stations],
    )
    solver = Solver(step="compiled" if compiled.ready() else "numpy")
    precoder: Complex = _SOLVERS[method](joint, solver, starts)[stations.index(csit.station)].f[0]
    return precoder

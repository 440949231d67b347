"""A cooperative scheme that shares 16 bits for each user in a slot, in place of the CSIT.

    silnr run two-cell --scheme examples/few_numbers.py:considerate,mc-mmse,silnr,coop --set network.antennas=12

Each station tells its peers which of its users it means to serve. They then need not protect the rest.
"""

import numpy as np

import silnr


def plan(csit: silnr.LocalCsit) -> dict:
    """What goes on the backhaul: the power that each own user would get if this station were alone."""
    errors = {"own_errors": csit.own_errors, "other_errors": csit.other_errors}
    alone = silnr.precode(csit.own, csit.others, weights=csit.weights, **errors).matrix
    return {"power": (np.linalg.norm(alone, axis=0) ** 2).astype(np.float16)}


@silnr.cooperative(share=plan)
def considerate(csit: silnr.LocalCsit, peers: dict[int, silnr.Peer], least_power: float = 0.01) -> np.ndarray:
    """SILNR, with only those users as victims that their stations serve. A peer not heard from serves all."""
    served = [
        peers[station].data["power"] > least_power if station in peers else np.ones(users, bool)
        for station, users in zip(csit.cluster, csit.cluster_users, strict=True)
        if station != csit.station
    ]
    victims = np.flatnonzero(np.concatenate([[], *served]))
    errors = {
        "own_errors": csit.own_errors,
        "other_errors": None if csit.other_errors is None else csit.other_errors[victims],
    }
    return silnr.precode(csit.own, csit.others[victims], weights=csit.weights, **errors).matrix

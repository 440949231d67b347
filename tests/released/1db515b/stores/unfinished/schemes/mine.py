import numpy as np

import silnr


def smoothed(csit, state, memory=0.5):
    state["own"] = memory * state.get("own", csit.own) + (1 - memory) * csit.own
    return silnr.precode(state["own"], csit.others, "mc-mmse").matrix


def strengths(csit):
    return {"gain": np.float32(np.linalg.norm(csit.own, axis=1))}


@silnr.cooperative(share=strengths)
def polite(csit, peers):
    strongest = max([float(peer.data["gain"].max()) for peer in peers.values()], default=0.0)
    return silnr.precode(csit.own, csit.others, "mc-mmse").matrix / (1 + 0.01 * strongest)

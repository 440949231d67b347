"""3GPP's large-scale calibration (TR 38.901, Table 7.8-1), on this emulator's own gains."""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from channel_server.carrier import Carrier
from channel_server.model import Sampling
from channel_server.networks.tr38901 import drawing
from channel_server.networks.tr38901.antennas import Panel
from channel_server.networks.tr38901.network import ThreeGppNetwork
from schemas.arrays import Real

PERCENTILES = (5, 50, 95)


class Calibration(NamedTuple):
    coupling_loss_db: Real
    """The coupling loss from each user to its strongest sector, with the antenna gains."""
    geometry_sinr_db: Real
    """Each user's wideband SINR, with every sector at full power and with thermal noise."""


POINTS = {
    "uma": Calibration(np.array([86.0, 120.3, 150.4]), np.array([-9.5, 5.8, 24.7])),
    "umi": Calibration(np.array([74.8, 112.2, 142.3]), np.array([-7.0, 5.5, 23.9])),
}
"""At `PERCENTILES` and 6 GHz: the mean of 21 companies in 3GPP R1-165974."""


def calibrate(model: str, drops: int, seed: int) -> Calibration:
    """Return the metrics of 114 users a drop: 19 sites at 6 GHz, one port of ten elements, and no fast fading."""
    panel = Panel(rows=1, columns=1, polarizations=1, tilt_deg=0, subarray=10, steer_deg=12)
    network = ThreeGppNetwork.model_validate(
        {"model": model, "rings": 2, "users": 2, "carrier_mhz": 6000, "panel": panel}
    )
    sampling = Sampling(seed, drops, carrier=Carrier(band_mhz=20))
    losses, ratios = [], []
    drawing.check_installed()
    with tempfile.TemporaryDirectory() as folder:
        paths = drawing.draw(network, seed, range(drops), Path(folder), fast_fading=False)
        network = network.model_copy(update={"draws": list(map(str, paths))})
        for drop in range(drops):
            layout, links = network.links(sampling, drop)
            serving, power_mw = links.gains[layout.cell, np.arange(layout.users)], layout.stations[0].power_mw
            losses.append(1 / serving)
            ratios.append(serving / (links.gains.sum(axis=0) - serving + layout.noise_mw / power_mw))
    return Calibration(10 * np.log10(np.concatenate(losses)), 10 * np.log10(np.concatenate(ratios)))

"""Networks that are legal, but more likely a slip of units, axes or numbering."""

from collections.abc import Iterator

import numpy as np

from channel_server.networks import links_of
from schemas import limits
from schemas.errors import InputError
from schemas.networks import FileNetwork, HetNet, IidNetwork
from schemas.scenario import Scenario

_PLAUSIBLE_SNR_DB = (-40, 90)
_HATA_MHZ = (150, 2000)


def doubts(scenario: Scenario) -> Iterator[str]:
    """Yield a warning for each, from the first drop of a resolved scenario."""
    network = scenario.network
    if isinstance(network, IidNetwork):
        return
    layout, links = links_of(scenario, 0)
    if isinstance(network, FileNetwork):
        from channel_server.files.network import open_channels

        where, units = (
            network.path,
            "Channels should be linear amplitudes with the path gain in them, and powers in dBm.",
        )
        yield from (f"{where}: {doubt}" for doubt in open_channels(network).doubts())
    else:
        where, units = "network", "Positions should be in metres, and powers in dBm."
        if network.path_loss == "hata" and not _HATA_MHZ[0] <= network.carrier_mhz <= _HATA_MHZ[1]:
            yield f"network.carrier_mhz: Hata's path loss holds from 150 to 2000 MHz, not {network.carrier_mhz:g}"

    with np.errstate(divide="ignore"):
        snr_db = 10 * np.log10(links.gains) + [[s.power_dbm - 10 * np.log10(layout.noise_mw)] for s in layout.stations]
    if snr_db.max() > limits.DECIBELS:
        raise InputError(
            f"{where}: a link's SNR of {snr_db.max():.0f} dB is over the limit of {limits.DECIBELS}. {units}"
        )
    own_db = snr_db[layout.cell, np.arange(len(layout.cell))]
    reached = own_db[np.isfinite(own_db)]
    if 2 * len(reached) < len(own_db):
        yield f"{where}: {len(own_db) - len(reached)} of {len(own_db)} users have no channel to their station"
    if len(reached) and not _PLAUSIBLE_SNR_DB[0] <= np.median(reached) <= _PLAUSIBLE_SNR_DB[1]:
        yield f"{where}: the median user's SNR is {np.median(reached):.0f} dB, which suggests wrong units. {units}"
    if not isinstance(network, HetNet) and not len(layout.own[0]):
        yield f"{where}: the first station has no users. Stations are numbered from 0: were yours numbered from 1?"

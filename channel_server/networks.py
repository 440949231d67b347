"""From a scenario's network to the layout and links of one drop."""

import numpy as np

from channel_server import geometry
from channel_server.fading import CorrelatedLinks, Links, WhiteLinks, slot_correlation
from channel_server.layout import Layout, Site
from schemas.networks import FileNetwork, IidNetwork
from schemas.scenario import Scenario
from schemas.topics import station_login


def layout_of(scenario: Scenario, drop: int) -> Layout:
    """Return a drop's layout alone, which is cheap."""
    network = scenario.network
    if isinstance(network, IidNetwork):
        antennas, users = (np.broadcast_to(value, network.cells) for value in (network.antennas, network.users))
        stations = [Site(station_login(s), int(n), network.snr_db) for s, n in enumerate(antennas)]
        return Layout(stations, np.repeat(np.arange(network.cells), users), noise_mw=1.0)
    if isinstance(network, FileNetwork):
        from channel_server.files.network import file_layout

        return file_layout(network)
    return geometry.place(network, scenario.seed, drop).layout


def links_of(scenario: Scenario, drop: int) -> tuple[Layout, Links]:
    network = scenario.network
    if isinstance(network, FileNetwork):
        from channel_server.files.network import open_channels

        return layout_of(scenario, drop), open_channels(network)

    rho = None
    if scenario.speed_kmh is not None:
        rho = slot_correlation(scenario.speed_kmh, network.carrier_mhz, scenario.slot_ms)
    if isinstance(network, IidNetwork):
        layout = layout_of(scenario, drop)
        return layout, WhiteLinks(layout, scenario.seed, drop, rho)
    layout, gains, azimuths = geometry.place(network, scenario.seed, drop)
    white = WhiteLinks(layout, scenario.seed, drop, rho)
    return layout, CorrelatedLinks(white, layout, gains, azimuths, np.radians(network.angular_spread_deg))

"""TR 38.901, against Sionna's own evaluator and 3GPP's calibration."""

import numpy as np
import pytest

from channel_server.layout import Layout, Site
from channel_server.networks.rays import Grid, RayLinks
from channel_server.networks.tr38901 import calibration
from channel_server.networks.tr38901.antennas import Panel
from channel_server.networks.tr38901.clusters import Clusters, SiteRays, Users
from channel_server.networks.tr38901.drop import Setting

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("sionna")]


@pytest.mark.parametrize(("model", "polarizations", "antennas"), [("uma", 2, 4), ("umi", 1, 3)])
def test_the_same_rays_and_phases_give_sionnas_channels(model, polarizations, antennas):
    import torch
    from sionna.phy.channel import cir_to_ofdm_channel, tr38901

    from channel_server.networks.tr38901 import with_sionna

    users, slots, bands, carrier_hz, bearing = 24, 3, 4, 3.5e9, np.radians(150)
    panel = Panel(rows=2, columns=3, polarizations=polarizations, tilt_deg=12)
    scenario, parameters = with_sionna.large_scale(Setting(model=model, rings=0, users=8, indoor_share=0.3), 5, "low")
    rays = with_sionna.small_scale(scenario, parameters)
    assert 0 < scenario.los.sum() < users, "links with and without a direct ray"
    rng = np.random.default_rng(0)
    turns, facing = rng.random((2, 2, *rays.aoa.shape[2:])), rng.uniform(0, 2 * np.pi, users)
    velocities = 20 * np.exp(2j * np.pi * rng.random(users))

    drawn = with_sionna.as_arrays(scenario, parameters, rays)
    clusters = Clusters(*(drawn[name][0].astype(float) for name in Clusters._fields))
    site = SiteRays(clusters, turns, Users(antennas, facing, velocities), 299_792_458 / carrier_hz)
    layout = Layout([Site("a", panel.ports, 0)], np.zeros(users, int), 1.0).widened(bands, antennas, 1)
    grid = Grid(2e-3, 5e6)
    links = RayLinks(layout, [site.sector(panel, bearing)], grid, seed=0, drop=0, sounded=True)
    ours = np.array([links.rows(slot)[0] for slot in range(slots)]).reshape(slots, bands, users, antennas, -1)

    kinds = {1: ("single", "V"), 2: ("dual", "cross")}
    station = tr38901.PanelArray(2, 3, *kinds[polarizations], "38.901", carrier_hz)
    handset = (1, 3, "single", "V") if antennas == 3 else (1, 2, "dual", "VH")
    evaluator = tr38901.ChannelCoefficientsGenerator(
        carrier_hz, station, tr38901.PanelArray(*handset, "omni", carrier_hz), subclustering=True
    )
    zeros = np.zeros(users)
    topology = tr38901.Topology(
        torch.tensor(np.stack((velocities.real, velocities.imag, zeros), 1))[None],
        "rx",
        *map(torch.deg2rad, (scenario.los_aoa, scenario.los_aod, scenario.los_zoa, scenario.los_zod)),
        scenario.los,
        scenario.distance_3d,
        torch.tensor([[[bearing, np.radians(12), 0]]]),
        torch.tensor(np.stack((facing, zeros, zeros), 1))[None],
    )
    rays.phases = torch.tensor(2 * np.pi * np.moveaxis(turns.reshape(4, *turns.shape[2:]), 0, -1))[None, None]
    taps, delays = evaluator(slots, 500.0, parameters.k_factor, rays, topology, 1e-9 * scenario.get_param("cDS"))
    taps = taps * (parameters.sf / 10 ** (parameters.pathloss / 10)).sqrt()[..., None, None, None, None]
    frequencies = torch.tensor(grid.frequencies_hz(bands))
    theirs = cir_to_ofdm_channel(frequencies, taps.permute(0, 2, 4, 1, 5, 3, 6), delays.permute(0, 2, 1, 3))
    theirs = theirs[0, :, :, 0].permute(3, 4, 0, 1, 2).numpy()

    def by_link(channels):
        return np.sqrt((np.abs(channels) ** 2).sum(axis=(0, 1, 3, 4)))

    assert (by_link(ours - theirs) / by_link(theirs)).max() < 1e-5


@pytest.mark.parametrize("model", ["uma", "umi"])
def test_coupling_loss_and_geometry_match_3gpps_calibration(model):
    found, points = calibration.calibrate(model, drops=40, seed=1), calibration.POINTS[model]
    gaps = np.percentile(found, calibration.PERCENTILES, axis=1).T - points
    assert np.abs(gaps[0]).max() < 2 and np.abs(gaps[1]).max() < 1, gaps

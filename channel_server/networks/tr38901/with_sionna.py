"""Steps 1 to 9 of TR 38.901, drawn by Sionna. Only the drawing process imports this module and torch.

It reads a `DrawRequest` on stdin, writes each drop's file, and prints a line for each.
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sionna.phy import config
from sionna.phy.channel import tr38901
from sionna.sys import gen_tr38901_multicell_topology

from channel_server.networks.tr38901.clusters import RAYS
from channel_server.networks.tr38901.drawing import DrawRequest
from channel_server.networks.tr38901.drop import BEARINGS_DEG, FORMAT, Drawn, Setting, sectors
from channel_server.randomness import Stream, generator

_RELEASE = "16.1"
"""The version of TR 38.901's parameter tables on which 3GPP's calibration was run."""
_TWO_KINDS_OF_WALL_MHZ = 6000


def large_scale(setting: Setting, seed: int, walls: str, stop: int | None = None) -> tuple[Any, Any]:
    """Return Sionna's scenario and its large-scale parameters, with the sectors before `stop`.

    The sectors of one site share all random draws, so Sionna is given one station for each site.
    """
    config.seed, config.precision, config.device = seed, "double", "cpu"
    carrier_hz = 1e6 * setting.carrier_mhz
    users, sites, facing, bearings, velocities, indoor, _, images, ids, _, depths = gen_tr38901_multicell_topology(
        setting.model,
        batch_size=1,
        num_ut_per_sector=setting.users,
        carrier_frequency=carrier_hz,
        num_rings=setting.rings,
        isd=setting.site_distance_m,
        indoor_probability=setting.indoor_share,
    )
    one = slice(0, stop, len(BEARINGS_DEG))
    element = tr38901.PanelArray(1, 1, "single", "V", "omni", carrier_hz)
    kind = tr38901.UMaScenario if setting.model == "uma" else tr38901.UMiScenario
    scenario = kind(carrier_hz, walls, element, element, "downlink", spec_version=_RELEASE)
    scenario.set_topology(
        *(users, sites[:, one], facing, bearings[:, one], velocities, indoor),
        bs_virtual_loc=images[:, one],
        bs_site_ids=ids[one],
        distance_2d_in=depths[:, one] if depths.ndim == 3 else depths,
    )
    parameters = tr38901.LSPGenerator(scenario)
    parameters.topology_updated_callback()
    return scenario, parameters()


def small_scale(scenario: Any, parameters: Any) -> Any:
    """Return the clusters' delays, powers, angles and cross-polarisation ratios: steps 5 to 9."""
    rays = tr38901.RaysGenerator(scenario)
    rays.topology_updated_callback()
    return rays(parameters)


def as_arrays(scenario: Any, parameters: Any, rays: Any | None) -> Drawn:
    """Return Sionna's draws as numpy arrays. With no `rays`, every link has only its direct ray."""
    direct = [scenario.los_zod, scenario.los_aod, scenario.los_zoa, scenario.los_aoa]
    links = scenario.los.shape
    tensors = {
        "site_positions_m": scenario.bs_loc[..., :2],
        "user_positions_m": scenario.ut_loc[..., :2],
        "indoor": scenario.indoor,
        "gain_db": 10 * torch.log10(parameters.sf) - parameters.pathloss,
        "distance_m": scenario.distance_3d,
        "direct_angles": torch.deg2rad(torch.stack(direct, dim=2)),
        "cluster_spread_s": 1e-9 * scenario.get_param("cDS"),
        "direct_share": torch.ones(links),
        "delays_s": torch.zeros(*links, 0),
        "powers": torch.zeros(*links, 0),
        "angles": torch.zeros(*links[:2], 4, links[2], 0, RAYS),
        "cross_polarisation": torch.zeros(*links, 0, RAYS),
    }
    if rays is not None:
        used = rays.powers > 0
        tensors |= {
            "direct_share": scenario.los * parameters.k_factor / (parameters.k_factor + 1),
            "delays_s": rays.delays * used,
            "powers": rays.powers,
            "angles": torch.stack([a * used[..., None] for a in (rays.zod, rays.aod, rays.zoa, rays.aoa)], 2).float(),
            "cross_polarisation": torch.where(used[..., None], rays.xpr, 1).float(),
        }
    return {name: tensor[0].numpy() for name, tensor in tensors.items()}


def draw(setting: Setting, seed: int, drop: int, fast_fading: bool) -> Drawn:
    """Draw one drop, and give each user the sector with the highest mean gain."""
    rng = generator(seed, Stream.PLACEMENT, drop)
    sionna_seed = int(rng.integers(2**32))
    # Sionna has one penetration loss model in a drop. With the same seed, both models get the same users.
    other, behind_thick_walls = large_scale(setting, sionna_seed, "high", stop=1)
    scenario, parameters = large_scale(setting, sionna_seed, "low")
    if setting.carrier_mhz >= _TWO_KINDS_OF_WALL_MHZ:
        thick = torch.from_numpy(rng.random(scenario.num_ut) < setting.high_loss_share)
        through_walls = behind_thick_walls.pathloss - other.basic_pathloss
        parameters.pathloss = torch.where(thick, scenario.basic_pathloss + through_walls, parameters.pathloss)
    drawn = as_arrays(scenario, parameters, small_scale(scenario, parameters) if fast_fading else None)
    return drawn | {"cell": np.argmax([rays.gains for rays in sectors(setting, drawn, seed, drop, None)], axis=0)}


def main() -> None:
    request = DrawRequest.model_validate_json(sys.stdin.read())
    torch.set_num_threads(1)
    for drop, path in request.paths.items():
        drawn = draw(request.setting, request.seed, drop, request.fast_fading)
        with tempfile.TemporaryDirectory(dir=path.parent, suffix=".part") as folder:
            draft = Path(folder, path.name)
            np.savez_compressed(draft, allow_pickle=False, version=FORMAT, **drawn)
            draft.chmod(0o644)  # a container reads the file as another user
            draft.replace(path)
        print(drop, flush=True)


if __name__ == "__main__":
    main()

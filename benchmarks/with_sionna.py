"""``python -m benchmarks.with_sionna SLOTS``: the `uma` scenario's slot, from Sionna's own blocks alone.

It has every core and single precision, and draws SLOTS slots in one call, which shares the rays among them. Its
precoder gets the true channels, so it is spared the pilots.
"""

import json
import os
import resource
import sys
import time

import numpy as np
import torch
from sionna.phy import channel, config, mimo, ofdm
from sionna.phy.channel import tr38901
from sionna.sys import OuterLoopLinkAdaptation, PHYAbstraction, gen_tr38901_multicell_topology

CARRIER_HZ, BANDS, BAND_HZ, SLOT_S = 3.5e9, 12, 1.44e6, 0.5e-3
SECTORS, USERS = 21, 10
POWER_W, NOISE_W = 10**1.9 / BANDS, 10 ** ((-174 + 9 - 30) / 10) * BAND_HZ
ELEMENTS = BANDS * 48 * 12
"""Resource elements a slot: 48 subcarriers a band, and 12 symbols of data."""


def network() -> tr38901.UMa:
    topology = gen_tr38901_multicell_topology("uma", 1, USERS, CARRIER_HZ, num_rings=1)
    users, sites, facing, bearings, velocities, indoor, _, images, ids, _, depths = topology
    handset = tr38901.PanelArray(1, 1, "dual", "VH", "omni", CARRIER_HZ)
    panel = tr38901.PanelArray(2, 8, "dual", "cross", "38.901", CARRIER_HZ)
    model = tr38901.UMa(CARRIER_HZ, "low", handset, panel, "downlink", spec_version="16.1")
    model.set_topology(
        users,
        sites,
        facing,
        bearings,
        velocities,
        indoor,
        bs_virtual_loc=images,
        bs_site_ids=ids,
        distance_2d_in=depths,
    )
    return model


def main(slots: int) -> dict[str, float]:
    torch.set_num_threads(os.cpu_count())
    config.seed, config.device = 1, "cpu"
    model, grid = network(), ofdm.ResourceGrid(1, BANDS, BAND_HZ, SECTORS, USERS)
    streams = mimo.StreamManagement(np.repeat(np.eye(SECTORS, dtype=int), USERS, axis=0), USERS)
    precode, equalise = ofdm.RZFPrecodedChannel(grid, streams), ofdm.LMMSEPostEqualizationSINR(grid, streams)
    decode = PHYAbstraction()
    adapt = OuterLoopLinkAdaptation(decode, SECTORS * USERS, batch_size=1)
    frequencies, power = (
        channel.subcarrier_frequencies(BANDS, BAND_HZ),
        torch.full((1, SECTORS, USERS), POWER_W / USERS),
    )
    elements, feedback, effective, bits = torch.full((1, SECTORS * USERS), ELEMENTS), None, None, 0

    began = time.perf_counter()
    channels = channel.cir_to_ofdm_channel(frequencies, *model(slots, 1 / SLOT_S))
    drawn = time.perf_counter()
    for h in channels.split(1, dim=-2):
        sinr = equalise(precode(h, power, h_hat=h[:, :, :1], alpha=USERS * NOISE_W / POWER_W), NOISE_W)
        mcs = adapt(elements, feedback, effective, mcs_table_index=2, mcs_category=1)
        decoded, feedback, effective, *_ = decode(mcs, sinr=sinr, mcs_table_index=2, mcs_category=1)
        bits += int(decoded.sum())
    ended = time.perf_counter()
    assert bits, "nothing was decoded"
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return {"slot_s": (ended - began) / slots, "channel_s": (drawn - began) / slots, "peak": peak}


if __name__ == "__main__":
    with torch.inference_mode():
        print(json.dumps(main(int(sys.argv[1]))))

"""The calibration of the emulator's TR 38.901 gains against 3GPP's reference values. Sionna draws the channels."""

from collections.abc import Sequence

import numpy as np

from channel_server.networks.tr38901.calibration import PERCENTILES, POINTS, Calibration
from orchestrator.metrics import plots, styles
from orchestrator.store.spreadsheet import csv_text
from orchestrator.studies.paper.exhibit import Exhibit, markdown
from orchestrator.studies.paper.measurements import Measurements

_MODELS = {"uma": ("UMa", styles.BLUE), "umi": ("UMi", styles.ORANGE)}
_QUANTITIES = dict(zip(Calibration._fields, ("Coupling loss", "Geometry SINR"), strict=True))


def calibration(measured: Measurements) -> Exhibit:
    plot, axes = plots.panels(2, share_y=True)
    data: list[Sequence[object]] = [("model", "quantity", "seed", "percentile", "measured_db", "reference_db")]
    lines, shares = [], np.linspace(0.2, 99.8, 250)
    worst_seed_db, worst_mean_db = dict.fromkeys(_QUANTITIES, 0.0), dict.fromkeys(_QUANTITIES, 0.0)
    for model, (name, colour) in _MODELS.items():
        seeds = measured.calibrations[model]
        for panel, (key, quantity), reference in zip(axes, _QUANTITIES.items(), POINTS[model], strict=True):
            values = np.array([getattr(seed, key) for seed in seeds])
            panel.plot(np.percentile(values, shares), shares, color=colour, label=f"{name}, this emulator")
            panel.plot(reference, PERCENTILES, "o", color=colour, markeredgecolor="black", label=f"{name}, 3GPP")
            panel.set_xlabel(f"{quantity} (dB)")
            by_seed = np.percentile(values, PERCENTILES, axis=1).T
            for seed, own in enumerate(by_seed, 1):
                data += [(model, key, seed, *row) for row in zip(PERCENTILES, own, reference, strict=True)]
            gaps = by_seed - reference
            cells = (f"{gap.mean():+z.1f} ({gap.min():+z.1f} to {gap.max():+z.1f})" for gap in gaps.T)
            lines.append([name, quantity, *cells])
            worst_seed_db[key] = max(worst_seed_db[key], np.abs(gaps).max())
            worst_mean_db[key] = max(worst_mean_db[key], np.abs(gaps.mean(axis=0)).max())
    axes[0].set_ylabel("Users with less (%)")
    plot.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    loss, sinr = (f"{worst_mean_db[key]:.1f} dB (one seed: up to {worst_seed_db[key]:.1f})" for key in _QUANTITIES)
    caption = (
        f"TR 38.901's large-scale calibration at 6 GHz, with {len(values)} seeds of {values.shape[1]:,} users for each "
        "model. The points are the mean of 21 companies in 3GPP R1-165974. The table gives the emulator's value minus "
        "that reference, as the mean over the seeds and their range. The mean is within "
        f"{loss} in coupling loss, and {sinr} in geometry SINR. Only these three percentiles are compared."
    )
    table = markdown(["Model", "Difference in dB", *(f"{share}th percentile" for share in PERCENTILES)], lines)
    return Exhibit("10-calibration", "Calibration against 3GPP", plot, csv_text(data), caption, table)

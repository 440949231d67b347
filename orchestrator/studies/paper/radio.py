"""Experiments on 3GPP's channels, which Sionna draws: the calibration of our gains, and throughput in urban macro."""

from collections.abc import Sequence

import numpy as np

from channel_server.networks.tr38901.calibration import PERCENTILES, POINTS, Calibration, calibrate
from orchestrator.metrics import plots, styles
from orchestrator.metrics.catalogue import METRICS
from orchestrator.store.spreadsheet import csv_text
from orchestrator.studies.paper.exhibit import Exhibit, markdown, scheme_table, select
from orchestrator.studies.paper.measurements import FAIR_WINDOW, SPEED, Measurements
from orchestrator.studies.rows import Row, as_csv

_MODELS = {"uma": ("UMa", styles.BLUE), "umi": ("UMi", styles.ORANGE)}
_QUANTITIES = dict(zip(Calibration._fields, ("Coupling loss", "Geometry SINR"), strict=True))


def calibration(measured: Measurements) -> Exhibit:
    plot, axes = plots.panels(2, share_y=True)
    data: list[Sequence[object]] = [("model", "quantity", "percentile", "measured_db", "reference_db")]
    lines, worst, shares = [], dict.fromkeys(_QUANTITIES, 0.0), np.linspace(0.2, 99.8, 250)
    for model, (name, shade) in _MODELS.items():
        found = calibrate(model, measured.pick(60, 4), seed=1)
        for panel, (key, quantity), values, points in zip(axes, _QUANTITIES.items(), found, POINTS[model], strict=True):
            ours = np.percentile(values, PERCENTILES)
            panel.plot(np.percentile(values, shares), shares, color=shade, label=f"{name}, this emulator")
            panel.plot(points, PERCENTILES, "o", color=shade, markeredgecolor="black", label=f"{name}, 3GPP")
            panel.set_xlabel(f"{quantity} (dB)")
            data += [(model, key, *row) for row in zip(PERCENTILES, ours, points, strict=True)]
            lines.append([name, quantity, *(f"{a:.1f} ({b:.1f})" for a, b in zip(ours, points, strict=True))])
            worst[key] = max(worst[key], np.abs(ours - points).max())
    axes[0].set_ylabel("Users with less (%)")
    plot.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    caption = (
        f"TR 38.901's large-scale calibration at 6 GHz, on {len(found.coupling_loss_db):,} users for each model. The "
        "points, in brackets below, are the mean of 21 companies in 3GPP R1-165974. The gains of this emulator's "
        f"evaluator are within {worst['coupling_loss_db']:.1f} dB of them in coupling loss, and "
        f"{worst['geometry_sinr_db']:.1f} dB in geometry SINR."
    )
    table = markdown(["Model", "In dB", *(f"{share}th percentile" for share in PERCENTILES)], lines)
    return Exhibit("10-calibration", "Calibration against 3GPP", plot, csv_text(data), caption, table)


def urban_macro(measured: Measurements) -> Exhibit:
    rows = measured.urban_macro
    speeds = list(dict.fromkeys(row.point[SPEED] for row in rows))
    plot, axes = plots.panels(4, columns=2)
    for panel, key in zip(axes, ("cell_mbps", "ratio", "user_mbps_p5", "user_p5_ratio"), strict=True):
        figure = METRICS[key]
        for group, speed in enumerate(speeds):
            at_speed = select(rows, at={SPEED: speed})
            for place, row in enumerate(at_speed):
                x, (colour, _, marker, _) = (
                    group + 0.7 * ((place + 0.5) / len(at_speed) - 0.5),
                    styles.style(row.scheme),
                )
                label = row.scheme if group == 0 else None
                value, half_width = np.array([row[key], row[figure.interval]], float)
                panel.errorbar(x, value, half_width, color=colour, fmt=marker, capsize=3, label=label)
        panel.set_xticks(range(len(speeds)), [f"{speed} km/h" for speed in speeds])
        panel.set_ylabel(figure.label.replace("the baseline", "silnr"))
        panel.grid(axis="x", visible=False)
    for panel in axes[::2]:
        panel.set_ylim(bottom=0)
    plot.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    keys = ("cell_mbps", "ratio", "user_mbps_p5", "user_p5_ratio", "user_se_geomean", "served", "block_errors", "mcs")
    tables = [f"At {speed} km/h:\n\n{scheme_table(select(rows, at={SPEED: speed}), keys)}" for speed in speeds]
    caption = (
        f"The scenario `{measured.pick('uma', 'uma-small')}`, with CSIT that is 2 ms old and an ideal backhaul, on "
        f"{measured.size('uma')}. Fair weights average over {FAIR_WINDOW} slots. They aim at the geometric mean of the "
        "users' rates, so a scheme can serve that aim better with a lower sum. `zf` takes no weights, and `coop` "
        "cooperates within a site. Ratios have paired 95% intervals. "
        + " ".join(_standing(select(rows, at={SPEED: speed})) for speed in speeds)
    )
    return Exhibit(
        "11-uma", "Urban macro, with old CSIT and NR rates", plot, as_csv(rows), caption, "\n\n".join(tables)
    )


def _standing(rows: Sequence[Row]) -> str:
    """Say where each scheme's cell throughput stands against `silnr`'s, at one speed."""
    places: dict[str, list[str]] = {"ahead of": [], "level with": [], "behind": []}
    for row in rows:
        clear = abs(row["difference"]) > (row["difference_ci95"] or 0)
        if row.scheme != row["baseline"]:
            places["level with" if not clear else "behind" if row["difference"] > 0 else "ahead of"].append(row.scheme)
    said = (f"{place} {', '.join(f'`{name}`' for name in names)}" for place, names in places.items() if names)
    return f"At {rows[0].point[SPEED]} km/h, `silnr`'s cell throughput is {'; '.join(said)}."

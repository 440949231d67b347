"""Experiments beyond the paper's: its formulas as printed, fairness, and where SILNR does not win."""

from collections.abc import Sequence

import numpy as np

from orchestrator.metrics import plots, styles
from orchestrator.metrics.catalogue import METRICS
from orchestrator.store.spreadsheet import csv_text
from orchestrator.studies.paper.exhibit import Exhibit, markdown, select, text, where
from orchestrator.studies.paper.measurements import COOPERATION, MACRO_ANTENNAS, SNR, Measurements
from orchestrator.studies.plots import draw
from orchestrator.studies.rows import as_csv


def printed(measured: Measurements) -> Exhibit:
    plot, axes = plots.panels(2)
    data: list[Sequence[object]] = [("network", "key", "value", "scheme", "sum_se", "ci95")]
    ranges = []
    networks = ("Two cells", measured.two_cell_snr, SNR), ("HetNet", measured.hetnet_perfect, MACRO_ANTENNAS)
    for panel, (title, all_rows, key) in zip(axes, networks, strict=True):
        rows = select(all_rows, ("mc-mmse", "silnr-printed", "silnr"))
        draw(panel, rows, key)
        panel.set_title(title)
        data += [(title, key, row.point[key], row.scheme, row["sum_se"], row["ci95"]) for row in rows]
        ratios = [row["ratio"] for row in select(rows, ["silnr-printed"])]
        ranges.append(f"{min(ratios):.0%} to {max(ratios):.0%}")
    plots.legend(plot)
    caption = f"`silnr-printed` delivers {ranges[0]} of `silnr` in two cells, and {ranges[1]} in the HetNet."
    return Exhibit("8a-printed", "The formulas as printed", plot, csv_text(data), caption)


def fairness(measured: Measurements) -> Exhibit:
    plot, axes = plots.panels(3)
    for panel, key in zip(axes, ("sum_se", "user_se_p5", "served"), strict=True):
        for offset, rule, shade in ((-0.2, "none", styles.BLUE), (0.2, "proportional", styles.ORANGE)):
            rows = select(measured.fairness, at={"fairness": rule})
            heights = [row[key] * (100 if METRICS[key].percent else 1) for row in rows]
            bars = panel.bar(np.arange(len(rows)) + offset, heights, 0.38, color=shade, label=rule)
            panel.bar_label(bars, fmt="%.2f" if key == "user_se_p5" else "%.0f", fontsize=8)
        panel.set_xticks(range(len(rows)), [row.scheme for row in rows], rotation=20, ha="right")
        panel.set_ylabel(METRICS[key].label)
    plot.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", title="fairness")
    plain, fair = select(measured.fairness, ["silnr"])
    caption = (
        f"On `hetnet`, proportional-fair weights take `silnr`'s 5th-percentile rate from {plain['user_se_p5']:.3f} to "
        f"{fair['user_se_p5']:.3f} bit/s/Hz, and its sum from {plain['sum_se']:.0f} to {fair['sum_se']:.0f}. "
        f"`mc-mmse` takes no weights. The figures are from {plain['counted_slots']} slots, after a warm-up."
    )
    return Exhibit("8c-fairness", "Proportional fairness", plot, as_csv(measured.fairness), caption)


def losses(measured: Measurements) -> Exhibit:
    """List each point of these experiments at which `silnr` is not clearly ahead of the best other local scheme."""
    studies = {
        "Two cells": [*measured.two_cell_snr, *measured.two_cell_antennas],
        "HetNet, perfect CSIT": measured.hetnet_perfect,
        "HetNet, noisy CSIT": measured.hetnet_noisy,
        "`sites`": measured.campus,
    }
    lines, points = [], 0
    for name, rows in studies.items():
        for ours in select(rows, ["silnr"]):
            rivals = [row for row in rows if row.point == ours.point and row.scheme not in ("silnr", *COOPERATION)]
            near = [row for row in rivals if row["difference"] >= -(row["difference_ci95"] or 0)]
            points += 1
            if near:
                best = max(near, key=lambda row: row["sum_se"])
                standing = "behind" if best["difference"] > (best["difference_ci95"] or 0) else "level"
                others = ", ".join(f"`{row.scheme}` {text(row, 'ratio')}" for row in near)
                lines.append([name, where(ours), standing, others])
    caption = (
        f"On the sum rate, `silnr` is clearly ahead of every other local scheme at {points - len(lines)} of the "
        f"{points} points of experiments 1, 2, 4 and 5 and of the scenario `sites`, whose figures are in the data."
    )
    table = markdown(["Network", "Point", "`silnr` is", "Sum SE over `silnr`'s"], lines) if lines else ""
    return Exhibit("8d-sites", "Where SILNR does not win", None, as_csv(measured.campus), caption, table)

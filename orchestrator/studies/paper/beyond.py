"""Experiments beyond the paper's: its formulas as printed, a real backhaul, and where SILNR does not win."""

from collections.abc import Sequence

from orchestrator.metrics import plots
from orchestrator.store.spreadsheet import csv_text
from orchestrator.studies.paper.exhibit import Exhibit, markdown, one, select, text, where
from orchestrator.studies.paper.measurements import (
    CAPACITY,
    COOPERATION,
    DELAY,
    FADING,
    MACRO_ANTENNAS,
    SNR,
    Measurements,
)
from orchestrator.studies.plots import draw
from orchestrator.studies.rows import as_csv


def printed(measured: Measurements) -> Exhibit:
    """SILNR with the paper's formulas as printed, against the corrected formulas."""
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


def backhaul(measured: Measurements) -> Exhibit:
    """Cooperation in two cells, when the backhaul has a delay or a limited capacity."""
    late, thin = measured.late_backhaul, measured.thin_backhaul
    plot, axes = plots.panels(4, share_y=True, columns=2)
    for panel, rows, key, title in (
        (axes[0], select(late, at={FADING: "blocks"}), DELAY, "No limit on capacity, first-order ageing"),
        (axes[1], select(late, at={FADING: "rays"}), DELAY, "No limit on capacity, Jakes' ageing"),
        (axes[2], select(thin, at={DELAY: 0}), CAPACITY, "No delay"),
        (axes[3], select(thin, at={DELAY: 2}), CAPACITY, "2 slots of delay, first-order ageing"),
    ):
        draw(panel, rows, key, "difference")
        panel.set_title(title)
    plots.legend(plot)

    def lead(scheme: str, delay: int, fading: str = "blocks") -> str:
        return text(one(late, scheme, {DELAY: delay, FADING: fading}), "difference")

    longest = max(row.point[DELAY] for row in late)
    caption = (
        f"Two cells with users at 30 km/h and slots of 1 ms, on {late[0]['slots']} slots a point. With an ideal "
        f"backhaul, cooperation leads `silnr` by {lead('coop', 0)} bit/s/Hz. At 2 slots of delay `coop`, whose "
        f"stations then plan on different CSIT, leads by {lead('coop', 2)}, and `coop-team` by {lead('coop-team', 2)}. "
        f"At {longest} slots `coop-team` leads by {lead('coop-team', longest)} under first-order ageing, and by "
        f"{lead('coop-team', longest, 'rays')} under Jakes', whose channels decorrelate sooner. Bands are paired 95% "
        "intervals."
    )
    rows = [*late, *(row for row in thin if row not in late)]
    return Exhibit("8b-backhaul", "Cooperation over a real backhaul", plot, as_csv(rows), caption)


def quantised(measured: Measurements) -> Exhibit:
    """Cooperation in the HetNet, against the capacity of each backhaul link."""
    rows = select(measured.quantised, ["coop-team"])
    lines = [
        [f"{row.point[CAPACITY]:,}", f"{8 * row['backhaul_bytes_per_slot']:,.0f}", text(row, "ratio")] for row in rows
    ]
    table = markdown(
        ["Capacity of a link (bits/slot)", "Sent in the network (bits/slot)", "Sum SE over `silnr`'s"], lines
    )
    caption = (
        f"`coop-team` on `hetnet`, with macros at the paper's 46 dBm and no fair weights, on {rows[0]['slots']} slots. "
        "Each station quantises its CSIT to fit the link. At the lowest capacity only the picos' CSIT fits. "
        "The error covariances are sent once in each drop, and are not counted here."
    )
    return Exhibit("8c-quantised", "Cooperation on quantised CSIT", None, as_csv(measured.quantised), caption, table)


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
            rivals = [row for row in rows if row.point == ours.point and row.series not in ("silnr", *COOPERATION)]
            near = [row for row in rivals if row["difference"] >= -(row["difference_ci95"] or 0)]
            points += 1
            if near:
                best = max(near, key=lambda row: row["sum_se"])
                standing = "behind" if best["difference"] > (best["difference_ci95"] or 0) else "level"
                others = ", ".join(f"`{row.scheme}` {text(row, 'ratio')}" for row in near)
                lines.append([name, where(ours), standing, others])
    caption = (
        f"On the sum rate, `silnr` is clearly ahead of every other local scheme at {points - len(lines)} of the "
        f"{points} points of experiments 1, 2, 4 and 5 and of the scenario `sites`, whose metrics are in the data."
    )
    table = markdown(["Network", "Point", "`silnr` is", "Sum SE over `silnr`'s"], lines) if lines else ""
    return Exhibit("8d-sites", "Where SILNR does not win", None, as_csv(measured.campus), caption, table)

"""The eight experiments. Each gives a figure, with its data and a caption worked out from it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import RegularPolygon

from channel_server.networks import layout_of
from channel_server.networks.hetnet import HetNet, site_centres
from orchestrator.inputs.scenario import load
from orchestrator.store.spreadsheet import csv_text
from orchestrator.studies import plots
from orchestrator.studies.paper import convergence
from orchestrator.studies.paper.lab import ANTENNAS, CAPACITY, DELAY, MACRO_ANTENNAS, SNR, Lab
from orchestrator.studies.sweep import Row, as_csv

_MACRO_AXIS = "Antennas of a macro"


class Exhibit(NamedTuple):
    name: str
    title: str
    figure: Figure
    data: str
    caption: str


def _curves(groups: dict[str, Sequence[Row]], key: str, x_label: str, x_of: Callable[[float], float] = float) -> Figure:
    figure, axes = plots.panels(len(groups), share_y=True)
    for panel, (title, rows) in zip(axes, groups.items(), strict=True):
        plots.draw_schemes(panel, rows, key, x_label, x_of)
        panel.set_title(title)
    plots.legend(figure)
    return figure


def _samples(rows: Sequence[Row], what: str) -> str:
    return f"{rows[0].summary.slots} {what} a point; bands are 95% intervals."


def two_cell_snr(lab: Lab) -> Exhibit:
    rows = lab.two_cell_snr
    figure = _curves({"Two cells, 16 antennas and 8 users each": rows}, SNR, "SNR (dB)")
    return Exhibit("1-two-cell-snr", "Two cells against SNR", figure, as_csv(rows), _samples(rows, "channel draws"))


def two_cell_antennas(lab: Lab) -> Exhibit:
    rows = lab.two_cell_antennas
    figure = _curves({"Two cells, 8 users each, 10 dB": rows}, ANTENNAS, "Antennas per user", lambda n: n / 8)
    caption = _samples(rows, "channel draws")
    return Exhibit("2-two-cell-antennas", "Two cells against antennas per user", figure, as_csv(rows), caption)


def layout(lab: Lab) -> Exhibit:
    scenario = load("hetnet")
    network, drop = scenario.network, layout_of(scenario, 0)
    assert isinstance(network, HetNet) and drop.user_positions_m is not None
    figure = Figure(figsize=(7.6, 5.6), layout="compressed")
    axes = figure.subplots()
    for centre in site_centres(network.rings, network.site_distance_m):
        radius = network.site_distance_m / 3**0.5
        axes.add_patch(RegularPolygon((centre.real, centre.imag), 6, radius=radius, fill=False, color=plots.GREY))
    tiers, sites = np.array([s.tier for s in drop.stations]), np.array([s.position_m for s in drop.stations])
    for tier, shade, marker in (("macro", plots.BLUE, "^"), ("pico", plots.RED, "s")):
        users, stations, size = (
            drop.user_positions_m[tiers[drop.cell] == tier],
            sites[tiers == tier],
            9 if tier == "macro" else 4.5,
        )
        axes.plot(users[:, 0], users[:, 1], ".", markersize=4, color=shade, label=f"{tier} user")
        axes.plot(
            stations[:, 0], stations[:, 1], marker, markersize=size, color=shade, markeredgecolor="black", label=tier
        )
    axes.set(xlabel="East (m)", ylabel="North (m)", aspect="equal")
    axes.grid(False)
    figure.legend(loc="outside right center")
    data = [
        ("kind", "station", "x_m", "y_m"),
        *((s.tier, s.name, *(s.position_m or ())) for s in drop.stations),
        *(
            ("user", drop.stations[s].name, *xy)
            for s, xy in zip(drop.cell, drop.user_positions_m.tolist(), strict=True)
        ),
    ]
    caption = f"One drop: {len(drop.stations)} stations and {len(drop.cell)} users. Each hexagon is a pilot cluster."
    return Exhibit("3-hetnet-layout", "The HetNet's layout", figure, csv_text(data), caption)


def hetnet_perfect(lab: Lab) -> Exhibit:
    rows = lab.hetnet_perfect
    figure = _curves({"HetNet, perfect local CSIT": rows}, MACRO_ANTENNAS, _MACRO_AXIS)
    return Exhibit("4-hetnet-perfect", "HetNet with perfect CSIT", figure, as_csv(rows), _samples(rows, "drops"))


def hetnet_noisy(lab: Lab) -> Exhibit:
    groups = lab.hetnet_noisy
    figure = _curves(
        {f"Noisy CSIT, ({users}, 4) users": rows for users, rows in groups.items()}, MACRO_ANTENNAS, _MACRO_AXIS
    )
    rows = [replace(row, point={"network.macro.users": users} | row.point) for users in groups for row in groups[users]]
    return Exhibit("5-hetnet-noisy", "HetNet with contaminated pilots", figure, as_csv(rows), _samples(rows, "drops"))


def settling(lab: Lab) -> Exhibit:
    figure, (axes,) = plots.panels(1)
    data: list[Sequence[object]] = [("users", "iteration", "mean_move", "mean_squared_move")]
    steps = np.arange(1, convergence.STEPS + 1)
    for trace, shade, marker in zip(lab.convergence, plots.PALETTE, "os^", strict=False):
        mean = trace.moves.mean(axis=0)
        axes.semilogy(steps[:40], mean[:40], color=shade, marker=marker, markersize=4, label=f"K = {trace.users}")
        data += [(trace.users, *row) for row in zip(steps, mean, (trace.moves**2).mean(axis=0), strict=True)]
    axes.yaxis.set_major_formatter("{x:g}")
    for epsilon in convergence.EPSILONS:
        axes.axhline(epsilon, color=plots.GREY, linestyle="--", linewidth=1)
        axes.annotate(f"epsilon = {epsilon}", (40, epsilon), (0, 3), textcoords="offset points", ha="right")
    axes.set(xlabel="Iteration", ylabel="Mean move of the precoder (Frobenius norm)", title="Plain GPI from ZF, N = 64")
    figure.legend(loc="outside right center")
    caption = f"{len(lab.convergence[0].moves)} HetNet macros for each K, with perfect CSIT and 12 victims."
    return Exhibit("6-convergence", "Convergence", figure, csv_text(data), caption)


def step_time(lab: Lab) -> Exhibit:
    figure, axes = plots.panels(2, share_y=True)
    series = {
        "Antennas N, with K = U = 8": [(n, 8) for n in (16, 32, 64, 128, 256, 512)],
        "Users K = U, with N = 128": [(128, k) for k in (4, 8, 16, 32, 64, 128)],
    }
    data: list[Sequence[object]] = [("antennas", "users", "microseconds")]
    slopes = []
    for varied, (panel, (label, sizes)) in enumerate(zip(axes, series.items(), strict=True)):
        n, k = np.array(sizes, float).T
        x, micro = (n, k)[varied], np.array([1e6 * convergence.seconds_a_step(*size) for size in sizes])
        panel.loglog(x, micro, color=plots.RED, marker="o", label="measured")
        for name, order, dashes in (("the paper's N²K", n**2 * k, "--"), ("N³ + N²(K + U)", n**3 + 2 * n**2 * k, ":")):
            panel.loglog(x, order * micro[-1] / order[-1], color="black", linestyle=dashes, label=name)
        panel.set(xlabel=label, ylabel="Time of one iteration (µs)", ylim=(30, None) if varied else None)
        panel.set_xticks(x, [f"{value:g}" for value in x])
        panel.yaxis.set_major_formatter("{x:g}")
        panel.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        slopes.append(np.log2(micro[-1] / micro[-2]))
        data += [(*size, time) for size, time in zip(sizes, micro, strict=True)]
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    caption = (
        f"At the largest sizes the time grows as N^{slopes[0]:.1f} and K^{slopes[1]:.1f}; the paper gives N^2 and K^1. "
        "Both orders are drawn through the last point. Small sizes show numpy's overhead."
    )
    return Exhibit("7-step-time", "Time per iteration", figure, csv_text(data), caption)


def printed(lab: Lab) -> Exhibit:
    figure, axes = plots.panels(2)
    data: list[Sequence[object]] = [("network", "key", "value", "scheme", "sum_se", "ci95")]
    ranges = []
    for panel, (title, all_rows, key, label) in zip(
        axes,
        (("Two cells", lab.two_cell_snr, SNR, "SNR (dB)"), ("HetNet", lab.hetnet_perfect, MACRO_ANTENNAS, _MACRO_AXIS)),
        strict=True,
    ):
        rows = [row for row in all_rows if row.scheme in ("mc-mmse", "silnr-printed", "silnr")]
        plots.draw_schemes(panel, rows, key, label)
        panel.set_title(title)
        data += [(title, key, r.point[key], r.scheme, r.summary.sum_se, r.summary.ci95) for r in rows]
        shares = [r.summary.sum_se / (r.summary.sum_se - r.difference) for r in rows if r.scheme == "silnr-printed"]
        ranges.append(f"{min(shares):.0%} to {max(shares):.0%}")
    plots.legend(figure)
    caption = f"`silnr-printed` delivers {ranges[0]} of `silnr` in two cells, and {ranges[1]} in the HetNet."
    return Exhibit("8a-printed", "The formulas as printed", figure, csv_text(data), caption)


def backhaul(lab: Lab) -> Exhibit:
    rows = [row for row in lab.backhaul if row.scheme == "coop"]
    figure, (axes,) = plots.panels(1)
    capacities = sorted({row.point[CAPACITY] for row in rows}, reverse=True)
    for capacity, shade, marker in zip(capacities, plots.PALETTE, "os^Dv", strict=False):
        line = [(r.point[DELAY], r.difference, r.difference_ci95 or 0) for r in rows if r.point[CAPACITY] == capacity]
        delay, lead, half_width = np.array(line).T
        axes.errorbar(delay, lead, half_width, color=shade, marker=marker, capsize=2, label=f"{capacity:,}")
    axes.axhline(0, color="black", linewidth=1)
    axes.set(
        xlabel="Backhaul delay (slots of 1 ms)",
        ylabel="coop minus silnr (bit/s/Hz)",
        xticks=delay,
        title="Two cells, users at 30 km/h",
    )
    figure.legend(loc="outside right center", title="bits a slot")

    widest = {row.point[DELAY]: row.difference for row in rows if row.point[CAPACITY] == capacities[0]}
    instant = {row.point[CAPACITY]: row.difference for row in rows if row.point[DELAY] == 0}
    late, thin = ([d for d, lead in widest.items() if lead <= 0], [c for c, lead in instant.items() if lead <= 0])
    caption = (
        f"With an ideal backhaul `coop` leads by {widest[0]:.1f} bit/s/Hz. A delay of one slot leaves "
        f"{widest[1] / widest[0]:.0%} of that, and "
        + (f"at {min(late)} slots it is gone. " if late else "no delay tried removes it. ")
        + (f"With no delay, it is gone at {max(thin):,} bits a slot. " if thin else "No capacity tried removes it. ")
        + "Bars are paired 95% intervals."
    )
    return Exhibit("8b-backhaul", "Cooperation over a real backhaul", figure, as_csv(lab.backhaul), caption)


def fairness(lab: Lab) -> Exhibit:
    figure, axes = plots.panels(3)
    figures = {"sum_se": plots.SUM_SE, "user_se_p5": "5th-percentile user rate (bit/s/Hz)", "jain": "Jain's index"}
    for panel, (name, label) in zip(axes, figures.items(), strict=True):
        for offset, rule, shade in ((-0.2, "none", plots.BLUE), (0.2, "proportional", plots.ORANGE)):
            rows = [row for row in lab.fairness if row.point["fairness"] == rule]
            bars = panel.bar(
                np.arange(len(rows)) + offset, [getattr(r.summary, name) for r in rows], 0.38, color=shade, label=rule
            )
            panel.bar_label(bars, fmt="%.0f" if name == "sum_se" else "%.2f", fontsize=8)
        panel.set_xticks(range(len(rows)), [row.scheme for row in rows])
        panel.set(ylabel=label, axisbelow=True)
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", title="fairness")
    plain, fair = (row.summary for row in lab.fairness if row.scheme == "silnr")
    caption = (
        f"On `hetnet`, proportional-fair weights take `silnr`'s 5th-percentile rate from {plain.user_se_p5:.3f} to "
        f"{fair.user_se_p5:.3f} bit/s/Hz, and its sum from {plain.sum_se:.0f} to {fair.sum_se:.0f}. "
        "`mc-mmse` takes no weights."
    )
    return Exhibit("8c-fairness", "Proportional fairness", figure, as_csv(lab.fairness), caption)


EXPERIMENTS: dict[int, Sequence[Callable[[Lab], Exhibit]]] = {
    1: [two_cell_snr],
    2: [two_cell_antennas],
    3: [layout],
    4: [hetnet_perfect],
    5: [hetnet_noisy],
    6: [settling],
    7: [step_time],
    8: [printed, backhaul, fairness],
}

"""The paper's seven experiments. Each returns a plot, its data, and a caption that is computed from the data."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np
from matplotlib.patches import RegularPolygon

from channel_server.networks.hetnet import HetNet, site_centres
from orchestrator.inputs.scenario import load
from orchestrator.metrics import plots, styles
from orchestrator.metrics.plots import Plot
from orchestrator.store.spreadsheet import csv_text
from orchestrator.studies.paper import convergence
from orchestrator.studies.paper.exhibit import Exhibit, scheme_table, select
from orchestrator.studies.paper.measurements import ANTENNAS, MACRO_ANTENNAS, MACRO_USERS, SNR, Measurements
from orchestrator.studies.plots import draw
from orchestrator.studies.rows import Row, as_csv

_CURVES = ("zf", "mc-mmse", "silnr", "coop")
_NEAR = ("mc-mmse-greedy", "wmmse-leakage", "silnr", "coop")
_HEADLINE = ("sum_se", "ratio", "share_of_coop", "share_of_gain", "served", "user_se_p5")


def _curves(groups: Mapping[str, Sequence[Row]], key: str, x_of: Callable[[float], float] = float) -> Plot:
    """Draw a few schemes' sum rates. Beside them, draw the ratios to `silnr` of the schemes that are close to it."""
    plot, axes = plots.panels(2 * len(groups), columns=2)
    for sums, ratios, (title, rows) in zip(axes[::2], axes[1::2], groups.items(), strict=True):
        draw(sums, select(rows, _CURVES), key, "sum_se", x_of)
        draw(ratios, select(rows, _NEAR), key, "ratio", x_of)
        sums.set_title(title)
        ratios.set_title("Paired with silnr")
    plots.legend(plot)
    return plot


def _samples(rows: Sequence[Row], what: str) -> str:
    return f"{rows[0]['slots']} {what} a point; bands are 95% intervals. The data has every scheme."


def two_cell_snr(measured: Measurements) -> Exhibit:
    rows = measured.two_cell_snr
    plot = _curves({"Two cells, 16 antennas and 8 users each": rows}, SNR)
    table = "At 10 dB:\n\n" + scheme_table(select(rows, ("mc-mmse", *_NEAR), {SNR: 10}), _HEADLINE)
    return Exhibit(
        "1-two-cell-snr", "Two cells against SNR", plot, as_csv(rows), _samples(rows, "channel draws"), table
    )


def two_cell_antennas(measured: Measurements) -> Exhibit:
    rows = measured.two_cell_antennas
    plot = _curves({"Two cells, 8 users each, 10 dB": rows}, ANTENNAS, lambda antennas: antennas / 8)
    for axes in plot.axes:
        axes.set_xlabel("Antennas per user")
    caption = _samples(rows, "channel draws")
    return Exhibit("2-two-cell-antennas", "Two cells against antennas per user", plot, as_csv(rows), caption)


def layout(measured: Measurements) -> Exhibit:
    scenario = load("hetnet")
    network, drop = scenario.network, scenario.layout(0)
    assert isinstance(network, HetNet) and drop.user_positions_m is not None
    plot = Plot(figsize=(7.6, 5.6), layout="compressed")
    axes = plot.subplots()
    for centre in site_centres(network.rings, network.site_distance_m):
        radius = network.site_distance_m / 3**0.5
        axes.add_patch(RegularPolygon((centre.real, centre.imag), 6, radius=radius, fill=False, color=styles.GREY))
    tiers, sites = np.array([s.tier for s in drop.stations]), np.array([s.position_m for s in drop.stations])
    for tier, shade, marker in (("macro", styles.BLUE, "^"), ("pico", styles.RED, "s")):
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
    plot.legend(loc="outside right center")
    data = [
        ("kind", "station", "x_m", "y_m"),
        *((s.tier, s.name, *(s.position_m or ())) for s in drop.stations),
        *(
            ("user", drop.stations[s].name, *xy)
            for s, xy in zip(drop.cell, drop.user_positions_m.tolist(), strict=True)
        ),
    ]
    caption = f"One drop: {len(drop.stations)} stations and {len(drop.cell)} users. Each hexagon is a pilot cluster."
    return Exhibit("3-hetnet-layout", "The HetNet's layout", plot, csv_text(data), caption)


def hetnet_perfect(measured: Measurements) -> Exhibit:
    rows = measured.hetnet_perfect
    plot = _curves({"HetNet, perfect local CSIT": rows}, MACRO_ANTENNAS)
    return Exhibit("4-hetnet-perfect", "HetNet with perfect CSIT", plot, as_csv(rows), _samples(rows, "drops"))


def hetnet_noisy(measured: Measurements) -> Exhibit:
    rows = measured.hetnet_noisy
    groups = {f"Noisy CSIT, {users} users a macro": select(rows, at={MACRO_USERS: users}) for users in (16, 8)}
    default = select(rows, ("mc-mmse", *_NEAR), {MACRO_USERS: 16, MACRO_ANTENNAS: 32})
    table = "With 32 antennas and 16 users a macro, and one slot a drop:\n\n" + scheme_table(default, _HEADLINE)
    plot, title = _curves(groups, MACRO_ANTENNAS), "HetNet with contaminated pilots"
    return Exhibit("5-hetnet-noisy", title, plot, as_csv(rows), _samples(rows, "drops"), table)


def convergence_curves(measured: Measurements) -> Exhibit:
    plot, (axes,) = plots.panels(1)
    data: list[Sequence[object]] = [("users", "iteration", "mean_move", "mean_squared_move")]
    steps = np.arange(1, convergence.STEPS + 1)
    for trace, shade, marker in zip(measured.convergence, styles.PALETTE, "os^", strict=False):
        mean = trace.moves.mean(axis=0)
        axes.semilogy(steps[:40], mean[:40], color=shade, marker=marker, markersize=4, label=f"K = {trace.users}")
        data += [(trace.users, *row) for row in zip(steps, mean, (trace.moves**2).mean(axis=0), strict=True)]
    axes.yaxis.set_major_formatter("{x:g}")
    for epsilon in convergence.EPSILONS:
        axes.axhline(epsilon, color=styles.GREY, linestyle="--", linewidth=1)
        axes.annotate(f"epsilon = {epsilon}", (40, epsilon), (0, 3), textcoords="offset points", ha="right")
    axes.set(xlabel="Iteration", ylabel="Mean move of the precoder (Frobenius norm)", title="Plain GPI from ZF, N = 64")
    plot.legend(loc="outside right center")
    caption = f"{len(measured.convergence[0].moves)} HetNet macros for each K, with perfect CSIT and 12 victims."
    return Exhibit("6-convergence", "Convergence", plot, csv_text(data), caption)


def step_time(measured: Measurements) -> Exhibit:
    plot, axes = plots.panels(2, share_y=True)
    series = {
        "Antennas N, with K = U = 8": [(n, 8) for n in (16, 32, 64, 128, 256, 512)],
        "Users K = U, with N = 128": [(128, k) for k in (4, 8, 16, 32, 64, 128)],
    }
    data: list[Sequence[object]] = [("antennas", "users", "microseconds")]
    slopes = []
    for varied, (panel, (label, sizes)) in enumerate(zip(axes, series.items(), strict=True)):
        n, k = np.array(sizes, float).T
        x, micro = (n, k)[varied], np.array([1e6 * convergence.seconds_per_iteration(*size) for size in sizes])
        panel.loglog(x, micro, color=styles.RED, marker="o", label="measured")
        for name, order, dashes in (("the paper's N²K", n**2 * k, "--"), ("N³ + N²(K + U)", n**3 + 2 * n**2 * k, ":")):
            panel.loglog(x, order * micro[-1] / order[-1], color="black", linestyle=dashes, label=name)
        panel.set(xlabel=label, ylabel="Time of one iteration (µs)", ylim=(30, None) if varied else None)
        panel.set_xticks(x, [f"{value:g}" for value in x])
        panel.yaxis.set_major_formatter("{x:g}")
        panel.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
        slopes.append(np.log2(micro[-1] / micro[-2]))
        data += [(*size, time) for size, time in zip(sizes, micro, strict=True)]
    plot.legend(*axes[0].get_legend_handles_labels(), loc="outside right center")
    caption = (
        f"At the largest sizes the time grows as N^{slopes[0]:.1f} and K^{slopes[1]:.1f}; the paper gives N^2 and K^1. "
        "Both orders are drawn through the last point. Small sizes show numpy's overhead."
    )
    return Exhibit("7-step-time", "Time per iteration", plot, csv_text(data), caption)

"""What exchanging information buys: every scheme against its bits a slot, and cooperation over a real backhaul."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes

from orchestrator.metrics import plots
from orchestrator.metrics.styles import style
from orchestrator.studies.paper.exhibit import Exhibit, markdown, one, scheme_table, select, text
from orchestrator.studies.paper.measurements import (
    CAPACITY,
    DELAY,
    FADING,
    HEARING,
    MACRO_ANTENNAS,
    THRIFTY,
    Measurements,
)
from orchestrator.studies.plots import draw
from orchestrator.studies.rows import Row, as_csv

_YARDSTICK = "coop-network"
_METRICS = ("sum_se", "ratio", "share_of_network", "served", "user_se_p5")
_SHORT = {HEARING: "silnr, heard", THRIFTY: "priced, fewer reports"}
_NOTHING_BITS = 10
"""Where schemes that exchange nothing stand on the logarithmic axis."""
_LABEL_GAP = 0.03
"""Of the height of the axes."""


def answer(measured: Measurements) -> Exhibit:
    plain, fair, quantised = measured.every_scheme, measured.fair, select(measured.quantised, ["coop-team"])
    plot, axes = plots.panels(3)
    plot.set_size_inches(14, 5.8)
    top = one(plain, _YARDSTICK)["sum_se"]
    curve = np.array([(_bits(row), 100 * row["sum_se"] / top) for row in quantised])
    axes[0].plot(*curve.T, **plots.line_style("coop-team"))
    words = "coop-team, on links\nof limited capacity"
    axes[0].annotate(words, curve[0], (0, -10), textcoords="offset points", ha="center", va="top", fontsize=9)
    for panel, rows, key, title in (
        (axes[0], plain, "sum_se", "Sum rate"),
        (axes[1], fair, "sum_se", "Sum rate, under proportional fairness"),
        (axes[2], fair, "user_se_p5", "5th-percentile user, under proportional fairness"),
    ):
        _points(panel, rows, key)
        panel.set_title(title)
    axes[0].set_ylabel("Share of network-wide cooperation (%)")

    ours, priced, cluster = (one(plain, scheme) for scheme in ("silnr", "priced", "coop"))
    caption = (
        f"On `hetnet`, with 32 antennas a macro and noisy CSIT, `silnr` gets {text(ours, 'share_of_network')} of the "
        f"sum rate of `{_YARDSTICK}` and exchanges nothing. `priced` gets {text(priced, 'share_of_network')} with "
        f"{_bits(priced):,.0f} bits a slot over the air, and the cluster's `coop` {text(cluster, 'share_of_network')} "
        f"with {_bits(cluster):,.0f} on the backhaul. Bars are paired 95% intervals; the table has those of the 5th "
        "percentiles. The bits are those of the whole network. Unquantised CSIT takes 128 for each entry and goes to "
        "every member of the team, which a central solver would not need; the error covariances, which cross once a "
        "drop, are left out; and reports are not deducted from the rate."
    )
    tables = [
        f"For the sum rate, on {measured.size('plain')}:",
        _table(plain, (*_METRICS, "share_of_coop", "share_of_gain")),
        f"Under proportional fairness, on {measured.size('fair')}:",
        _table(fair, (*_METRICS, "user_p5_ratio", "user_se_geomean")),
    ]
    rows = [*_under(plain, "none"), *_under(quantised, "none"), *_under(fair, "proportional")]
    title = "How much of cooperation, for how many bits"
    return Exhibit("9a-exchange", title, plot, as_csv(rows), caption, "\n\n".join(tables))


def antennas(measured: Measurements) -> Exhibit:
    rows = measured.pricing
    plot, (ratios, shares) = plots.panels(2)
    draw(ratios, rows, MACRO_ANTENNAS, "ratio")
    draw(shares, rows, MACRO_ANTENNAS, "share_of_network")
    plots.legend(plot)
    schemes = ("coop-wmmse", "priced", _YARDSTICK)
    lines = [
        [str(ours.point[MACRO_ANTENNAS]), *(text(one(rows, scheme, ours.point), "ratio") for scheme in schemes)]
        for ours in select(rows, ["silnr"])
    ]
    table = markdown(["Antennas of a macro", *(f"`{scheme}` over `silnr`" for scheme in schemes)], lines)
    caption = f"The sum rate of `hetnet`, on {measured.size('plain')}. Bands are paired 95% intervals."
    return Exhibit("9b-pricing", "Pricing against the macros' antennas", plot, as_csv(rows), caption, table)


def two_cells(measured: Measurements) -> Exhibit:
    rows = measured.two_cell_pricing
    keys = ("sum_se", "ratio", "served", "user_se_p5", "jain")
    rules = {"none": "For the sum rate", "proportional": "Under proportional fairness"}
    tables = [f"{words}:\n\n{scheme_table(select(rows, at={'fairness': rule}), keys)}" for rule, words in rules.items()]
    ours, priced = (one(rows, scheme, {"fairness": "none"}) for scheme in ("silnr", "priced"))
    caption = (
        f"`two-cell`, on {measured.size('two-cell')}. With no fair weights, `priced` has {text(priced, 'ratio')} times "
        f"the sum of `silnr`, and a 5th percentile of {text(priced, 'user_se_p5')} against {text(ours, 'user_se_p5')} "
        "bit/s/Hz. A user who is not served reports a low price, is then interfered with, and can stay unserved."
    )
    return Exhibit("9c-two-cells", "Pricing in two cells", None, as_csv(rows), caption, "\n\n".join(tables))


def backhaul(measured: Measurements) -> Exhibit:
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


def _points(axes: Axes, rows: Sequence[Row], key: str) -> None:
    """Draw each scheme's share of the yardstick's figure against its bits, with its name beside it."""
    top = one(rows, _YARDSTICK)[key]
    places = [(max(_bits(row), _NOTHING_BITS), 100 * row[key] / top) for row in rows]
    for row, (x, y) in zip(rows, places, strict=True):
        colour, _, marker, _ = style(row.scheme)
        half_width = 100 * (row["share_of_network_ci95"] or 0) if key == "sum_se" else 0
        axes.errorbar(x, y, half_width or None, color=colour, fmt=marker, markersize=7, capsize=2)
    axes.set(xscale="log", xlim=(_NOTHING_BITS / 30_000, 1e10), xlabel="Bits exchanged a slot")
    axes.set_xticks([_NOTHING_BITS, 1e3, 1e5, 1e7, 1e9], ["none", "1 k", "100 k", "10 M", "1 G"])
    axes.minorticks_off()

    low, high = axes.get_ylim()
    gap = _LABEL_GAP * (high - low)
    axes.set_ylim(low, high + gap)
    placed: list[tuple[float, float]] = []
    for (x, y), row in sorted(zip(places, rows, strict=True), key=lambda pair: -pair[0][1]):
        if row.scheme == _YARDSTICK:
            axes.annotate(row.scheme, (x, y), (0, -9), textcoords="offset points", ha="center", va="top", fontsize=9)
            continue
        left = x == _NOTHING_BITS
        height = min([y, *(above - gap for beside, above in placed if 0.1 < x / beside < 10)])
        placed.append((x, height))
        leader = {"arrowstyle": "-", "color": "0.7", "linewidth": 0.7, "shrinkB": 4, "relpos": (left, 0.5)}
        where, side = ((x / 2.5, height), "right") if left else ((2.5 * x, height), "left")
        axes.annotate(
            _SHORT.get(row.scheme, row.scheme), (x, y), where, ha=side, va="center", fontsize=9, arrowprops=leader
        )


def _bits(row: Row) -> float:
    return float(8 * row["backhaul_bytes_per_slot"] + row["report_bits_per_slot"])


def _table(rows: Sequence[Row], keys: Sequence[str]) -> str:
    return scheme_table(rows, keys, {"Bits a slot": lambda row: f"{_bits(row):,.0f}"})


def _under(rows: Sequence[Row], fairness: str) -> list[Row]:
    return [replace(row, point={"fairness": fairness, CAPACITY: row.point.get(CAPACITY)}) for row in rows]

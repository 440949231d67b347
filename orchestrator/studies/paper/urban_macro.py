"""Our experiments in 3GPP urban macro with NR rates: full buffers, the users' speed, and file traffic."""

from dataclasses import replace
from typing import Any

import numpy as np

from orchestrator.metrics import plots
from orchestrator.metrics.catalogue import METRICS
from orchestrator.studies.paper import outcomes
from orchestrator.studies.paper.contenders import DISCOUNTED, GREEDY, MC_MMSE, RZF, SILNR
from orchestrator.studies.paper.exhibit import Exhibit, markdown, one, select, standing, text
from orchestrator.studies.paper.measurements import FAIR_WINDOW, FILES, SPEED, Measurements
from orchestrator.studies.paper.outcomes import FAIR_METRICS, FAIR_RATIOS, GEOMEAN_RATIO, SUM_RATE_METRICS, UPT_RATIO
from orchestrator.studies.paper.tuned import constant_price_note
from orchestrator.studies.plots import draw
from orchestrator.studies.rows import as_csv

_OVERHEADS = (
    "Rates are net of the sounding and of 34% of each slot for control channels and reference signals. They leave out "
    "guard bands and the uplink's share of time."
)
"""What `uma-traffic` deducts."""
_OPTIMISTIC = "Prediction is optimistic, because there is no phase noise or timing drift between soundings."


def full_buffers(measured: Measurements) -> Exhibit:
    outcome = measured.uma_fair
    unweighted = outcome.row(MC_MMSE)
    caption = (
        f"The scenario `uma-traffic` with full buffers, on {outcomes.size(outcome)}. Users move at 3 km/h and sound "
        f"every 5 ms, one flat subband stands for the carrier, and fair weights average over {FAIR_WINDOW} slots. A "
        f"cluster is a site. The power is tuned over {', '.join(map(str, measured.uma_powers_dbm))} dBm. {_OVERHEADS} "
        f"`mc-mmse` ignores the weights: its sum rate is {standing(unweighted, 'ratio')} that of `silnr`, and its 5th "
        f"percentile is {text(unweighted, 'user_se_p5')} bit/s/Hz. `silnr-discounted` also gains at the cell edge's "
        f"expense: its 5th percentile is {standing(outcome.row(DISCOUNTED), 'user_p5_ratio')} that of `silnr`. "
        f"{constant_price_note(outcome)}"
    )
    plot, table = outcomes.plot(outcome, FAIR_RATIOS), outcomes.table(outcome, FAIR_METRICS)
    return Exhibit("11a-uma-fair", "Urban macro, with fairness", plot, as_csv(outcome.rows()), caption, table)


def sum_rate(measured: Measurements) -> Exhibit:
    outcome = measured.uma_sum_rate
    caption = (
        f"As section 11a, with no fair weights and at full power, on {outcomes.size(outcome)}. The sum rate of "
        f"{GREEDY.title} is then {standing(outcome.row(GREEDY), 'ratio')} that of `silnr`."
    )
    table = outcomes.table(outcome, SUM_RATE_METRICS)
    return Exhibit("11b-uma-sum-rate", "Urban macro, for the sum rate", None, as_csv(outcome.rows()), caption, table)


def subbands(measured: Measurements) -> Exhibit:
    outcome = measured.uma_subbands
    caption = (
        f"The scenario `{measured.pick('uma', 'uma-small')}` has 12 subbands, and users sound in every slot. The "
        f"figures are from {outcomes.size(outcome)}, at full power and with the variants that section 11a chose. The "
        "Mbit/s values deduct the sounding and the reports. They leave out control channels, demodulation pilots "
        "(DMRS), guard bands and the uplink's share of time."
    )
    keys = ("user_se_geomean", GEOMEAN_RATIO, "cell_mbps", "ratio", "user_mbps_p5", "user_p5_ratio", "block_errors")
    table = outcomes.table(outcome, keys)
    return Exhibit("11c-uma-subbands", "Urban macro, with 12 subbands", None, as_csv(outcome.rows()), caption, table)


def speed(measured: Measurements) -> Exhibit:
    plot, axes = plots.panels(2, share_y=True)
    panels = dict(zip(dict.fromkeys(period for period, _ in measured.speeds), axes, strict=True))
    data, lines = [], []
    for (period, history), rows in measured.speeds.items():
        sounding = "no prediction" if history == 1 else "prediction"
        for scheme in (SILNR, RZF):
            own, name = select(rows, [scheme.name]), scheme.title.strip("`")
            x, mean, half_width = np.array(
                [(r.point[SPEED], r["cell_mbps"], r["cell_mbps_ci95"]) for r in own], float
            ).T
            style: dict[str, Any] = plots.line_style(scheme.name) | {"label": f"{name}, {sounding}"}
            style |= {"linestyle": ":", "markerfacecolor": "white"} if history == 1 else {"linestyle": "-"}
            panels[period].plot(x, mean, **style)
            panels[period].fill_between(x, mean - half_width, mean + half_width, color=style["color"], alpha=0.14, lw=0)
            lines.append([scheme.title, str(period), str(history), *(text(row, "cell_mbps") for row in own)])
        panels[period].set(title=f"Sounding every {period} slots", xlabel="Speed (km/h)", xticks=x)
        data += [replace(row, point=row.point | {"pilots.period": period, "pilots.history": history}) for row in rows]
    axes[0].set(ylabel=METRICS["cell_mbps"].label, ylim=(0, None))
    plots.legend(plot)

    def throughput(history: int) -> str:
        return text(one(data, "silnr", {SPEED: 30, "pilots.period": 2, "pilots.history": history}), "cell_mbps")

    caption = (
        f"As section 11a, at full power, on {data[0]['counted_slots']} slots a point. A slot is 0.5 ms, and the newest "
        "sounding is at least 2 ms old. A history of 1 uses that sounding alone. At 30 km/h with a period of 2 slots, "
        f"prediction takes the cell throughput of `silnr` from {throughput(1)} to {throughput(8)} Mbit/s. A period of "
        "10 slots costs less air time, but from 30 km/h it is too long to sample the Doppler spectrum. "
        f"{_OPTIMISTIC} {_OVERHEADS}"
    )
    header = ["Cell throughput (Mbit/s)", "Period (slots)", "History", *(f"{value:g} km/h" for value in x)]
    table = markdown(header, sorted(lines, key=lambda line: line[0] != SILNR.title))
    return Exhibit("12-speed", "Rate against speed, with and without prediction", plot, as_csv(data), caption, table)


def load(measured: Measurements) -> Exhibit:
    loads = measured.loads
    rows = [row for files, outcome in loads.items() for row in outcome.rows(point={FILES: files})]
    utilisation = {files: outcome.row(RZF)["utilisation"] for files, outcome in loads.items()}
    plot, axes = plots.panels(2)
    titles = {entry.contender.name: entry.contender.title.replace("`", "") for entry in next(iter(loads.values()))}
    for panel, key in zip(axes, ("upt_mbps", UPT_RATIO), strict=True):
        draw(panel, rows, FILES, key, lambda files: round(100 * utilisation[files]), plots.Lines(titles, titles))
        panel.set_xlabel("Resource utilisation under RZF pairing (%)")
    plots.legend(plot)

    keys = ("upt_mbps", UPT_RATIO, "upt_mbps_p5", "upt_mbps_p5_ratio", "utilisation", "unfinished")
    tables = [
        f"At {files:g} files a second for each user:\n\n{outcomes.table(outcome, keys)}"
        for files, outcome in loads.items()
    ]
    caption = (
        f"The scenario `uma-traffic`, on {outcomes.size(loads[min(loads)])}. All schemes get the same files of 50 kB, "
        "at full power, and the variants are tuned at the middle load. Cooperation has one starting point here. "
        "A file's user-perceived throughput (UPT) is its "
        "size over the time from its arrival to its last bit; an unfinished file counts with the bits that it got. "
        f"{_OVERHEADS} {_OPTIMISTIC} Also, a user who has just become active is given a full history of soundings. "
        "The 5th percentile rests on a few files in each drop, so it is too uncertain to rank the schemes."
    )
    return Exhibit(
        "13-load", "User-perceived throughput against load", plot, as_csv(rows), caption, "\n\n".join(tables)
    )

"""The table and the plot of a comparison between tuned schemes."""

from collections.abc import Sequence

import numpy as np

from orchestrator.metrics import plots, styles
from orchestrator.metrics.catalogue import METRICS
from orchestrator.metrics.plots import Plot
from orchestrator.studies.paper.contenders import SILNR, Contender
from orchestrator.studies.paper.contest import Entry, Outcome
from orchestrator.studies.paper.exhibit import markdown, text
from schemas import schemes

GEOMEAN_RATIO, UPT_RATIO = "user_se_geomean_ratio", "upt_mbps_ratio"
FAIR_RATIOS = (GEOMEAN_RATIO, "ratio", "user_p5_ratio")
"""Under fairness the geometric mean comes first, because it is what the schemes maximise."""
FAIR_METRICS = ("user_se_geomean", GEOMEAN_RATIO, "sum_se", "ratio", "user_se_p5", "user_p5_ratio")
SUM_RATE_METRICS = ("sum_se", "ratio", "served", "user_se_p5")
_SCOPES = {
    "local": ("Sends nothing", styles.RED, "o"),
    "over the air": ("Users' reports", styles.GREEN, "^"),
    "cooperative": ("Backhaul in the cluster", styles.BLACK, "s"),
    "network-wide": ("Backhaul in the network", styles.INDIGO, "D"),
}


def table(outcome: Outcome, keys: Sequence[str], against: Contender = SILNR) -> str:
    """Return a line for each contender: what tuning chose for it, and its metrics."""
    header = [METRICS[key].against(against.title).label.removesuffix(" (%)") for key in keys]
    lines = [
        [entry.contender.title, _choice(entry), *(text(row, key) for key in keys)]
        for entry, row in zip(outcome, outcome.rows(against), strict=True)
    ]
    if not any(line[1] for line in lines):
        return markdown(["Scheme", *header], ([title, *cells] for title, _, *cells in lines))
    return markdown(["Scheme", "Tuned to", *header], lines)


def plot(outcome: Outcome, ratio_keys: Sequence[str]) -> Plot:
    """Draw a panel for each ratio to `silnr`, with a point and its 95% interval for each contender."""
    figure, axes = plots.panels(len(ratio_keys), share_y=True)
    rows = outcome.rows()
    for panel, key in zip(axes, ratio_keys, strict=True):
        panel.axvline(1, color=styles.GREY, linewidth=1)
        for place, (row, series) in enumerate(zip(rows, outcome.values(), strict=True)):
            label, colour, marker = _SCOPES[series.scenario.traits_of(series.scheme).scope]
            value, half_width = np.array([row[key], row[METRICS[key].interval]], float)
            panel.errorbar(value, place, xerr=half_width, color=colour, fmt=marker, capsize=3, label=label)
        panel.set_xlabel(METRICS[key].against(SILNR.name).label)
    axes[0].set_yticks(range(len(rows)), [entry.contender.title.replace("`", "") for entry in outcome])
    axes[0].invert_yaxis()
    handles, labels = axes[0].get_legend_handles_labels()
    by_label = dict(zip(labels, handles, strict=True))
    figure.legend(by_label.values(), by_label, loc="outside upper center", ncols=len(by_label))
    return figure


def size(outcome: Outcome) -> str:
    """Say how many slots the figures come from."""
    scenario = next(iter(outcome.values())).scenario
    return f"{scenario.drops} drops of {scenario.slots} slots, less a warm-up of {scenario.warmup_slots}"


def _choice(entry: Entry) -> str:
    """Return the power and the variant that an entry was given, where there was a choice."""
    words = [] if entry.power_dbm is None else [f"{entry.power_dbm} dBm"]
    if not entry.contender.name.startswith(entry.scheme) or len(entry.contender.variants) > 1:
        words.append(f"`{schemes.label(entry.scheme).rpartition(':')[2]}`")
    return ", ".join(words)

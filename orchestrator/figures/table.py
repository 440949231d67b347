"""A run's table of schemes and the notes under it, for the terminal and for Jupyter."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from channel_server.scenario import Scenario
from orchestrator.figures.catalogue import FIGURES
from orchestrator.figures.schemes import SchemeSummary

_HEADINGS = {
    "sum_se": "sum SE\n± 95%",
    "served": "users\nserved",
    "user_se_p5": "5th-pct\nuser",
    "jain": "Jain\nindex",
    "backhaul_bytes_per_slot": "backhaul\nbytes/slot",
    "report_bits_per_slot": "reports\nbits/slot",
}
_LINK_HEADINGS = {
    "sum_mbps": "network\nMbit/s",
    "cell_mbps": "mean cell\nMbit/s",
    "user_mbps_p5": "5th-pct user\nMbit/s",
    "block_errors": "block\nerrors",
    "mcs": "mean\nMCS",
}
_SHARE_NAMES = {"share_of_coop": "rate", "share_of_gain": "gain", "share_of_network": "rate"}

Summaries = Mapping[str, SchemeSummary]
Table = tuple[list[str], list[list[str]]]
"""A header and rows."""


def extent(scenario: Scenario) -> str:
    """Say which slots the figures are from."""
    drops = f"{scenario.drops:,} drops of " if scenario.drops > 1 else ""
    warmup = f", less a warm-up of {scenario.warmup_slots:,}" if scenario.warmup_slots else ""
    return f"Means over {drops}{scenario.slots_a_drop:,} slot{'s' * (scenario.slots_a_drop > 1)}{warmup}, in bit/s/Hz."


def heading(key: str) -> str:
    return (_HEADINGS | _LINK_HEADINGS).get(key, FIGURES[key].label)


def tables(summaries: Summaries) -> list[Table]:
    """Return the schemes' own figures; their throughput, if there is any; and their shares of any cooperation."""
    found = [_figures(summaries, _HEADINGS), _figures(summaries, _LINK_HEADINGS)]
    if len(summaries) > 1 and any(summary.shares for summary in summaries.values()):
        found.append(_shares(summaries))
    return [(header, rows) for header, rows in found if len(header) > 1]


def notes(scenario: Scenario, summaries: Summaries) -> list[str]:
    """Return what a reader must know about the figures: each thing once, with the schemes that it applies to."""
    applies: dict[str, list[str]] = defaultdict(list)
    for name, summary in summaries.items():
        for note in dict.fromkeys(_notes(scenario, summary)):
            applies[note].append(name)
    return [
        f"{note[0].upper()}{note[1:]}." if len(names) == len(summaries) > 1 else f"{', '.join(names)}: {note}."
        for note, names in applies.items()
    ]


def _figures(summaries: Summaries, headings: Mapping[str, str]) -> Table:
    rows = {name: summary.flat() for name, summary in summaries.items()}
    shown = [FIGURES[key] for key in headings if any(_tells(key, row[key]) for row in rows.values())]
    return (
        ["scheme", *(headings[figure.key] for figure in shown)],
        [[name, *(f.text(row[f.key], row.get(f.interval or "")) for f in shown)] for name, row in rows.items()],
    )


def _tells(key: str, value: float | None) -> bool:
    return bool(value) if key == "report_bits_per_slot" else value is not None


def _shares(summaries: Summaries) -> Table:
    first = next(iter(summaries.values()))
    header = [
        f"share of {share.of}'s\n{_SHARE_NAMES[key]}" + (f" over {share.over}" if share.over else "")
        for key, share in first.shares.items()
    ]
    rows = []
    for name, summary in summaries.items():
        cells = [FIGURES[key].text(share.value, share.ci95) for key, share in summary.shares.items()]
        counts = dict.fromkeys(f"{share.slots:,}" for share in summary.shares.values())
        rows.append([name, *cells, " / ".join(counts)])
    return ["paired ± 95%", *header, "common\nslots"], rows


def _notes(scenario: Scenario, summary: SchemeSummary) -> Iterator[str]:
    if summary.slots < scenario.total_slots:
        yield f"only {summary.slots:,} of {scenario.total_slots:,} slots were run"
    if summary.ci95_note:
        yield summary.ci95_note
    for key, share in summary.shares.items():
        if share.note and share.value is None:
            yield f"no share of {share.of}'s {_SHARE_NAMES[key]}, as {share.note}"
        elif share.note and share.note != summary.ci95_note:
            yield f"against {share.of}, {share.note}"
    if summary.missed:
        yield f"{summary.missed:,} station-slots had no valid precoder in time"
    if summary.unconverged:
        yield f"{summary.unconverged:,} solves stopped at the limit on iterations"
    if summary.local_maxima is not None:
        yield f"{summary.local_maxima:.1%} of the solutions are local maxima; mean residual {summary.residual:.2g}"

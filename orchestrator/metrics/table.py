"""A run's headline, tables and notes. The terminal, Jupyter and the page all show these."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from channel_server.scenario import Scenario
from orchestrator.metrics.catalogue import METRICS
from orchestrator.metrics.comparisons import Comparison, Paired
from orchestrator.metrics.jackknife import Estimate
from orchestrator.metrics.metric import Metric
from orchestrator.metrics.overview import Overview
from orchestrator.metrics.summary import SCHEME_METRICS, WITH_RATIO, SchemeSummary, Share

_SHARE_OF = {"share_of_coop": "rate", "share_of_gain": "gain", "share_of_network": "rate"}
QUEUES_GROW = (
    "the queues keep growing, so UPT depends on the length of a drop. Either the load is more than the network can "
    "carry (lower traffic.files_per_s), or the drops are too short for the queues to settle (raise slots)"
)
_COMMON_SLOTS = Metric("Common slots", digits=0, key="slots")

TextTable = tuple[list[str], list[list[str]]]
"""A header and rows."""


class Column(NamedTuple):
    """A column of numbers, with an entry for each row of its table."""

    metric: Metric
    """How to format the numbers."""
    heading: str
    detail: str
    """The heading's second line, such as the unit."""
    entries: list[Estimate]

    def texts(self) -> list[str]:
        return [self.metric.text(*entry) for entry in self.entries]


class Table(NamedTuple):
    names: list[str]
    """The scheme of each row."""
    columns: list[Column]

    def as_text(self) -> TextTable:
        header = ["Scheme", *(f"{column.heading}\n{column.detail}" for column in self.columns)]
        return header, [list(row) for row in zip(self.names, *map(Column.texts, self.columns), strict=True)]


def extent(scenario: Scenario) -> str:
    """Say which slots the metrics are from."""
    drops = f"{scenario.drops:,} drops of " if scenario.drops > 1 else ""
    warmup = f", without the first {scenario.warmup_slots:,} (the warm-up)" if scenario.warmup_slots else ""
    slots = f"{scenario.slots_a_drop:,} slot{'s' * (scenario.slots_a_drop > 1)}"
    return f"Means over {drops}{slots}{warmup}, ± their 95% intervals."


def metric_column(metric: Metric, rows: Iterable[Mapping[str, Any]]) -> Column:
    """Return a metric's column from flat rows, in which a metric and its interval may be absent."""
    entries = [Estimate(row.get(metric.key), row.get(metric.interval or "")) for row in rows]
    return Column(metric, metric.short_name or metric.name, metric.unit, entries)


def ratio_column(view: Overview, key: str) -> Column:
    """Return each scheme's value of a metric as a percentage of the baseline's."""
    entries = []
    for name in view.schemes:
        paired = view.comparisons[name].metrics.get(key, Paired()) if name in view.comparisons else Paired(ratio=1)
        entries.append(Estimate(paired.ratio, paired.ratio_ci95))
    metric = _as_ratio(METRICS[key])
    return Column(metric, metric.name, f"% of {view.baseline}", entries)


def metric_tables(names: list[str], summaries: Sequence[SchemeSummary], leading: Sequence[str]) -> list[Table]:
    """Return the tables of traffic, spectral efficiency and throughput, each with the metrics that some scheme has."""
    rows, columns = [summary.flat() for summary in summaries], defaultdict(list)
    has_traffic = all(summary.utilisation is not None for summary in summaries)
    for metric in map(SCHEME_METRICS.__getitem__, dict.fromkeys([*leading, *SCHEME_METRICS])):
        if has_traffic and metric.full_buffers_only:
            continue
        table = metric.table or (metric.key in leading and "main")
        if table and any(row[metric.key] if metric.hide_zero else row[metric.key] is not None for row in rows):
            columns[table].append(metric_column(metric, rows))
    return [Table(names, own) for own in columns.values()]


def tables(view: Overview) -> list[Table]:
    """Return the paired comparison with the baseline, if there is one, and then the schemes' own metrics."""
    own = metric_tables(list(view.schemes), list(view.schemes.values()), view.leading)
    return [_paired_table(view), *own] if view.baseline else own


def pairs_table(pairs: Sequence[Comparison], leading: Sequence[str]) -> Table:
    """Return a row for each comparison, with the difference and the ratio of each leading metric."""
    columns = []
    for metric in map(METRICS.__getitem__, leading):
        found, name = [pair.metrics.get(metric.key, Paired()) for pair in pairs], metric.short_name or metric.name
        differences = [Estimate(one.difference, one.difference_ci95) for one in found]
        columns.append(Column(metric, name, f"difference, {metric.unit}", differences))
        columns.append(Column(_as_ratio(metric), name, "ratio", [Estimate(one.ratio, one.ratio_ci95) for one in found]))
    slots = Column(_COMMON_SLOTS, "Common", "slots", [Estimate(pair.slots) for pair in pairs])
    return Table([pair.scheme for pair in pairs], [*columns, slots])


def headline(view: Overview) -> str | None:
    """Say how the subject compares with the baseline. Serving fewer users can raise a sum, so that is said too."""
    if view.subject is None or view.baseline is None:
        return None
    row = list(view.schemes).index(view.subject)
    parts: list[str] = []
    for column in (ratio_column(view, key) for key in view.leading):
        if column.entries[row].value is not None:
            owner = "its" if parts else f"{view.baseline}'s"
            parts.append(f"{column.texts()[row]} of {owner} {column.heading[0].lower()}{column.heading[1:]}")
    gain = _shown_shares(view, view.subject).get("share_of_gain")
    if gain and (gain.value or 0) > 0 and gain.of == view.baseline and view.leading[0] == "sum_se":
        parts.append(f"{gain.value:z.0%} of its gain over {gain.over}")
    if not parts:
        return None
    subject, baseline = map(view.scenario.traits_of, (view.subject, view.baseline))
    opening = "With no backhaul, " if baseline.cooperative and not subject.cooperative else ""
    listed = " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))
    own, other = view.schemes[view.subject], view.schemes[view.baseline]
    if view.scenario.has_traffic:
        load = f"Its resource utilisation is {own.utilisation:.0%}, and {view.baseline}'s is {other.utilisation:.0%}."
    else:
        load = f"It serves {own.served:.0%} of the users in a slot, and {view.baseline} serves {other.served:.0%}."
    return f"{opening}{view.subject} gets {listed}. {load}"


def notes(view: Overview, live: bool = False) -> list[str]:
    """Return what a reader must know about the metrics: each remark once, with the schemes that it applies to.

    `live` leaves out the remarks on progress and on missed slots, which would change with every slot.
    """
    applies: dict[str, list[str]] = defaultdict(list)
    for name in view.schemes:
        for note in dict.fromkeys(_notes(view, name, live)):
            applies[note].append(name)
    remarks = [
        f"{note[0].upper()}{note[1:]}." if len(names) == len(view.schemes) > 1 else f"{', '.join(names)}: {note}."
        for note, names in applies.items()
    ]
    if view.scenario.has_traffic and view.schemes:
        remarks.append(
            "UPT is user-perceived throughput: a file's size over the time from its arrival to its last bit. "
            "Under file traffic, the sum SE and the network's throughput only reflect the offered load."
        )
    return remarks + caveats(column.metric for table in tables(view) for column in table.columns)


def caveats(metrics: Iterable[Metric]) -> list[str]:
    """Return a sentence for each different caveat of some metrics."""
    return list(dict.fromkeys(f"{metric.caveat}." for metric in metrics if metric.caveat))


def _as_ratio(metric: Metric) -> Metric:
    return Metric(metric.short_name or metric.name, percent=True, digits=1, key=metric.ratio_key)


def _shown_shares(view: Overview, name: str) -> dict[str, Share]:
    """Return a scheme's shares of cooperation. A custom scheme is a benchmark only if it is the baseline."""
    return {
        key: share
        for key, share in view.schemes[name].shares.items()
        if share.of == view.baseline or (view.scenario.traits_of(share.of).built_in and share.of != view.subject)
    }


def _paired_table(view: Overview) -> Table:
    names = list(view.schemes)
    shown = "traffic" if view.scenario.has_traffic else "main"
    paired = (key for key in WITH_RATIO if METRICS[key].table == shown)
    columns = [ratio_column(view, key) for key in dict.fromkeys([*view.leading, *paired])]
    columns = columns[:1] + [one for one in columns[1:] if sum(value is not None for value, _ in one.entries) > 1]
    for key, first in _shown_shares(view, names[0]).items():
        entries = [Estimate(s.shares[key].value, s.shares[key].ci95) for s in view.schemes.values()]
        if first.over:
            columns.append(Column(METRICS[key], f"Gain over {first.over}", f"% of {first.of}'s", entries))
        elif first.of != view.baseline:
            columns.append(Column(METRICS[key], "Sum SE", f"% of {first.of}", entries))
    slots = [Estimate(view.comparisons[name].slots if name in view.comparisons else None) for name in names]
    return Table(names, [*columns, Column(_COMMON_SLOTS, "Common", "slots", slots)])


def _notes(view: Overview, name: str, live: bool) -> Iterator[str]:
    summary, total = view.schemes[name], view.scenario.total_slots
    if summary.slots < total and not live:
        yield f"only {summary.slots:,} of {total:,} slots were run"
    if summary.queue_growth:
        yield QUEUES_GROW
    if summary.files == 0 and not live:
        yield "no file arrived after the warm-up, so there is no UPT: raise slots or traffic.files_per_s"
    if summary.files_are_sampled:
        yield "the run is long, so UPT is computed from a sample of the files"
    if summary.ci95_note:
        yield summary.ci95_note
    if METRICS[view.leading[0]].over_drops and view.scenario.drops == 1:
        leaders = "UPT and utilisation" if view.scenario.has_traffic else "the geometric mean and the 5th percentile"
        yield f"{leaders} need two drops or more for an interval"
    pairs: list[tuple[str, str, float | None, Share | Comparison]] = [
        (share.of, _SHARE_OF[key], share.value, share) for key, share in _shown_shares(view, name).items()
    ]
    if found := view.comparisons.get(name):
        pairs.append((found.against, "rate", found.ratio, found))
    for other, what, value, pair in pairs:
        if pair.note and value is None:
            yield f"no share of {other}'s {what}, because {pair.note}"
        elif pair.note and not (live and pair.left_out):
            yield from (f"against {other}, {part}" for part in pair.note.split("; ") if part != summary.ci95_note)
    if summary.missed and not live:
        yield f"{summary.missed:,} station-slots had no valid precoder in time"
    if summary.unconverged:
        yield f"{summary.unconverged:,} solves stopped at the iteration limit"
    if summary.local_maxima is not None:
        yield f"{summary.local_maxima:.1%} of the solutions are local maxima; mean residual {summary.residual:.2g}"

"""Builds the API's responses for a comparison of several runs, and for a sweep."""

from collections.abc import Iterator, Sequence

from orchestrator.metrics import table
from orchestrator.metrics.catalogue import METRICS, key_label
from orchestrator.metrics.comparisons import default_baseline
from orchestrator.metrics.summary import leading_metrics
from orchestrator.results import summary
from orchestrator.store.reader import Store
from orchestrator.studies.results import SweepResults, beside_leading, leading, overload_notes
from orchestrator.studies.rows import present_metrics
from orchestrator.web import views
from orchestrator.web.jobs import Job
from orchestrator.web.models import studies as models
from schemas.schemes import parse


def compare(stores: Sequence[Store]) -> models.RunsCompared:
    runs = [models.RunMetrics(**dict(views.run_info(store)), **dict(views.comparison(store))) for store in stores]
    pairs = [pair for store in stores[1:] for pair in _pairs(store, stores[0])]
    styles = views.styles(name for store in stores for name in store.scenario.labels)
    keys = leading_metrics(*(store.scenario for store in stores))
    rows = [(name, index) for name in styles for index, run in enumerate(runs) if name in run.schemes]
    tables = table.metric_tables([name for name, _ in rows], [runs[i].schemes[name] for name, i in rows], keys)
    return models.RunsCompared(
        runs=runs,
        settings=[
            models.Difference(key=key, label=key_label(key), values=values)
            for key, values in summary.differences(stores).items()
        ],
        pairs=pairs,
        paired_table=views.as_model(table.pairs_table([pair for pair in pairs if pair.slots], keys)),
        tables=[views.as_model(one, with_bars=index == 0) for index, one in enumerate(tables)],
        table_runs=[index for _, index in rows],
        styles=styles,
    )


def _pairs(store: Store, first: Store) -> Iterator[models.Pair]:
    """Compare each scheme with the same scheme of the first run, or else with that run's `silnr` or first scheme."""
    in_first = first.scenario.labels
    for name in store.scenario.labels:
        against = next(other for other in (name, parse(name).title, default_baseline(in_first)) if other in in_first)
        found = summary.compare(store, name, first, against, summary.VIEW)
        yield models.Pair(**dict(found), run=store.run_dir.name)


def sweep_info(sweep: SweepResults, created: float, job: Job | None) -> models.SweepInfo:
    error = job.error if job and sweep.status == "stopped" else None
    return models.SweepInfo(
        id=sweep.folder.name,
        name=sweep.name,
        status="failed" if error else sweep.status,
        error=error,
        can_stop=bool(job and job.is_running and sweep.status == "running"),
        created=created,
        done=sweep.done,
        total=sweep.total,
    )


def sweep_detail(sweep: SweepResults, info: models.SweepInfo) -> models.SweepDetail:
    keys = dict.fromkeys([*leading(sweep), *present_metrics(sweep.rows)])
    metrics = [METRICS[key].against(sweep.baseline) for key in keys]

    return models.SweepDetail(
        **dict(info),
        baseline=sweep.baseline,
        keys=[models.SweptKey(key=key, label=key_label(key), values=values) for key, values in sweep.grid.items()],
        figures=[
            models.MetricInfo(
                key=m.key, label=m.label, interval=m.interval, percent=m.percent, digits=m.digits, caveat=m.caveat
            )
            for m in metrics
        ],
        leading=leading(sweep),
        beside_leading=beside_leading(sweep)[:1],  # the page's table is narrow
        warnings=overload_notes(sweep.rows),
        rows=[models.SweepRow(point=r.point, scheme=r.scheme, series=r.series, figures=r.figures) for r in sweep.rows],
        styles=views.styles(row.series for row in sweep.rows),
    )

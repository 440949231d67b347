"""What the API shows of several runs beside each other, and of a sweep."""

from collections.abc import Iterator, Sequence

from orchestrator.figures.catalogue import FIGURES, key_label
from orchestrator.figures.comparisons import default_baseline
from orchestrator.results import summary
from orchestrator.store.reader import Store
from orchestrator.studies.results import SweepResults
from orchestrator.web import settings, views
from orchestrator.web.jobs import Job
from orchestrator.web.models import studies as models
from schemas.schemes import parse


def compare(stores: Sequence[Store]) -> models.RunsCompared:
    runs = [models.RunFigures(**dict(views.run_info(store)), **dict(views.comparison(store))) for store in stores]
    return models.RunsCompared(
        runs=runs,
        settings=settings.differences([store.scenario for store in stores]),
        pairs=[pair for store in stores[1:] for pair in _pairs(store, stores[0])],
        styles=views.styles(name for store in stores for name in store.scenario.labels),
    )


def _pairs(store: Store, first: Store) -> Iterator[models.Pair]:
    """Pair each scheme with its namesake in the first run. One with none meets that run's `silnr`, or its first."""
    theirs = first.scenario.labels
    for name in store.scenario.labels:
        against = next(other for other in (name, parse(name).title, default_baseline(theirs)) if other in theirs)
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
    """The figures on offer are those that some point has."""
    figures = [f for f in FIGURES.values() if f.key == "sum_se" or any(row[f.key] is not None for row in sweep.rows)]

    def named(label: str) -> str:
        return label.replace("the baseline", sweep.baseline or "the baseline")

    return models.SweepDetail(
        **dict(info),
        baseline=sweep.baseline,
        keys=[models.SweptKey(key=key, label=key_label(key), values=values) for key, values in sweep.grid.items()],
        figures=[
            models.FigureInfo(key=f.key, label=named(f.label), interval=f.interval, percent=f.percent, digits=f.digits)
            for f in figures
        ],
        rows=[models.SweepRow(point=r.point, scheme=r.scheme, series=r.series, figures=r.figures) for r in sweep.rows],
        styles=views.styles(row.series for row in sweep.rows),
    )

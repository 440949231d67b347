"""Builds the API's responses for one run from its store. Their cost does not grow with the run's length."""

from collections.abc import Iterable

from fastapi import HTTPException

from channel_server.networks.tr38901.drop import MODELS
from channel_server.networks.tr38901.network import ThreeGppNetwork
from channel_server.scenario import Scenario
from orchestrator.metrics import table
from orchestrator.metrics.conditions import conditions
from orchestrator.metrics.styles import styles as distinct_styles
from orchestrator.results import summary
from orchestrator.store.isolation import isolation_status
from orchestrator.store.reader import Store
from orchestrator.store.records import Start
from orchestrator.web import labels, limits
from orchestrator.web.models import runs as models
from schemas.topics import station_login


def run_info(store: Store) -> models.RunInfo:
    manifest = store.manifest
    return models.RunInfo(
        id=store.run_dir.name,
        name=labels.name_of(store),
        status=store.status,
        error=manifest.error,
        created=manifest.created,
        engine=manifest.starts[-1].engine if manifest.starts else None,
        total_slots=store.scenario.total_slots,
        progress={scheme: store.count(scheme) for scheme in store.scenario.labels},
        isolation=isolation_status(store),
    )


def run_detail(store: Store, place: str | None = None) -> models.RunDetail:
    """`place` says where the stations run, if the server knows that in more detail than the store does."""
    last = store.manifest.starts[-1] if store.manifest.starts else None
    topology, scenario = store.topology(0), store.scenario
    size = f"{len(topology.stations)} station{'s' * (len(topology.stations) > 1)}, {len(topology.cell):,} users"
    return models.RunDetail(
        **dict(run_info(store)),
        scenario=scenario,
        conditions=[size, *conditions(scenario)],
        side_by_side=bool(last and last.side_by_side),
        place=place or (_place(last) if last else "not started"),
        site_distance_m=site_distance_m(scenario),
        styles=styles(scenario.labels),
    )


def site_distance_m(scenario: Scenario) -> float | None:
    if isinstance(network := scenario.network, ThreeGppNetwork):
        return network.site_distance_m or MODELS[network.model].site_distance_m
    return getattr(network, "site_distance_m", None)


def _place(start: Start) -> str:
    if start.engine == "local":
        return "in one process"
    if start.external:
        return "on the stations' own hosts or containers"
    return "side by side, a process for each station and scheme" if start.side_by_side else "a process for each station"


def styles(schemes: Iterable[str]) -> dict[str, models.Style]:
    return {name: models.Style(**style._asdict()) for name, style in distinct_styles(schemes).items()}


def newest_scheme(store: Store, asked: str | None = None) -> str:
    """Return the scheme that was asked for, or by default the last scheme that has slots."""
    names = store.scenario.labels
    if asked is not None and asked not in names:
        raise HTTPException(404, f"the run has no scheme '{asked[:100]}'. It has: {', '.join(names)}")
    return asked or next((name for name in reversed(names) if store.count(name)), names[0])


def logins(store: Store) -> list[str]:
    return [station_login(index) for index in range(store.stations)]


def station_index(store: Store, login: str) -> int:
    if login not in (known := logins(store)):
        raise HTTPException(404, f"no station '{login[:100]}'. They are bs-0 to {known[-1]}.")
    return known.index(login)


def even_edges(start: int, stop: int, most: int) -> list[int]:
    """Return the edges that cut a range of slots into at most `most` spans of nearly equal length."""
    spans = min(most, stop - start)
    return [start + (stop - start) * span // spans for span in range(spans + 1)] if spans else [start]


def rates(
    store: Store, scheme: str, per_user: bool, start: int, stop: int | None, limit: int, points: int | None
) -> models.Rates:
    """Return a page of single slots, or with `points` the whole range as that many means."""
    count = store.count(scheme)
    stop = max(start, count if stop is None else min(stop, count))
    columns = len(store.topology(0).cell) if per_user else store.stations
    rows = min(points or limit, stop - start, max(1, limits.PAGE_VALUES // columns))
    end = stop if points else start + rows
    edges = even_edges(start, end, rows)
    if end - start > rows:
        values = summary.mean_rates(store, scheme, edges, per_user)
    else:
        values = (store.rates if per_user else store.cell_rates)(scheme, start, end)
    following = end if end < stop else None
    return models.Rates(scheme=scheme, slots=edges[:-1], rates=values.tolist(), stop=end, next=following)


def comparison(
    store: Store, subject: str | None = None, baseline: str | None = None, most: int | None = summary.VIEW
) -> models.SchemesCompared:
    view = summary.overview_of(store, subject, baseline, most)
    main = 1 if view.baseline else 0  # the paired table comes before it
    return models.SchemesCompared(
        schemes=dict(view.schemes),
        subject=view.subject,
        baseline=view.baseline,
        headline=table.headline(view),
        tables=[as_model(one, with_bars=index == main) for index, one in enumerate(table.tables(view))],
        notes=table.notes(view, live=store.status == "running"),
    )


def as_model(found: table.Table, with_bars: bool = False) -> models.Table:
    columns = [
        models.Column(
            key=column.metric.key,
            heading=column.heading,
            detail=column.detail,
            values=[entry.value for entry in column.entries],
            ci95=[entry.ci95 for entry in column.entries],
            texts=column.texts(),
        )
        for column in found.columns
    ]
    return models.Table(schemes=found.names, columns=columns, with_bars=with_bars)


def distribution(store: Store, most: int | None = summary.VIEW) -> models.Distribution:
    label, grid, shares = summary.distribution(store, most)
    return models.Distribution(label=label, rates=grid, shares=shares)


def health(store: Store) -> list[models.StationHealth]:
    scheme = newest_scheme(store)
    count = store.count(scheme)
    missed = dict(store.misses(scheme, count - 1)) if count else {}
    return [
        models.StationHealth(login=site.login, name=site.name, state=missed.get(index, "ok" if count else "starting"))
        for index, site in enumerate(store.topology(0).stations)
    ]


def ledger(store: Store, scheme: str | None = None) -> list[models.LedgerLine]:
    return [models.LedgerLine(**line._asdict()) for line in store.ledger() if scheme in (None, line.scheme)]

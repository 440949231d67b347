"""What a run has stored: metrics, rates, stations, events and message counts, as pages, as a stream and as files."""

import io
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Literal

from fastapi import APIRouter, Header, HTTPException, Query, Response
from fastapi.responses import HTMLResponse, PlainTextResponse, StreamingResponse

from orchestrator.metrics.summary import SchemeSummary
from orchestrator.results import publishing, summary
from orchestrator.results.export import Export, Format
from orchestrator.store.records import Event, Topology
from orchestrator.web import frames, limits, stream, views
from orchestrator.web.models import runs as models
from orchestrator.web.report import report_html
from orchestrator.web.routes.parameters import CurrentWorkspace, LastSlot, LatexTable, PageSize, Slot, Subject, saved_as
from orchestrator.web.station import station_detail

router = APIRouter(prefix="/runs/{run_id}")
Scheme = Annotated[str | None, Query(description="By default, the last scheme that has slots.")]
Baseline = Annotated[str | None, Query(description="The scheme that the others are compared with.")]


@router.get("/summary")
def get_summary(workspace: CurrentWorkspace, run_id: str) -> dict[str, SchemeSummary]:
    return get_comparison(workspace, run_id).schemes


@router.get("/comparison")
def get_comparison(
    workspace: CurrentWorkspace, run_id: str, subject: Subject = None, baseline: Baseline = None
) -> models.SchemesCompared:
    """The summary, with the headline, tables and notes that `silnr run` prints."""
    with workspace.open(run_id) as store:
        return views.comparison(store, subject, baseline)


@router.get("/latex", response_class=PlainTextResponse)
def get_latex(
    workspace: CurrentWorkspace,
    run_id: str,
    table: LatexTable = "results",
    subject: Subject = None,
    baseline: Baseline = None,
) -> PlainTextResponse:
    """What `silnr show --latex` prints."""
    with workspace.open(run_id) as store:
        if table == "parameters":
            text = publishing.parameters(store).to_latex()
        else:
            text = publishing.metrics_latex(summary.overview_of(store, subject, baseline), None, None, None)
    return PlainTextResponse(text, headers=saved_as(f"{table}-{run_id}", "tex"))


@router.get("/frame")
def get_frame(
    workspace: CurrentWorkspace,
    run_id: str,
    scheme: Annotated[str | None, Query(description="By default, all schemes.")] = None,
    drop: Slot = 0,
) -> models.Frame:
    """The page's maps and its chart of rates, from one moment of the store."""
    with workspace.open(run_id) as store:
        return frames.frame(store, scheme, drop)


@router.get("/rates/{of}")
def get_rates(
    workspace: CurrentWorkspace,
    run_id: str,
    of: Literal["cells", "users"],
    scheme: Scheme = None,
    start: Slot = 0,
    stop: LastSlot = None,
    limit: PageSize = 500,
    points: Annotated[int | None, Query(ge=1, le=limits.PAGE, description="Average down to this many rows.")] = None,
) -> models.Rates:
    with workspace.open(run_id) as store:
        return views.rates(store, views.newest_scheme(store, scheme), of == "users", start, stop, limit, points)


@router.get("/cdf")
def get_cdf(workspace: CurrentWorkspace, run_id: str) -> models.Distribution:
    with workspace.open(run_id) as store:
        return views.distribution(store)


@router.get("/topology")
def get_topology(workspace: CurrentWorkspace, run_id: str, drop: Slot = 0) -> Topology:
    with workspace.open(run_id) as store:
        if drop and drop * store.scenario.slots_a_drop >= max(map(store.count, store.scenario.labels)):
            raise HTTPException(404, f"the run has no slots of drop {drop}")
        return store.topology(drop)


@router.get("/stations")
def get_health(workspace: CurrentWorkspace, run_id: str) -> list[models.StationHealth]:
    with workspace.open(run_id) as store:
        return views.health(store)


@router.get("/stations/{login}")
def get_station(
    workspace: CurrentWorkspace, run_id: str, login: str, scheme: Scheme = None, slot: LastSlot = None
) -> models.StationDetail:
    """One station in one slot, by default the newest. A slot whose precoders were not kept gives an earlier one."""
    with workspace.open(run_id) as store:
        return station_detail(
            store, login, views.newest_scheme(store, scheme), slot, workspace.data.holds(store.scenario)
        )


@router.get("/events")
def get_events(
    workspace: CurrentWorkspace,
    run_id: str,
    after: Annotated[int, Query(ge=0, le=2**53, description="The id of the last event seen.")] = 0,
    limit: PageSize = 500,
) -> list[Event]:
    with workspace.open(run_id) as store:
        return store.events(after, limit)


@router.get("/ledger")
def get_ledger(workspace: CurrentWorkspace, run_id: str, scheme: str | None = None) -> list[models.LedgerLine]:
    with workspace.open(run_id) as store:
        return views.ledger(store, scheme)


@router.get("/stream", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}})
def stream_run(
    workspace: CurrentWorkspace,
    run_id: str,
    cursor: Annotated[str | None, Query(description="`now`, or the id of a message. By default, the start.")] = None,
    last_event_id: Annotated[str | None, Header()] = None,
) -> StreamingResponse:
    """Server-sent events: `slots` (a page of cell rates), `event`, and finally `end`."""
    with workspace.open(run_id) as store:
        position = stream.parse_cursor(store, last_event_id or cursor)
    if workspace.streams >= limits.STREAMS:
        raise HTTPException(429, f"the server is at its limit of {limits.STREAMS} streams")
    unbuffered = {"x-accel-buffering": "no"}  # or nginx would hold the messages back
    return StreamingResponse(
        stream.follow(workspace, run_id, position), media_type="text/event-stream", headers=unbuffered
    )


@router.get(
    "/export", response_class=Response, responses={200: {"content": {"text/csv": {}, "application/octet-stream": {}}}}
)
def export_run(
    workspace: CurrentWorkspace,
    run_id: str,
    format: Format = "csv",
    scheme: Annotated[list[str] | None, Query()] = None,
    start: Slot = 0,
    stop: LastSlot = None,
    users: Annotated[bool, Query(description="CSV: a row for each user, not each cell.")] = False,
    files: Annotated[bool, Query(description="CSV: a row for each file of a run with file traffic.")] = False,
    channels: Annotated[bool, Query(description="NPZ and MAT: add the channels and precoders.")] = False,
) -> Response:
    headers = saved_as(run_id, format)
    if format == "csv":

        def parts() -> Iterator[str]:
            with workspace.open(run_id) as store:
                chosen = Export(store, scheme, start, stop)
                yield from chosen.files_csv() if files else chosen.csv(users)

        rest = parts()
        return StreamingResponse(chain([next(rest)], rest), media_type="text/csv", headers=headers)
    with workspace.open(run_id) as store, io.BytesIO() as file:
        if channels and not workspace.data.holds(store.scenario):
            raise HTTPException(403, "the run's channel file is outside the server's data folder: use `silnr export`")
        Export(store, scheme, start, stop).write_arrays(file, format, channels, limits.EXPORT_BYTES)
        return Response(file.getvalue(), media_type="application/octet-stream", headers=headers)


@router.get("/report", response_class=Response, responses={200: {"content": {"text/html": {}}}})
def get_report(
    workspace: CurrentWorkspace, run_id: str, subject: Subject = None, baseline: Baseline = None
) -> Response:
    """What `silnr report` writes."""
    with workspace.open(run_id) as store:
        return HTMLResponse(report_html(store, subject, baseline), headers=saved_as(run_id, "html"))

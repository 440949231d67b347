"""The routes under ``/api``."""

import contextlib
import io
from collections.abc import Iterator
from itertools import chain
from typing import Annotated, Any, Literal

from fastapi import APIRouter, Depends, Header, HTTPException, Query, Request, Response
from fastapi.responses import StreamingResponse

from bs_agent.schemes import BUILT_IN
from channel_server.resolve import resolve
from orchestrator.audit.report import Audit, load_audit
from orchestrator.deploy.deployment import check_possible
from orchestrator.engines import control
from orchestrator.engines.faults import FaultPlan
from orchestrator.inputs import scenario as scenarios
from orchestrator.store.export import Export, Format
from orchestrator.store.folders import slug
from orchestrator.store.reader import Store
from orchestrator.store.records import Event, Topology
from orchestrator.store.summary import SchemeSummary
from orchestrator.web import limits, models, stream, views
from orchestrator.web.workspace import Workspace
from schemas import limits as scenario_limits
from schemas.errors import InputError
from schemas.faults import Fault
from schemas.topics import station_login

_PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": models.Problem} for status in (400, 401, 403, 404, 409, 413, 422, 429)
}
router = APIRouter(prefix="/api", responses=_PROBLEMS)


def _workspace(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


Place = Annotated[Workspace, Depends(_workspace)]
Slot = Annotated[int, Query(ge=0, le=scenario_limits.SLOTS)]
LastSlot = Annotated[int | None, Query(ge=0, le=scenario_limits.SLOTS)]
PageSize = Annotated[int, Query(ge=1, le=limits.PAGE)]
Scheme = Annotated[str | None, Query(description="By default, the last one that has slots.")]


@router.get("/scenarios")
def list_scenarios() -> list[models.ScenarioInfo]:
    return [
        models.ScenarioInfo(name=name, description=scenarios.description(name), scenario=resolve(scenarios.load(name)))
        for name in scenarios.BUILT_IN
    ]


@router.get("/schemes")
def list_schemes() -> list[models.SchemeInfo]:
    return [
        models.SchemeInfo(name=name, description=scheme.description, cooperative=scheme.traits.cooperative)
        for name, scheme in BUILT_IN.items()
    ]


@router.get("/runs")
def list_runs(place: Place, offset: Slot = 0, limit: PageSize = 50) -> list[models.RunInfo]:
    """The runs in the server's folder, newest first. One whose store cannot be read is left out."""
    runs = []
    for folder in place.folders()[offset : offset + limit]:
        with contextlib.suppress(InputError), Store(folder) as store:
            runs.append(views.run_info(store))
    return runs


@router.post("/runs", status_code=201)
def start_run(place: Place, request: models.NewRun) -> models.RunDetail:
    return get_run(place, place.start(request))


@router.get("/runs/{run_id}")
def get_run(place: Place, run_id: str) -> models.RunDetail:
    with place.open(run_id) as store:
        return models.RunDetail(**dict(views.run_info(store)), scenario=store.scenario)


@router.post("/runs/{run_id}/stop", status_code=202, response_class=Response)
def stop_run(place: Place, run_id: str) -> None:
    """Ask a live run to stop. `silnr run RUN_DIR --resume` finishes it later."""
    with place.open(run_id) as store:
        _post(store, control.Request())


@router.post("/runs/{run_id}/faults", status_code=202, response_class=Response)
def inject_fault(place: Place, run_id: str, fault: Fault) -> None:
    """Strike the scheme in progress, at its next slot or at `slot` if that is later."""
    with place.open(run_id) as store:
        start = store.manifest.starts[-1] if store.manifest.starts else None
        if start is None or start.broker is None:
            raise HTTPException(409, "faults need real processes, and this run has none")
        if fault.scheme is not None:
            raise InputError("scheme: a live fault strikes the scheme in progress, so leave it out")
        plan = FaultPlan(store.scenario, [station.name for station in store.topology(0).stations])
        plan.add(fault)
        check_possible(fault, station_login(plan.spans[-1].station), start.broker, start.external)
        _post(store, control.Request(fault=fault))


@router.get("/runs/{run_id}/summary")
def get_summary(place: Place, run_id: str) -> dict[str, SchemeSummary]:
    with place.open(run_id) as store:
        return store.summaries()


@router.get("/runs/{run_id}/rates/{of}")
def get_rates(
    place: Place,
    run_id: str,
    of: Literal["cells", "users"],
    scheme: Scheme = None,
    start: Slot = 0,
    stop: LastSlot = None,
    limit: PageSize = 500,
    points: Annotated[int | None, Query(ge=1, le=limits.PAGE, description="Average down to this many rows.")] = None,
) -> models.Rates:
    with place.open(run_id) as store:
        return views.rates(store, views.newest_scheme(store, scheme), of == "users", start, stop, limit, points)


@router.get("/runs/{run_id}/cdf")
def get_cdf(place: Place, run_id: str) -> models.Distribution:
    with place.open(run_id) as store:
        return views.distribution(store)


@router.get("/runs/{run_id}/topology")
def get_topology(place: Place, run_id: str, drop: Slot = 0) -> Topology:
    with place.open(run_id) as store:
        if drop and drop * store.scenario.slots_a_drop >= max(map(store.count, store.scenario.labels)):
            raise HTTPException(404, f"the run has no slots of drop {drop}")
        return store.topology(drop)


@router.get("/runs/{run_id}/stations")
def get_health(place: Place, run_id: str) -> list[models.StationHealth]:
    with place.open(run_id) as store:
        return views.health(store)


@router.get("/runs/{run_id}/stations/{login}")
def get_station(
    place: Place, run_id: str, login: str, scheme: Scheme = None, slot: LastSlot = None
) -> models.StationDetail:
    """One station in one slot, by default the newest."""
    with place.open(run_id) as store:
        return views.station_detail(store, login, views.newest_scheme(store, scheme), slot, place.may_read(store))


@router.get("/runs/{run_id}/events")
def get_events(
    place: Place,
    run_id: str,
    after: Annotated[int, Query(ge=0, le=2**53, description="The id of the last event seen.")] = 0,
    limit: PageSize = 500,
) -> list[Event]:
    with place.open(run_id) as store:
        return store.events(after, limit)


@router.get("/runs/{run_id}/ledger")
def get_ledger(place: Place, run_id: str, scheme: str | None = None) -> list[models.LedgerLine]:
    with place.open(run_id) as store:
        return [models.LedgerLine(**line._asdict()) for line in store.ledger() if scheme in (None, line.scheme)]


@router.get("/runs/{run_id}/audit")
def get_audit(place: Place, run_id: str) -> Audit | None:
    """The last audit of the run, or null if there has been none since the run last changed."""
    with place.open(run_id) as store:
        found = load_audit(store.run_dir)
        state = store.seal, sum(map(store.count, store.scenario.labels))
        return found if found and (found.seal, found.slots) == state else None


@router.post("/runs/{run_id}/audit")
def audit_run(place: Place, run_id: str) -> Audit:
    """Audit the run, replaying a sample of its slots. `silnr audit` replays all of them."""
    with place.open(run_id) as store:
        place.audit(store)
    if found := load_audit(store.run_dir):
        return found
    raise HTTPException(409, "the audit could not be saved in the run's folder")


@router.get(
    "/runs/{run_id}/stream", response_class=StreamingResponse, responses={200: {"content": {"text/event-stream": {}}}}
)
def stream_run(
    place: Place,
    run_id: str,
    cursor: Annotated[str | None, Query(description="`now`, or the id of a message. By default, the start.")] = None,
    last_event_id: Annotated[str | None, Header()] = None,
) -> StreamingResponse:
    """Server-sent events: `slots` (a page of cell rates), `event`, and finally `end`."""
    with place.open(run_id) as store:
        position = stream.parse_cursor(store, last_event_id or cursor)
    if place.streams >= limits.STREAMS:
        raise HTTPException(429, f"the server is at its limit of {limits.STREAMS} streams")
    return StreamingResponse(stream.follow(place, run_id, position), media_type="text/event-stream")


@router.get(
    "/runs/{run_id}/export",
    response_class=Response,
    responses={200: {"content": {"text/csv": {}, "application/octet-stream": {}}}},
)
def export_run(
    place: Place,
    run_id: str,
    format: Format = "csv",
    scheme: Annotated[list[str] | None, Query()] = None,
    start: Slot = 0,
    stop: LastSlot = None,
    users: Annotated[bool, Query(description="CSV: a row for each user, not each cell.")] = False,
    channels: Annotated[bool, Query(description="NPZ and MAT: add the channels and precoders.")] = False,
) -> Response:
    headers = {"content-disposition": f'attachment; filename="{slug(run_id)}.{format}"'}
    if format == "csv":

        def parts() -> Iterator[str]:
            with place.open(run_id) as store:
                yield from Export(store, scheme, start, stop).csv(users)

        rest = parts()
        return StreamingResponse(chain([next(rest)], rest), media_type="text/csv", headers=headers)
    with place.open(run_id) as store, io.BytesIO() as file:
        if channels and not place.may_read(store):
            raise HTTPException(403, "the run's channel file is outside the server's data folder: use `silnr export`")
        Export(store, scheme, start, stop).write_arrays(file, format, channels, limits.EXPORT_BYTES)
        return Response(file.getvalue(), media_type="application/octet-stream", headers=headers)


def _post(store: Store, request: control.Request) -> None:
    if store.status != "running":
        raise HTTPException(409, f"the run is {store.status}")
    if not control.post(store.run_dir, request):
        raise HTTPException(429, f"the run is at its limit of {control.MAX_WAITING} waiting requests")

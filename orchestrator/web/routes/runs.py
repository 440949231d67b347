"""Routes that start, stop, resume, rename, delete and audit runs, inject faults, and give a run's settings."""

import contextlib
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response

from orchestrator.deploy.hosting import check_possible
from orchestrator.engines import control
from orchestrator.engines.faults import FaultPlan
from orchestrator.store.audits import Audit, load_audit
from orchestrator.store.isolation import current_audit
from orchestrator.store.reader import Store
from orchestrator.web import labels, settings, views
from orchestrator.web.models import ScenarioKeys, requests
from orchestrator.web.models import runs as models
from orchestrator.web.routes.parameters import CurrentWorkspace, PageSize, Slot
from schemas.errors import InputError
from schemas.faults import Fault
from schemas.topics import station_login

router = APIRouter(prefix="/runs")


@router.get("")
def list_runs(workspace: CurrentWorkspace, offset: Slot = 0, limit: PageSize = 50) -> list[models.RunInfo]:
    """The runs in the server's folder, newest first. One whose store cannot be read is left out."""
    runs = []
    for folder in workspace.runs.folders()[offset : offset + limit]:
        with contextlib.suppress(InputError, OSError), Store(folder) as store:
            runs.append(views.run_info(store))
    return runs


@router.post("", status_code=201)
def start_run(workspace: CurrentWorkspace, request: requests.NewRun) -> models.RunDetail:
    return get_run(workspace, workspace.start_run(request))


@router.get("/{run_id}")
def get_run(workspace: CurrentWorkspace, run_id: str) -> models.RunDetail:
    with workspace.open(run_id) as store:
        job = workspace.jobs.of(store.run_dir)
        return views.run_detail(store, job.place if job else None)


@router.patch("/{run_id}")
def rename_run(workspace: CurrentWorkspace, run_id: str, request: requests.Renaming) -> models.RunDetail:
    """Give the run another name. Its id, its folder and its store stay as they are."""
    labels.rename(workspace.runs.find(run_id), request.name)
    return get_run(workspace, run_id)


@router.delete("/{run_id}")
def remove_run(workspace: CurrentWorkspace, run_id: str) -> models.Deleted:
    """Delete the files that the run wrote. Anything else in its folder is kept."""
    return models.Deleted(kept=workspace.delete(run_id))


@router.get("/{run_id}/scenario")
def get_scenario(
    workspace: CurrentWorkspace,
    run_id: str,
    resolved: Annotated[bool, Query(description="False unsets the pilot settings that were derived.")] = True,
) -> ScenarioKeys:
    """The run's scenario. Sent as the `scenario` of a new run, it gives the same numbers."""
    with workspace.open(run_id) as store:
        return store.scenario if resolved else settings.unresolved(store)


@router.get("/{run_id}/settings")
def get_settings(workspace: CurrentWorkspace, run_id: str) -> list[models.Setting]:
    """The resolved scenario as dotted keys, with readable labels."""
    with workspace.open(run_id) as store:
        return settings.settings_of(store.scenario)


@router.post("/{run_id}/stop", status_code=202, response_class=Response)
def stop_run(workspace: CurrentWorkspace, run_id: str) -> None:
    """Ask a live run to stop. It can be resumed."""
    with workspace.open(run_id) as store:
        _send_to_run(store, control.Request())


@router.post("/{run_id}/resume")
def resume_run(
    workspace: CurrentWorkspace, run_id: str, request: requests.Resumption | None = None
) -> models.RunDetail:
    workspace.resume(run_id, request.pace if request else None)
    return get_run(workspace, run_id)


@router.post("/{run_id}/faults", status_code=202, response_class=Response)
def inject_fault(workspace: CurrentWorkspace, run_id: str, fault: Fault) -> None:
    """Inject a fault at the next slot, or at `slot` if that is later. It hits every scheme that is in progress."""
    with workspace.open(run_id) as store:
        start = store.manifest.starts[-1] if store.manifest.starts else None
        if start is None or start.broker is None:
            raise HTTPException(409, "faults need the mqtt engine, and this run uses the local engine")
        if fault.scheme is not None:
            raise InputError("scheme: a live fault hits every scheme that is in progress, so leave this key out")
        plan = FaultPlan(store.scenario, [station.name for station in store.topology(0).stations])
        plan.add(fault)
        check_possible(fault, station_login(plan.spans[-1].station), start.broker, start.external)
        _send_to_run(store, control.Request(fault=fault))


@router.get("/{run_id}/audit")
def get_audit(workspace: CurrentWorkspace, run_id: str) -> Audit | None:
    """The last audit of the run, or null if there has been none since the run last changed."""
    with workspace.open(run_id) as store:
        return current_audit(store)


@router.post("/{run_id}/audit")
def audit_run(workspace: CurrentWorkspace, run_id: str) -> Audit:
    """Audit the run, replaying a sample of its slots. `silnr audit` replays all of them."""
    with workspace.open(run_id) as store:
        workspace.audit(store)
    if found := load_audit(store.run_dir):
        return found
    raise HTTPException(409, "the audit could not be saved in the run's folder")


def _send_to_run(store: Store, request: control.Request) -> None:
    if store.status != "running":
        raise HTTPException(409, f"the run is {store.status}")
    if not control.post(store.run_dir, request):
        raise HTTPException(429, f"the run is at its limit of {control.MAX_WAITING} waiting requests")

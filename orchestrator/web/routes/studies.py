"""Routes that compare several runs, and that start and read sweeps."""

import contextlib
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Response
from fastapi.responses import PlainTextResponse

from orchestrator.studies.folder import open_sweep
from orchestrator.studies.results import SweepResults
from orchestrator.web import limits, studies
from orchestrator.web.models import studies as models
from orchestrator.web.models.requests import NewSweep
from orchestrator.web.routes.parameters import CurrentWorkspace, LatexTable, PageSize, Slot, Subject, saved_as
from orchestrator.web.workspace import Workspace
from schemas.errors import InputError

router = APIRouter()


@router.get("/compare")
def compare_runs(
    workspace: CurrentWorkspace, runs: Annotated[list[str], Query(description="Ids, repeated or separated by commas.")]
) -> models.RunsCompared:
    """The settings that differ, each run's metrics, and paired differences from the first run."""
    ids = [run_id for given in runs for run_id in ([given] if workspace.runs.has(given) else given.split(","))]
    if not 2 <= len(ids) <= limits.COMPARED_RUNS:
        raise InputError(f"runs: name from 2 to {limits.COMPARED_RUNS} runs")
    with contextlib.ExitStack() as stack:
        return studies.compare([stack.enter_context(workspace.open(run_id)) for run_id in ids])


@router.get("/sweeps")
def list_sweeps(workspace: CurrentWorkspace, offset: Slot = 0, limit: PageSize = 50) -> list[models.SweepInfo]:
    """The server's sweeps, newest first. One that cannot be read is left out."""
    sweeps = []
    for folder in workspace.sweeps.folders()[offset : offset + limit]:
        with contextlib.suppress(InputError, OSError):
            sweeps.append(_info(workspace, open_sweep(folder)))
    return sweeps


@router.post("/sweeps", status_code=201)
def start_sweep(workspace: CurrentWorkspace, request: NewSweep) -> models.SweepDetail:
    return get_sweep(workspace, workspace.start_sweep(request))


@router.get("/sweeps/{sweep_id}")
def get_sweep(workspace: CurrentWorkspace, sweep_id: str) -> models.SweepDetail:
    """A sweep, with the points that it has finished."""
    sweep = open_sweep(workspace.sweeps.find(sweep_id))
    return studies.sweep_detail(sweep, _info(workspace, sweep))


@router.get("/sweeps/{sweep_id}/latex", response_class=PlainTextResponse)
def get_sweep_latex(
    workspace: CurrentWorkspace,
    sweep_id: str,
    table: LatexTable = "results",
    metric: str | None = None,
    subject: Subject = None,
) -> PlainTextResponse:
    """What `silnr show --latex` prints."""
    sweep = open_sweep(workspace.sweeps.find(sweep_id))
    sweep = sweep.about(subject) if subject else sweep
    text = sweep.describe().to_latex() if table == "parameters" else sweep.to_latex(metric)
    return PlainTextResponse(text, headers=saved_as(f"{table}-{sweep_id}", "tex"))


@router.post("/sweeps/{sweep_id}/stop", status_code=202, response_class=Response)
def stop_sweep(workspace: CurrentWorkspace, sweep_id: str) -> None:
    job = workspace.jobs.of(workspace.sweeps.find(sweep_id))
    if job is None or not job.is_running:
        raise HTTPException(409, "this server is not running that sweep")
    job.process.terminate()


def _info(workspace: Workspace, sweep: SweepResults) -> models.SweepInfo:
    return studies.sweep_info(sweep, workspace.sweeps.created(sweep.folder), workspace.jobs.of(sweep.folder))

"""Parameters and headers that several routes share."""

from typing import Annotated, Literal

from fastapi import Depends, Query, Request

from orchestrator.store.folders import slug
from orchestrator.web import limits
from orchestrator.web.workspace import Workspace
from schemas import limits as scenario_limits


def saved_as(name: str, suffix: str) -> dict[str, str]:
    """Return the header that makes a browser save a response as a file."""
    return {"content-disposition": f'attachment; filename="{slug(name)}.{suffix}"'}


def _workspace(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


CurrentWorkspace = Annotated[Workspace, Depends(_workspace)]
Place = CurrentWorkspace
Slot = Annotated[int, Query(ge=0, le=scenario_limits.SLOTS)]
LastSlot = Annotated[int | None, Query(ge=0, le=scenario_limits.SLOTS)]
Subject = Annotated[str | None, Query(description="The scheme that the comparison is about.")]
LatexTable = Annotated[Literal["results", "parameters"], Query(description="Which table.")]
PageSize = Annotated[int, Query(ge=1, le=limits.PAGE)]

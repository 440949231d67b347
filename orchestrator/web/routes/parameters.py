"""Parameters that several routes share."""

from typing import Annotated

from fastapi import Depends, Query, Request

from orchestrator.web import limits
from orchestrator.web.workspace import Workspace
from schemas import limits as scenario_limits


def _workspace(request: Request) -> Workspace:
    workspace: Workspace = request.app.state.workspace
    return workspace


Place = Annotated[Workspace, Depends(_workspace)]
Slot = Annotated[int, Query(ge=0, le=scenario_limits.SLOTS)]
LastSlot = Annotated[int | None, Query(ge=0, le=scenario_limits.SLOTS)]
PageSize = Annotated[int, Query(ge=1, le=limits.PAGE)]

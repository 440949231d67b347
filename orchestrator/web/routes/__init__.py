"""The routes under ``/api``."""

from typing import Any

from fastapi import APIRouter

from orchestrator.web.models.catalogue import Problem
from orchestrator.web.routes import catalogue, files, results, runs, studies

_PROBLEMS: dict[int | str, dict[str, Any]] = {
    status: {"model": Problem} for status in (400, 401, 403, 404, 409, 413, 422, 429)
}
router = APIRouter(prefix="/api", responses=_PROBLEMS)
for _routes in (catalogue, files, runs, results, studies):
    router.include_router(_routes.router)

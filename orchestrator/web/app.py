"""The ASGI application: the API, the page, health and metrics, behind the guard."""

from importlib.metadata import version
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, PlainTextResponse
from fastapi.staticfiles import StaticFiles

from orchestrator.web import prometheus
from orchestrator.web.guard import Guard, refusal
from orchestrator.web.models.catalogue import Health
from orchestrator.web.routes import router
from orchestrator.web.workspace import Workspace
from schemas.errors import InputError, RunError

_STATIC = Path(__file__).parent / "static"


def create_app(workspace: Workspace, token: str | None) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from a CDN, so only the specification is served.
    app = FastAPI(title="silnr-emulator", version=version("silnr-emulator"), docs_url=None, redoc_url=None)
    app.state.workspace = workspace
    app.add_middleware(Guard, token=token)
    app.include_router(router)
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.exception_handler(InputError)
    def bad_input(request: Request, error: InputError) -> Response:
        return refusal(422, str(error))

    @app.exception_handler(RunError)
    def failed(request: Request, error: RunError) -> Response:
        return refusal(409, str(error))

    @app.exception_handler(RequestValidationError)
    def bad_request(request: Request, error: RequestValidationError) -> Response:
        problem = error.errors()[0]
        return refusal(422, f"{'.'.join(map(str, problem['loc']))}: {problem['msg']}")

    @app.get("/", include_in_schema=False)
    def page() -> FileResponse:
        return FileResponse(_STATIC / "index.html")

    @app.get("/healthz")
    async def healthz() -> Health:
        return Health()

    @app.get("/metrics", response_class=PlainTextResponse)
    def prometheus_metrics() -> PlainTextResponse:
        return PlainTextResponse(prometheus.exposition(workspace), media_type="text/plain; version=0.0.4")

    return app

"""What there is to run: built-in scenarios and schemes, the form's fields, and channel files."""

from pathlib import PurePath
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request
from starlette.requests import ClientDisconnect

from bs_agent.schemes import BUILT_IN
from channel_server.files import SUFFIXES
from channel_server.networks.tr38901.network import ThreeGppNetwork
from channel_server.resolve import resolve
from channel_server.scenario import Scenario
from orchestrator.inputs import scenario as scenarios
from orchestrator.web import limits
from orchestrator.web.fields import form_fields
from orchestrator.web.models import catalogue as models
from orchestrator.web.routes.parameters import Place

router = APIRouter()
_BYTES = {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}


@router.get("/server")
def get_server(place: Place) -> models.ServerInfo:
    return models.ServerInfo(
        problem=place.services.problem if place.services else None,
        containers=place.services.stations if place.services else None,
        default_schemes=Scenario.model_fields["schemes"].default,
        upload_bytes=limits.UPLOAD_BYTES,
        upload_suffixes=sorted(SUFFIXES),
    )


@router.get("/scenarios")
def list_scenarios() -> list[models.ScenarioInfo]:
    return [
        models.ScenarioInfo(name=name, description=scenarios.description(name), scenario=_built_in(name))
        for name in scenarios.BUILT_IN
    ]


@router.get("/schemes")
def list_schemes(place: Place) -> list[models.SchemeInfo]:
    return [
        models.SchemeInfo(
            name=name,
            description=scheme.description,
            cooperative=scheme.traits.cooperative,
            scope=scheme.traits.scope,
            parameters=dict(scheme.parameters) if name in BUILT_IN else {},
            custom=name not in BUILT_IN,
        )
        for name, scheme in {**place.custom.records, **BUILT_IN}.items()
    ]


@router.get("/fields")
def list_fields() -> dict[str, list[models.FormField]]:
    """The usual keys of each kind of network, from the scenario's schema."""
    return form_fields()


@router.get("/files")
def list_files(place: Place) -> list[models.ChannelFile]:
    """The channel files in the data folder, newest first."""
    return [_named(path) for path in place.data.channel_files()]


@router.post("/files", status_code=201, openapi_extra={"requestBody": _BYTES})
async def upload_file(
    place: Place, request: Request, name: Annotated[str, Query(examples=["channels.npz"])]
) -> models.ChannelFile:
    """Put the body in the data folder. What does not read as a channel file is not kept."""
    try:
        return _named(await place.data.receive(name, request.stream()))
    except ClientDisconnect:
        raise HTTPException(400, "the upload was cut short") from None


@router.get("/files/description")
def describe_file(place: Place, path: str) -> models.FileDescription:
    found = place.data.describe(path)
    return models.FileDescription(
        **dict(_named(path)), entries=found.entries, unlisted=found.unlisted, notes=found.notes, offers=found.offers
    )


def _built_in(name: str) -> Scenario:
    """One that Sionna draws stays unresolved: drawing it takes seconds, and an extra that may be absent."""
    scenario = scenarios.load(name)
    return scenario if isinstance(scenario.network, ThreeGppNetwork) else resolve(scenario)


def _named(path: str) -> models.ChannelFile:
    return models.ChannelFile(path=path, name=PurePath(path).name)

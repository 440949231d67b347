"""Channel files in the data folder: listing, uploading and inspecting them."""

from pathlib import PurePath
from typing import Annotated

from fastapi import APIRouter, HTTPException, Query, Request
from starlette.requests import ClientDisconnect

from channel_server.inspection.axis_facts import LEGEND
from channel_server.inspection.interview import interview
from orchestrator.web.models import files as models
from orchestrator.web.routes.parameters import Place

router = APIRouter()
_BYTES = {"content": {"application/octet-stream": {"schema": {"type": "string", "format": "binary"}}}}


@router.get("/files")
def list_files(place: Place) -> list[models.ChannelFile]:
    """The channel files in the data folder, newest first."""
    return [_named(path) for path in place.data.channel_files()]


@router.post("/files", status_code=201, openapi_extra={"requestBody": _BYTES})
async def upload_file(
    place: Place, request: Request, name: Annotated[str, Query(examples=["channels.npz"])]
) -> models.ChannelFile:
    """Put the body in the data folder. A body that is not a channel file is not kept."""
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


@router.post("/files/questions")
def ask_about_file(place: Place, request: models.FileAnswers) -> models.FileQuestions:
    """The questions about how to read a file, given the answers so far. Nothing is stored."""
    progress = interview(place.data.describe(request.path), request.answers)
    return models.FileQuestions(**vars(progress), legend=LEGEND)


def _named(path: str) -> models.ChannelFile:
    return models.ChannelFile(path=path, name=PurePath(path).name)

"""Server-sent events. Each client holds a cursor into the store, so nothing is queued for a slow client."""

import asyncio
import json
import re
from collections.abc import AsyncIterator

from fastapi import HTTPException
from starlette.concurrency import run_in_threadpool

from orchestrator.store.reader import Store
from orchestrator.web import views
from orchestrator.web.workspace import Workspace
from schemas.errors import InputError

_POLL_S = 0.2
_KEEP_ALIVE_POLLS = 25
_SLOTS_PER_MESSAGE = 200


def parse_cursor(store: Store, text: str | None) -> list[int]:
    """Return the number of slots already sent of each scheme, followed by the id of the last event sent."""
    labels = store.scenario.labels
    if not text:
        return [0] * (len(labels) + 1)
    if text == "now":
        return [*map(store.count, labels), store.last_event()]
    if not re.fullmatch(r"[0-9]{1,12}" + r"\.[0-9]{1,12}" * len(labels), text):
        raise HTTPException(422, "the cursor is not `now`, or an id that this run's stream has sent")
    return [int(part) for part in text.split(".")]


async def follow(workspace: Workspace, run_id: str, cursor: list[int]) -> AsyncIterator[str]:
    workspace.streams += 1
    try:
        yield "retry: 1000\n\n"
        idle = 0
        while not workspace.closing:
            try:
                messages, ended = await run_in_threadpool(_next_messages, workspace, run_id, cursor)
            except (HTTPException, InputError):  # the run's folder has been deleted
                return
            idle = 0 if messages else idle + 1
            if messages or idle % _KEEP_ALIVE_POLLS == 0:
                yield "".join(messages) or ": still here\n\n"
            if ended:
                return
            await asyncio.sleep(_POLL_S if idle else _POLL_S / 10)
    finally:
        workspace.streams -= 1


def _next_messages(workspace: Workspace, run_id: str, cursor: list[int]) -> tuple[list[str], bool]:
    """Return the next messages, and whether they end the stream. This advances `cursor`."""

    def message(kind: str, data: str) -> str:
        return f"id: {'.'.join(map(str, cursor))}\nevent: {kind}\ndata: {data}\n\n"

    messages = []
    with workspace.open(run_id) as store:
        info = views.run_info(store)
        for index, (scheme, count) in enumerate(info.progress.items()):
            if cursor[index] < count:
                page = views.rates(store, scheme, False, cursor[index], None, _SLOTS_PER_MESSAGE, None)
                cursor[index] = page.stop
                messages.append(message("slots", page.model_dump_json()))
        for event in store.events(cursor[-1], _SLOTS_PER_MESSAGE):
            cursor[-1] = event.id
            messages.append(message("event", event.model_dump_json()))
    ended = not messages and info.status != "running"
    return [message("end", json.dumps({"status": info.status}))] if ended else messages, ended

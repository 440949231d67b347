"""A station's end of the backhaul, when relays come together, late or not at all."""

import asyncio
from types import SimpleNamespace

import pytest

from bs_agent import exchange
from channel_server.air import Air
from channel_server.resolve import resolve
from channel_server.slot import Slot
from harness import SMALL
from orchestrator.engines.history import History
from orchestrator.engines.stations import RUN, new_station
from orchestrator.inputs.scenario import load
from schemas.messages import Relay


@pytest.fixture
def scene(monkeypatch):
    """An exchange, four slots, the slots that it has shared, and those whose next share is lost."""
    monkeypatch.setattr(exchange, "_ASK_AGAIN_S", 0.05)
    air = Air(resolve(load(SMALL | {"schemes": ["coop"]})), 0)
    history = History(air.scenario, air.layout, RUN, "coop", 0)
    scene = SimpleNamespace(slots=[Slot(air, history.grant(n)).inputs[0] for n in range(4)], shared=[], lost=set())

    def send(share):
        scene.shared.append(share.slot)
        if share.slot not in scene.lost:
            asyncio.get_running_loop().call_soon(scene.exchange.take, Relay.empty(share))
        scene.lost.discard(share.slot)

    scene.exchange = exchange.Exchange(SimpleNamespace(send=send), new_station(air, "coop", 0))
    return scene


def batches(scene):
    async def drain():
        slots, found = scene.slots, []
        while slots:
            found.append([relay.slot for relay in await scene.exchange.relays(slots)])
            slots = slots[len(found[-1]) :]
        return found

    return asyncio.run(drain())


def test_all_the_slots_that_wait_are_shared_once_and_come_back_as_one_batch(scene):
    assert batches(scene) == [[0, 1, 2, 3]]
    assert scene.shared == [0, 1, 2, 3]


def test_only_a_share_that_was_lost_is_repeated(scene):
    scene.lost = {1}
    assert batches(scene) == [[0], [1], [2, 3]]
    assert scene.shared == [0, 1, 2, 3, 1]

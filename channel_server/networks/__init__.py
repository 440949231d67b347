"""The channel models. Each is a `NetworkModel` in a file of its own, and is listed in `scenario.Network`."""

from typing import Protocol

from channel_server.layout import Layout
from channel_server.model import Links


class _Drops(Protocol):
    def layout(self, drop: int) -> Layout: ...
    def links(self, drop: int) -> tuple[Layout, Links]: ...


def layout_of(scenario: _Drops, drop: int) -> Layout:
    return scenario.layout(drop)


def links_of(scenario: _Drops, drop: int) -> tuple[Layout, Links]:
    return scenario.links(drop)

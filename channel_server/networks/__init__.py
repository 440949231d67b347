"""The channel models. Each is a `NetworkModel` in a file of its own, and a line here."""

from typing import TYPE_CHECKING, Annotated

from pydantic import Field

from channel_server.files.keys import FileNetwork
from channel_server.layout import Layout
from channel_server.model import Links
from channel_server.networks.hetnet import HetNet
from channel_server.networks.iid import IidNetwork
from channel_server.networks.sites import SitesNetwork
from channel_server.networks.tr38901.network import ThreeGppNetwork

if TYPE_CHECKING:
    from channel_server.scenario import Scenario

Network = Annotated[IidNetwork | HetNet | SitesNetwork | ThreeGppNetwork | FileNetwork, Field(discriminator="kind")]


def layout_of(scenario: "Scenario", drop: int) -> Layout:
    return scenario.network.layout(scenario, drop)


def links_of(scenario: "Scenario", drop: int) -> tuple[Layout, Links]:
    return scenario.network.links(scenario, drop)

"""The bodies of requests and responses. Rates are in bit/s/Hz, and slots count across a scheme's drops."""

from typing import Annotated

from pydantic import WrapSerializer

from channel_server.scenario import Scenario

ScenarioKeys = Annotated[
    Scenario, WrapSerializer(lambda scenario, dump: {k: v for k, v in dump(scenario).items() if k != "traits"})
]
"""A scenario as a user could write it, without the internal `traits` of its schemes."""

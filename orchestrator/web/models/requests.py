"""The bodies of requests."""

from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, StringConstraints

from orchestrator.store.records import Engine

Pace = Annotated[float, Field(ge=0.1, le=1e6)]


class Body(BaseModel):
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class ScenarioRequest(Body):
    """A scenario, and the changes to make to it."""

    scenario: str | dict[str, Any] = Field(examples=["two-cell"])
    """A built-in name, a file in the server's data folder, or a scenario's keys."""
    schemes: list[str] | None = None
    """Schemes from `/api/schemes`, in place of the scenario's. They may have parameters: `priced(window=10)`."""
    overrides: dict[str, Any] = {}
    """Dotted keys and their values."""
    settings: list[str] = []
    """More overrides, each written as `key=value`."""


class NewRun(ScenarioRequest):
    engine: Engine = "mqtt"
    pace: Pace | None = None
    """Run at most this many slots per second."""
    side_by_side: bool = False
    """Advance the schemes together, if the network is small enough."""


class NewSweep(ScenarioRequest):
    vary: list[str] = Field([], examples=[["network.snr_db=0,10,20"]])
    """Each written as `key=a,b,c` or `key=from:to:step`. By default, the scenario's own `sweep`."""
    baseline: str | None = None
    """The scheme that differences and ratios are taken against. By default `silnr`, or else the first."""


class Resumption(Body):
    pace: Pace | None = None
    """Run at most this many slots per second."""


class Renaming(Body):
    name: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=100)]

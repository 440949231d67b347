"""What the server has to offer: scenarios, schemes and the form's fields."""

from typing import Any, Literal

from orchestrator.store.records import Record
from orchestrator.web.models import ScenarioKeys
from schemas.schemes import Scope


class Problem(Record):
    detail: str


class Health(Record):
    status: Literal["ok"] = "ok"


class ServerInfo(Record):
    problem: str | None
    """Under Docker Compose, why the deployment's own scenario is not running."""
    containers: int | None
    """Under Docker Compose, the number of stations that have a container."""
    default_schemes: list[str]
    upload_bytes: int
    """The limit on one upload."""
    upload_suffixes: list[str]


class ScenarioInfo(Record):
    name: str
    description: str
    scenario: ScenarioKeys


class SchemeInfo(Record):
    name: str
    description: str
    cooperative: bool
    scope: Scope
    parameters: dict[str, Any]
    """Each parameter with its default."""
    custom: bool
    """Whether it is the user's own, from `silnr serve --scheme`."""


class FormField(Record):
    """A scenario key that is a number, or one of some choices."""

    key: str
    label: str
    group: str
    description: str
    default: Any
    optional: bool
    """Whether the key can be left unset."""
    choices: list[Any] | None
    whole: bool
    minimum: float | None
    maximum: float | None

"""Routes that list what can be run: the scenarios, the schemes and the form's fields."""

from fastapi import APIRouter

from bs_agent.schemes import BUILT_IN
from channel_server.files import SUFFIXES
from channel_server.networks.tr38901.network import ThreeGppNetwork
from channel_server.resolve import resolve
from channel_server.scenario import Scenario
from orchestrator.inputs import scenario as scenarios
from orchestrator.web import limits
from orchestrator.web.fields import form_fields
from orchestrator.web.models import catalogue as models
from orchestrator.web.routes.parameters import CurrentWorkspace

router = APIRouter()


@router.get("/server")
def get_server(workspace: CurrentWorkspace) -> models.ServerInfo:
    return models.ServerInfo(
        problem=workspace.services.problem if workspace.services else None,
        containers=workspace.services.stations if workspace.services else None,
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
def list_schemes(workspace: CurrentWorkspace) -> list[models.SchemeInfo]:
    return [
        models.SchemeInfo(
            name=name,
            description=scheme.description,
            cooperative=scheme.traits.cooperative,
            scope=scheme.traits.scope,
            parameters=dict(scheme.parameters) if name in BUILT_IN else {},
            custom=name not in BUILT_IN,
        )
        for name, scheme in {**workspace.custom.records, **BUILT_IN}.items()
    ]


@router.get("/fields")
def list_fields() -> dict[str, list[models.FormField]]:
    """The usual keys of each kind of network, from the scenario's schema."""
    return form_fields()


def _built_in(name: str) -> Scenario:
    """Return a built-in scenario, resolved unless it is 3GPP's: that takes seconds, and needs the extra `3gpp`."""
    scenario = scenarios.load(name)
    return scenario if isinstance(scenario.network, ThreeGppNetwork) else resolve(scenario)

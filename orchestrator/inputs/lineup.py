"""Looks up the schemes that a scenario lists: their traits (such as the scope), and which of them are custom."""

from bs_agent import schemes
from channel_server.scenario import Scenario
from schemas.schemes import Traits, label


def with_traits(scenario: Scenario, import_code: bool) -> Scenario:
    """Return the scenario with each scheme's traits. Without `import_code`, custom schemes get the default traits."""
    traits = {
        label(name): schemes.load(name).traits if import_code or schemes.is_built_in(name) else Traits()
        for name in scenario.schemes
    }
    return scenario.model_copy(update={"traits": traits})


def custom_schemes(scenario: Scenario) -> list[str]:
    """Return the schemes whose code is the user's."""
    return [name for name in scenario.schemes if not schemes.is_built_in(name)]

"""Which slots' precoders are stored under `keep_precoders`. The newest slot's are always stored, for resuming."""

from channel_server.scenario import Scenario


def needs_previous(scenario: Scenario, scheme: str) -> bool:
    """Whether a slot's precoders can depend on those of the slot before."""
    return scenario.starts_warm(scheme) or scenario.deadline.on_miss == "hold"


def is_kept(scenario: Scenario, scheme: str, number: int) -> bool:
    """Every `keep_precoders`-th slot is kept, and also the slot before it if a replay needs that one."""
    every = scenario.keep_precoders
    return number % every == 0 or (needs_previous(scenario, scheme) and (number + 1) % every == 0)

"""Which slots' precoders a store keeps under `keep_precoders`. It always holds a scheme's newest, to resume from."""

from channel_server.scenario import Scenario


def needs_previous(scenario: Scenario, scheme: str) -> bool:
    """Whether a slot's precoders can depend on those of the slot before."""
    return scenario.starts_warm(scheme) or scenario.deadline.on_miss == "hold"


def is_kept(scenario: Scenario, scheme: str, number: int) -> bool:
    every = scenario.keep_precoders
    return number % every == 0 or (needs_previous(scenario, scheme) and (number + 1) % every == 0)

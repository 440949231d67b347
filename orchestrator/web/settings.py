"""A run's settings for the page: what was run, and what to start from to run it again with changes."""

from collections import Counter

from channel_server.scenario import Scenario
from orchestrator.metrics import settings
from orchestrator.metrics.catalogue import key_label
from orchestrator.store.reader import Store
from orchestrator.web.fields import form_fields
from orchestrator.web.models.runs import Setting


def settings_of(scenario: Scenario) -> list[Setting]:
    fields = form_fields()[scenario.network.kind]
    usual = {"schemes", "network.kind", *(field.key for field in fields if field.group in ("Network", "Length"))}
    return [
        Setting(key=key, label=key_label(key), value=value, is_default=is_default, is_usual=key in usual)
        for key, value, is_default in settings.settings_of(scenario)
    ]


def unresolved(store: Store) -> Scenario:
    """Return a run's scenario without the pilot settings that were derived, so that a new run derives them again."""
    scenario, topology = without_drawn_files(store.scenario), store.topology(0)
    streams: Counter[int] = Counter()
    for station, (_, own) in zip(topology.stations, topology.precoder_shapes(), strict=True):
        streams[station.cluster] += own
    implied = {"tau_u": max(streams.values()), "power_dbm": scenario.network.pilot_power_dbm}
    unset = {key: None for key, value in implied.items() if getattr(scenario.pilots, key) == value}
    return scenario.model_copy(update={"pilots": scenario.pilots.model_copy(update=unset)})


def without_drawn_files(scenario: Scenario) -> Scenario:
    """Return a scenario without the paths of its cached 3GPP drops. A new run finds them again from its keys."""
    if not scenario.network.kept_files():
        return scenario
    return scenario.model_copy(update={"network": scenario.network.model_copy(update={"draws": []})})

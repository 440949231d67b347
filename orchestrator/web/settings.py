"""A scenario as a list of dotted keys: what was run, how runs differ, and what to start from to run it again."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any

from pydantic import BaseModel

from channel_server.scenario import Scenario
from orchestrator.figures.catalogue import key_label
from orchestrator.store.reader import Store
from orchestrator.web.fields import form_fields
from orchestrator.web.models.runs import Setting
from orchestrator.web.models.studies import Difference

_SHAPE_NO_RUN = ("version", "name", "sweep", "traits", "network.draws")
_ITEMISED = 20


def settings_of(scenario: Scenario) -> list[Setting]:
    fields = form_fields()[scenario.network.kind]
    usual = {"schemes", "network.kind", *(field.key for field in fields if field.group in ("Network", "Length"))}
    return [
        Setting(key=key, label=key_label(key), value=value, is_default=is_default, is_usual=key in usual)
        for key, value, is_default in _leaves(scenario)
        if key not in _SHAPE_NO_RUN
    ]


def differences(scenarios: Sequence[Scenario]) -> list[Difference]:
    """Return the keys on which the scenarios that have them disagree. A key that one lacks is null there."""
    tables = [{setting.key: setting.value for setting in settings_of(scenario)} for scenario in scenarios]
    found = []
    for key in dict.fromkeys(key for table in tables for key in table):
        given = [table[key] for table in tables if key in table]
        if any(value != given[0] for value in given):
            found += _in_detail(key, [table.get(key) for table in tables])
    return found


def _in_detail(key: str, values: list[Any]) -> list[Difference]:
    """Lists of as many tables each, such as stations, are compared item by item, unless they differ throughout."""
    whole = [Difference(key=key, label=key_label(key), values=values)]
    alike = all(isinstance(value, list) and len(value) == len(values[0]) for value in values)
    if not alike or not all(isinstance(item, dict) for value in values for item in value):
        return whole
    columns = {
        f"{key}.{number}.{name}": [one.get(name) for one in items]
        for number, items in enumerate(zip(*values, strict=True))
        for item in items
        for name in item
    }
    parts = [Difference(key=k, label=key_label(k), values=v) for k, v in columns.items() if v.count(v[0]) < len(v)]
    return parts if len(parts) <= _ITEMISED else whole


def unresolved(store: Store) -> Scenario:
    """Return a run's scenario with the pilots that followed from its network unset, so that they follow a change."""
    scenario, topology = undrawn(store.scenario), store.topology(0)
    streams: Counter[int] = Counter()
    for station, (_, own) in zip(topology.stations, topology.precoder_shapes(), strict=True):
        streams[station.cluster] += own
    implied = {"tau_u": max(streams.values()), "power_dbm": scenario.network.pilot_power_dbm}
    unset = {key: None for key, value in implied.items() if getattr(scenario.pilots, key) == value}
    return scenario.model_copy(update={"pilots": scenario.pilots.model_copy(update=unset)})


def undrawn(scenario: Scenario) -> Scenario:
    """Return a scenario that names none of the files that were drawn for it. They are found again from its keys."""
    if not scenario.network.kept_files():
        return scenario
    return scenario.model_copy(update={"network": scenario.network.model_copy(update={"draws": []})})


def _leaves(table: BaseModel, prefix: str = "") -> Iterator[tuple[str, Any, bool]]:
    """Yield each key, its value as in JSON, and whether that is its default."""
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        if isinstance(value, BaseModel):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            plain = table.model_dump(mode="json", include={name}, exclude_defaults=isinstance(value, list))
            yield prefix + name, plain.get(name, value), value == field.default

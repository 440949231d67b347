"""A scenario as dotted keys and their values, and the keys in which scenarios differ."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pydantic import BaseModel

from channel_server.scenario import Scenario

_WITHOUT_EFFECT = ("version", "name", "sweep", "traits", "network.draws")
_MOST_ITEMISED = 20
_DRAW_CHANNELS = ("seed", "speed_kmh", "carrier", "network")
_LEAVE_CHANNELS = ("snr_db", "power_dbm", "noise_dbm", "clusters", "covariance", "noise_figure_db", "draws")


class Setting(NamedTuple):
    key: str
    value: Any
    """As in JSON."""
    is_default: bool

    @property
    def is_list_of_tables(self) -> bool:
        return isinstance(self.value, list) and any(isinstance(item, dict) for item in self.value)


def settings_of(scenario: Scenario) -> list[Setting]:
    """Return every key that can affect a run."""
    return [setting for setting in _leaves(scenario) if setting.key not in _WITHOUT_EFFECT]


def differences(scenarios: Sequence[Scenario]) -> dict[str, list[Any]]:
    """Return each key on which the scenarios that have it disagree, with its value in each: None where it is absent."""
    tables = [{key: value for key, value, _ in settings_of(scenario)} for scenario in scenarios]
    found: dict[str, list[Any]] = {}
    for key in dict.fromkeys(key for table in tables for key in table):
        given = [table[key] for table in tables if key in table]
        if any(value != given[0] for value in given):
            found |= _itemised(key, [table.get(key) for table in tables])
    return found


def other_channels(a: Scenario, b: Scenario, a_files: Mapping[str, str], b_files: Mapping[str, str]) -> list[str]:
    """Return the keys that give two scenarios different channels. Powers and noise leave the channels as they are.

    `a_files` and `b_files` give the digest of each channel file, so that a file that has moved counts as the same.
    """

    def channel_keys(scenario: Scenario, digests: Mapping[str, str]) -> dict[str, Any]:
        contents = [digests.get(str(path), path) for path in scenario.network.files()]
        keys = {
            key: contents or value if key == "network.path" else value
            for key, value, _ in settings_of(scenario)
            if is_under(key, _DRAW_CHANNELS) and not key.endswith(_LEAVE_CHANNELS)
        }
        return keys | ({} if scenario.speed_kmh is None else {"slot_ms": scenario.slot_ms})

    if a.network.kind != b.network.kind:
        return ["network.kind"]
    first, second = channel_keys(a, a_files), channel_keys(b, b_files)
    return [key for key in first if key in second and first[key] != second[key]]


def is_under(key: str, tables: tuple[str, ...]) -> bool:
    """Whether a dotted key is one of `tables`, or is inside one of them."""
    return any(key == table or key.startswith(f"{table}.") for table in tables)


def value_text(value: Any, longest: int = 60) -> str:
    if isinstance(value, list):
        text = f"[{', '.join(value_text(item, longest) for item in value[:longest])}]"
    else:
        text = f"{value:g}" if isinstance(value, float) else value if isinstance(value, str) else json.dumps(value)
    return text if len(text) <= longest else text[:longest] + "…"


def _itemised(key: str, values: list[Any]) -> dict[str, list[Any]]:
    """Compare equally long lists of tables, such as stations, item by item, unless they differ in many places."""
    alike = all(isinstance(value, list) and len(value) == len(values[0]) for value in values)
    if not alike or not all(isinstance(item, dict) for value in values for item in value):
        return {key: values}
    columns = {
        f"{key}.{number}.{name}": [one.get(name) for one in items]
        for number, items in enumerate(zip(*values, strict=True))
        for item in items
        for name in item
    }
    parts = {part: column for part, column in columns.items() if column.count(column[0]) < len(column)}
    return parts if len(parts) <= _MOST_ITEMISED else {key: values}


def _leaves(table: BaseModel, prefix: str = "") -> Iterator[Setting]:
    for name, field in type(table).model_fields.items():
        value = getattr(table, name)
        if isinstance(value, BaseModel):
            yield from _leaves(value, f"{prefix}{name}.")
        else:
            plain = table.model_dump(mode="json", include={name}, exclude_defaults=isinstance(value, list))
            yield Setting(prefix + name, plain.get(name, value), value == field.default)

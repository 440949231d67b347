"""Chooses which scenario keys the form shows. Their types, ranges, defaults and help come from the schema."""

from functools import cache
from typing import Any

from channel_server.scenario import Scenario
from orchestrator.metrics.catalogue import key_label
from orchestrator.web.models.catalogue import FormField

_NETWORK = (
    "model", "snr_db", "cells", "rings", "antennas", "users", "panel.rows", "panel.columns", "user_antennas",
    "macro.antennas", "macro.users", "pico.count", "pico.antennas", "pico.users", "power_dbm", "noise_dbm",
    "convention", "streams",
)  # fmt: skip
_USUAL = {
    "Network": [f"network.{key}" for key in _NETWORK],
    "Radio": ["csit", "speed_kmh", "csit_delay_slots", "fairness", "rates"],
    "File traffic": ["traffic.files_per_s", "traffic.file_bytes", "carrier.band_mhz"],
    "Sounding": ["pilots.period", "pilots.history", "pilots.reuse"],
    "Users' reports": ["reports.symbols", "reports.delay_slots", "reports.loss"],
    "Backhaul": ["backhaul.delay_slots", "backhaul.capacity_bits", "backhaul.loss"],
    "Length": ["drops", "slots", "warmup_slots", "seed"],
}
_ONLY_WITH_RAYS = ("network.user_antennas", "network.streams")
_SET_BY_THE_FILE = ("drops", "speed_kmh")
_LEFT_OUT = {"file": _SET_BY_THE_FILE} | dict.fromkeys(("iid", "hetnet", "sites"), _ONLY_WITH_RAYS)

Schema = dict[str, Any]


@cache
def form_fields() -> dict[str, list[FormField]]:
    """Return the form's fields for each kind of network."""
    root = Scenario.model_json_schema()
    fields = {}
    for kind, reference in root["properties"]["network"]["discriminator"]["mapping"].items():
        schema = root | {"properties": root["properties"] | {"network": {"$ref": reference}}}
        keys = [(group, key) for group, keys in _USUAL.items() for key in keys]
        found = [_field(schema, group, key) for group, key in keys if key not in _LEFT_OUT.get(kind, ())]
        fields[kind] = [_for_a_file(field) if kind == "file" else field for field in found if field]
    return fields


def _for_a_file(field: FormField) -> FormField:
    return field.model_copy(update={"label": "Users to draw"}) if field.key == "network.users" else field


def _field(root: Schema, group: str, key: str) -> FormField | None:
    """Return None for a key that the schema lacks, or that is neither a number nor a choice."""
    node = root
    for part in key.split("."):
        table = root["$defs"][node["$ref"].rpartition("/")[2]] if "$ref" in node else node
        node = table.get("properties", {}).get(part, {})
    forms = node.get("anyOf", [node])
    form = next((form for form in forms if "enum" in form or form.get("type") in ("integer", "number")), None)
    if form is None:
        return None
    return FormField(
        key=key,
        label=key_label(key),
        group=group,
        description=node.get("description", "").replace("`", ""),
        default=node.get("default"),
        optional={"type": "null"} in forms,
        choices=form.get("enum"),
        whole=form.get("type") == "integer",
        minimum=form.get("minimum", form.get("exclusiveMinimum")),
        maximum=form.get("maximum"),
    )

"""Applies one override, such as `--set network.snr_db=20`, to a scenario's dict before it is validated."""

import re
from collections.abc import Mapping
from typing import Any

from channel_server.scenario import Scenario
from orchestrator.inputs import documents
from orchestrator.inputs.documents import Table
from schemas import schemes
from schemas.errors import InputError


def override(table: Table, key: str, value: Any, merge: bool) -> None:
    """Set a scenario key, a scheme's parameter (``rzf.alpha``), or a key of every fault (``faults.probability``).

    With `merge`, a dict as the value changes only the keys that it has. Otherwise it replaces the whole table.
    """
    if _set_parameter(table, key.strip(), value):
        return
    if every_fault := re.fullmatch(r"faults\.([a-z_]+)", key.strip().lower()):
        if not (faults := table.get("faults")) or not isinstance(faults, list):
            raise InputError(f"{key} sets that key in every fault, but the scenario has no faults")
        for index in range(len(faults)):
            documents.assign(table, f"faults.{index}.{every_fault[1]}", value)
        return
    # Never merge into a network of another kind, which has other keys, or into `sweep`, whose keys contain dots.
    present = _at(table, key) if merge and key != "sweep" else None
    if (
        isinstance(value, Mapping)
        and isinstance(present, dict)
        and {**value, **present}.get("kind") == {**present, **value}.get("kind")
    ):
        for inner, item in value.items():
            override(table, f"{key}.{inner}", item, merge)
    else:
        documents.assign(table, key, value)


def _at(table: Any, key: str) -> Any:
    for part in key.lower().split("."):
        table = table.get(part) if isinstance(table, dict) else None
    return table


def _set_parameter(table: Table, key: str, value: Any) -> bool:
    """Set ``rzf.alpha`` on each scheme of that name, or ``schemes.0.alpha`` on one. Return False for any other key."""
    owner, _, parameter = key.rpartition(".")
    explicit = owner.lower().startswith("schemes.")
    if not owner or (not explicit and owner.lower().partition(".")[0].partition("[")[0] in Scenario.model_fields):
        return False
    owner, listed = (
        owner.lower().removeprefix("schemes."),
        table.get("schemes", Scenario.model_fields["schemes"].default),
    )
    names = schemes.split(listed) if isinstance(listed, str) else list(listed) if isinstance(listed, list) else []
    found = False
    for place, name in enumerate(names):
        reference = schemes.parse(str(name))
        if owner in map(str.lower, (str(place), reference.title, reference.name, reference.title.removesuffix(".m"))):
            others = {k: v for k, v in reference.parameters.items() if k.lower() != parameter.lower()}
            try:
                own = {} if value is None else {parameter: schemes.literal(value)}
            except (ValueError, SyntaxError):
                raise InputError(f"{key}: {value!r} is not a number, text or a list of them") from None
            names[place], found = str(reference._replace(parameters=others | own)), True
    if explicit and not found:
        raise InputError(
            f"{key}: no scheme is called '{owner}'. The schemes are: {', '.join(map(schemes.label, names))}."
        )
    if found:
        table["schemes"] = names
    return found

"""What `silnr init` writes: a scenario with every other key as a comment, and the schema for editors."""

import json
import tomllib

from pydantic import BaseModel

from channel_server.scenario import Scenario
from orchestrator.inputs.scenario import BUILT_IN, load
from schemas.errors import InputError, suggest

SCHEMA_FILE = "silnr.schema.json"


def scenario_schema() -> str:
    """Return the JSON Schema of a scenario, as text."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return json.dumps(dialect | Scenario.model_json_schema(), indent=1) + "\n"


def commented_scenario(name: str) -> str:
    """Return a built-in scenario's TOML text, followed by every other key as a comment with its default."""
    if name not in BUILT_IN:
        raise InputError(f"no built-in scenario '{name}'. {suggest(name, BUILT_IN)}")
    text = BUILT_IN[name].read_text(encoding="utf-8")
    given = tomllib.loads(text)
    lines = [
        f"#:schema ./{SCHEMA_FILE}",
        text,
        "# Other keys, with their defaults. Move a line up into its table to use it.",
    ]
    scenario = load(name)
    tables = {"": scenario} | {key: value for key, value in scenario if isinstance(value, BaseModel)}
    for title, table in tables.items():
        others = []
        for key, value in table:
            used = key in (given.get(title, {}) if title else given) or f"# {key} =" in text
            if not used and not isinstance(value, BaseModel | list | dict) and key not in ("name", "version"):
                setting = f"{key} = {'...' if value is None else json.dumps(value)}"
                others.append(f"# {setting:<31} # {type(table).model_fields[key].description}")
        if others:
            lines += ["#", f"# [{title}]" if title else "# At the top:", *others]
    return "\n".join(lines) + "\n"

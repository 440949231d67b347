"""Turns a failed validation into one sentence that names the key and the fix."""

import reprlib
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.json_schema import SkipJsonSchema
from pydantic_core import ErrorDetails

from schemas.errors import suggest


def explain(error: ValidationError, model: type[BaseModel]) -> str:
    """Return a message for the most useful of the errors from validating `model`."""
    # A misspelt key also causes a "missing" error, and a union type causes one error for each of its branches.
    problem = max(error.errors(), key=lambda e: (e["type"] == "extra_forbidden", not _is_wrong_branch(e)))
    key, table = _locate(problem["loc"], model)
    value, context = problem["input"], problem.get("ctx", {})
    match problem["type"]:
        case "extra_forbidden":
            name = str(problem["loc"][-1])
            homes = [
                at
                for at, field in table.model_fields.items()
                if any(name in t.model_fields for t in _tables(field.annotation))
            ]
            hint = f"Did you mean '{homes[0]}.{name}'?" if homes else suggest(name, _keys(table))
            if not homes and name in _keys(model):
                hint = f"'{name}' is a top-level key: in a file, put it above the first [table]."
            return f"unknown key '{key}'. {hint}"
        case "missing":
            return f"'{key}' is missing"
        case "union_tag_not_found":
            return f"'{key}.kind' is missing. Choose from: {', '.join(_kinds(table, key))}."
        case "union_tag_invalid":
            return f"{key}.kind: unknown kind '{context['tag']}'. {suggest(context['tag'], _kinds(table, key))}"
        case "literal_error" if isinstance(value, str):
            choices = [c.strip("' ") for c in context["expected"].replace(" or ", ",").split(",")]
            return f"{key}: unknown value '{value}'. {suggest(value, choices)}"
        case "value_error":
            return f"{key}: {context['error']}" if key else str(context["error"])
        case "less_than_equal" if value == value:  # NaN fails every bound
            return f"{key}: {reprlib.repr(value)} is over the limit of {context['le']:g}"
        case "too_short":
            return f"{key}: the list is empty"
        case "int_parsing" | "float_parsing" if "," in str(value):
            return (
                f"{key}: {reprlib.repr(value)} is not a number. Write a decimal with a point, and a list in brackets."
            )
        case "string_type" if callable(value):
            return f"{key}: a function cannot reach other processes, so name it as 'my_file.py:my_function'"
        case "too_long":
            return f"{key}: {len(value)} entries is over the limit of {context['max_length']}"
        case "less_than_equal" | "finite_number":
            return f"{key}: should be a finite number, not {value}"
        case "model_type" | "model_attributes_type":
            return f"{key or 'the scenario'}: should be a table of keys, not {reprlib.repr(value)}"
    return f"{key}: {problem['msg'].removeprefix('Input ')}, not {reprlib.repr(value)}"


def _keys(table: type[BaseModel]) -> list[str]:
    """Return the keys that a user may write, which are those of its JSON Schema."""
    return [key for key, field in table.model_fields.items() if SkipJsonSchema not in map(type, field.metadata)]


def _kinds(table: type[BaseModel], key: str) -> list[str]:
    return [choice.model_fields["kind"].default for choice in _tables(table.model_fields[key].annotation)]


def _is_wrong_branch(problem: ErrorDetails) -> bool:
    """Whether the error only says that a list is not a single value, or that a single value is not a list."""
    is_list = isinstance(problem["input"], list)
    return problem["type"] == "list_type" or (is_list and problem["type"] in ("int_type", "float_type", "string_type"))


def _locate(location: tuple[int | str, ...], model: type[BaseModel]) -> tuple[str, type[BaseModel]]:
    """Return the dotted key at `location` without pydantic's union labels, and the table that holds it."""
    key, table, candidates = "", model, [model]
    for part in location:
        if isinstance(part, int):
            key += f"[{part}]"
        elif len(candidates) > 1:
            candidates = [c for c in candidates if c.model_fields["kind"].default == part]
        elif candidates:
            table = candidates[0]
            key += f".{part}"
            field = table.model_fields.get(part)
            candidates = list(_tables(field.annotation)) if field else []
    return key.removeprefix("."), table


def _tables(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _tables(argument)

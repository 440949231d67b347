"""Lists the public surface, a line for each thing that a program may rely on."""

import dataclasses
import inspect
import json

import typer

import bs_agent
import orchestrator
import silnr
from bs_agent import schemes
from orchestrator.cli import app
from orchestrator.inputs.scenario import BUILT_IN
from orchestrator.inputs.template import scenario_schema
from orchestrator.web.app import create_app

PACKAGES = ("bs_agent", "orchestrator", "schemas", "silnr")


def today():
    scenarios = (f"scenario {name}" for name in BUILT_IN)
    return {*flags(), *scenario_keys(), *routes(), *python_names(), *scheme_names(), *scenarios}


def scheme_names():
    for name, scheme in schemes.BUILT_IN.items():
        yield f"scheme {name}"
        yield from (f"scheme {name}({key})" for key in scheme.parameters)


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            yield from (f"silnr {name} {flag}" for flag in (*option.opts, *option.secondary_opts))


def scenario_keys():
    schema = json.loads(scenario_schema())
    yield from (f"key {path}" for path in paths(schema, schema, ""))


def routes():
    spec = create_app(None, None).openapi()
    for path, methods in spec["paths"].items():
        for method, operation in methods.items():
            route = f"{method.upper()} {path}"
            yield route
            yield from (f"{route} ?{parameter['name']}" for parameter in operation.get("parameters", ()))
            bodies = {"body": operation.get("requestBody", {})}
            bodies |= {code: response for code, response in operation["responses"].items() if code < "300"}
            for part, body in bodies.items():
                schema = body.get("content", {}).get("application/json", {}).get("schema", {})
                yield from (f"{route} {part} {at}" for at in paths(schema, spec, "") if ".scenario." not in at)


def paths(schema, root, at):
    """Yield the dotted path of each key in a JSON Schema, and each value of those that have a choice."""
    if "$ref" in schema:
        target = root
        for part in schema["$ref"].split("/")[1:]:
            target = target[part]
        schema = target
    if kind := schema.get("properties", {}).get("kind", {}).get("const"):
        at = f"{at}({kind})"
    yield from (f"{at}={value}" for value in schema.get("enum", ()))
    for key, inner in schema.get("properties", {}).items():
        yield f"{at}.{key}"
        yield from paths(inner, root, f"{at}.{key}")
    for inner in (
        *schema.get("anyOf", ()),
        *schema.get("oneOf", ()),
        *map(schema.get, ("items", "additionalProperties")),
    ):
        if isinstance(inner, dict):
            yield from paths(inner, root, at)


def python_names():
    for package in (bs_agent, orchestrator, silnr):
        for name in package.__all__:
            thing, title = getattr(package, name), f"python {package.__name__}.{name}"
            yield title
            if inspect.isfunction(thing):
                yield from arguments(title, thing)
            elif inspect.isclass(thing):
                yield from members(title, thing)


def members(title, cls):
    """Yield a class's constructor arguments, its fields, and the methods that this project defines for it."""
    if dataclasses.is_dataclass(cls):
        yield from arguments(title, cls)
    yield from (f"{title}.{field}" for field in getattr(cls, "model_fields", ()))
    for base in cls.__mro__:
        for name, member in vars(base).items() if base.__module__.startswith(PACKAGES) else ():
            if not name.startswith(("_", "model_")):
                yield f"{title}.{name}"
                if inspect.isfunction(member):
                    yield from arguments(f"{title}.{name}", member)


def arguments(title, function):
    for place, (name, parameter) in enumerate(inspect.signature(function).parameters.items()):
        if not name.startswith("_"):
            yield f"{title}({name})"
            if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
                yield f"{title}({name}) is argument {place}"
            if parameter.default is not parameter.empty:
                yield f"{title}({name}) is optional"

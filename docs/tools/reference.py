"""Writes the pages of docs/reference/ from the code's own docstrings. `make generated` runs it."""

import ast
import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any

import typer

import silnr
from bs_agent.schemes import BUILT_IN
from channel_server.scenario import Scenario
from orchestrator import cli
from orchestrator.metrics.catalogue import METRICS
from orchestrator.metrics.comparisons import Comparison
from orchestrator.metrics.summary import SchemeSummary, Share
from orchestrator.store.audits import Audit
from schemas.solver import Solver

FOLDER = Path(__file__).parents[1] / "reference"
PUBLIC: dict[str, Any] = {name: getattr(silnr, name) for name in silnr.__all__} | {"Audit": Audit}
"""The names of the Python reference. `Audit` is not exported, but `silnr.audit` returns one."""


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [[" ".join(cell.split()).replace("|", "\\|") for cell in row] for row in rows]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *cells))


def code(names: Iterable[Any]) -> str:
    return ", ".join(f"`{name}`" for name in names)


def field_docs(owner: type) -> dict[str, str]:
    """Return each public field of a class and of its bases, with the docstring below it or else its description."""
    found: dict[str, str] = {}
    for base in reversed(owner.__mro__):
        if base.__module__.partition(".")[0] in ("schemas", "bs_agent", "orchestrator"):
            body = ast.parse(textwrap.dedent(inspect.getsource(base))).body[0].body
            for line, below in pairwise([*body, None]):
                if isinstance(line, ast.AnnAssign) and not line.target.id.startswith("_"):
                    described = [k.value for k in ast.walk(line) if getattr(k, "arg", None) == "description"]
                    texts = [below.value] if isinstance(below, ast.Expr) else described
                    found[line.target.id] = texts[0].value if texts else ""
    return found


def field_rows(owner: type) -> dict[str, str]:
    """Return the meaning of each field. The interval of a field needs no docstring of its own."""
    return {
        key: text or (f"The half-width of the 95% interval of `{key[:-5]}`." if key.endswith("_ci95") else "")
        for key, text in field_docs(owner).items()
    }


def scenario_page() -> Iterator[str]:
    schema = Scenario.model_json_schema()

    def tables_in(key: dict[str, Any]) -> list[dict[str, Any]]:
        return [schema["$defs"][name] for name in re.findall(r'"\$ref": "#/\$defs/(\w+)"', json.dumps(key))]

    def takes(key: dict[str, Any]) -> str:
        if "anyOf" in key:
            return " or ".join(dict.fromkeys(takes(one) for one in key["anyOf"] if one.get("type") != "null"))
        words = {"string": "text", "array": "list", "boolean": "`true`, `false`", "object": "table"}
        return code(key["enum"]) if "enum" in key else words.get(key["type"], key["type"])

    def section(heading: str, model: dict[str, Any], path: str) -> Iterator[str]:
        rows, inner = [], []
        for name, key in model["properties"].items():
            inner += [(name, key, one) for one in tables_in(key)]
            if not tables_in(key) and not (name == "kind" and "const" in key):
                default = key.get("default")
                shown = "unset" if default is None else f"`{json.dumps(default).removesuffix('.0')}`"
                required = name in model.get("required", ())
                meaning = key.get("description", "")
                rows.append([f"`{name}`", takes(key | {"enum": [key["const"]]} if "const" in key else key)])
                rows[-1] += ["required" if required else shown, meaning]
        yield from (heading, model.get("description", ""), table(["Key", "Takes", "Default", "Meaning"], rows))
        for name, key, one in inner:
            title = f"[[{path}{name}]]" if '"array"' in json.dumps(key) else f"[{path}{name}]"
            kind = one["properties"].get("kind", {}).get("const")
            title = f"{'###' if path else '##'} `{title}`" + (f" of kind `{kind}`" if kind else "")
            yield from section(title, one, f"{path}{name}.")

    yield "# Scenario keys"
    yield "[Writing a scenario](../scenarios.md) shows how to use these keys. A key's name ends in its unit."
    yield from section("## Top level", schema, "")


def schemes_page() -> Iterator[str]:
    yield "# Built-in schemes"
    yield (
        'Set a parameter as in `--scheme "silnr(victims=pilots)"`. The model [defines each scheme]'
        "(../model.md#the-other-schemes) and [each parameter](../model.md#scheme-parameters). A solver setting "
        "replaces the scenario's [`[solver]`](scenario.md#solver) key for that one scheme."
    )
    rows = []
    for name, scheme in BUILT_IN.items():
        own = [f"{key}={value}" for key, value in scheme.parameters.items() if key not in Solver.model_fields]
        settings = [key for key in scheme.parameters if key in Solver.model_fields]
        rows.append([f"`{name}`", scheme.traits.scope, scheme.description, code(own), code(settings)])
    yield table(["Scheme", "[Scope](../glossary.md)", "What it does", "Parameters", "Solver settings"], rows)


def metrics_page() -> Iterator[str]:
    yield "# Metrics"
    yield (
        "Tables, `--json`, Python, a sweep's CSV and the REST API all use these keys. A percentage in a table is a "
        "fraction everywhere else. [Comparisons and intervals](../metrics.md) explains how they are computed."
    )
    for heading, model in (("One scheme", SchemeSummary), ("An entry of `shares`", Share), ("Two schemes", Comparison)):
        rows = []
        for key, text in field_rows(model).items():
            metric = METRICS.get(key)
            rows.append([f"`{key}`", metric.unit if metric else "", text or (metric.name if metric else "")])
        yield from (f"## {heading}", table(["Key", "Unit", "Meaning"], rows))
    others = [[f"`{key}`", one.name] for key, one in METRICS.items() if key not in SchemeSummary.model_fields]
    yield from ("## Against the baseline, in a sweep", table(["Key", "Meaning"], others))


def command_page() -> Iterator[str]:
    yield "# Command line"
    yield "Exit status: 0 for success, 1 for a failed run or audit, 2 for bad input, and 130 after Ctrl-C."
    for name, command in typer.main.get_command(cli.app).commands.items():
        usage, rows = [f"silnr {name}"], []
        for option in command.params:
            if option.param_type_name == "argument":
                shown = option.name.upper()
                usage.append(shown if option.required else f"[{shown}]")
            else:
                value = "" if option.is_flag else f" {option.metavar or 'VALUE'}"
                shown = ", ".join([*option.opts, *option.secondary_opts]) + value
            default = "" if option.default is None or option.default is False else f"`{option.default}`"
            rows.append([f"`{shown}`", "required" if option.required else default, option.help or ""])
        yield from (f"## silnr {name}", command.help, f"```\n{' '.join(usage)} [OPTIONS]\n```")
        yield table(["Argument or option", "Default", "Meaning"], rows) if rows else ""


def docstring(thing: Any) -> Iterator[str]:
    """Turn a docstring with the sections Args, Raises and Example into Markdown."""
    text, *sections = re.split(r"^(Args|Raises|Example):\n", inspect.cleandoc(thing.__doc__ or ""), flags=re.MULTILINE)
    yield text.strip()
    for title, body in zip(sections[::2], map(textwrap.dedent, sections[1::2]), strict=True):
        if title == "Example":
            yield f"```pycon\n{body.strip()}\n```"
        else:
            entries = [entry.split(": ", 1) for entry in re.split(r"\n(?=\S)", body.strip())]
            header = "Argument" if title == "Args" else "Raises"
            yield table([header, "Meaning"], [[code(names.split(", ")), meaning] for names, meaning in entries])


def function_entry(level: str, name: str, function: Any) -> Iterator[str]:
    signature = inspect.signature(function)
    plain = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    call = f"{name}{inspect.Signature(plain)}"
    yield from (f"{level} {name}", f"```python\n{textwrap.fill(call, 100, subsequent_indent='    ')}\n```")
    yield from docstring(function)


def methods(owner: type) -> dict[str, Any]:
    return {key: one for key, one in vars(owner).items() if inspect.isfunction(one) and not key.startswith("_")}


def python_page() -> Iterator[str]:
    yield "# Python API"
    yield (
        "A station has N antennas, K own users and U victims. [Python and papers](../python.md) is the guide. "
        "The examples assume these names:"
    )
    yield f"```python\n{EXAMPLE_SETUP}```"
    for name, thing in sorted(PUBLIC.items(), key=lambda item: (inspect.isclass(item[1]), item[0])):
        if not inspect.isclass(thing):
            yield from function_entry("##", f"silnr.{name}", thing)
            continue
        yield from (f"## {name}", *docstring(thing))
        computed = {k: v.__doc__ for k, v in vars(thing).items() if isinstance(v, property | cached_property)}
        rows = [[f"`{key}`", text or ""] for key, text in (field_rows(thing) | computed).items() if key[0] != "_"]
        yield table(["Attribute", "Meaning"], rows) if rows else ""
        for key, method in methods(thing).items():
            yield from function_entry("###", f"{name}.{key}", method)


EXAMPLE_SETUP = """\
import numpy as np

import silnr

results = silnr.run("two-cell", overrides={"slots": 20}, engine="local")
swept = silnr.sweep("two-cell", overrides={"slots": 20}, vary={"network.snr_db": [0, 10]}, workers=1)
"""
PAGES = {
    "scenario": scenario_page,
    "schemes": schemes_page,
    "metrics": metrics_page,
    "command-line": command_page,
    "python": python_page,
}


def text_of(page: str) -> str:
    notice = "<!-- Written by `make generated`. To change this page, edit the docstrings in the code. -->"
    title, *parts = filter(None, PAGES[page]())
    return "\n\n".join((title, notice, *parts)) + "\n"


if __name__ == "__main__":
    for page in PAGES:
        (FOLDER / f"{page}.md").write_text(text_of(page))

"""`silnr schemes` and `silnr schema`."""

import json
from typing import Annotated

from typer import Argument

from schemas.errors import InputError, suggest


def schemes() -> None:
    """List the precoding schemes."""
    from bs_agent.schemes import BUILT_IN, installed
    from orchestrator.cli.display import table

    rows = [[name, s.traits.scope, s.description, ", ".join(s.parameters)] for name, s in BUILT_IN.items()]
    rows += [[name, "installed", source, ""] for name, source in installed().items()]
    table(["scheme", "scope", "", "parameters"], rows, left=4)
    print('Set parameters as in --scheme "silnr(tolerance=1e-3)". Add your own with --scheme my_file.py:my_function')


def schema(name: Annotated[str, Argument(help="scenario, or messages for the wire protocol.")] = "scenario") -> None:
    """Print a JSON Schema."""
    from orchestrator.inputs.template import scenario_schema
    from schemas.messages import json_schema

    if name not in ("scenario", "messages"):
        raise InputError(f"no schema '{name}'. {suggest(name, ['scenario', 'messages'])}")
    print(scenario_schema() if name == "scenario" else json.dumps(json_schema(), indent=1) + "\n", end="")

"""`silnr schemes` and `silnr schema`."""

import json
from typing import Annotated

from typer import Argument

from schemas.errors import InputError, suggest


def schemes() -> None:
    """List the precoding schemes."""
    from orchestrator.cli.display import table
    from schemas.schemes import BUILT_IN, COOPERATIVE, installed

    rows = [[name, "shared" if name in COOPERATIVE else "local", text] for name, text in BUILT_IN.items()]
    table(["scheme", "CSIT", ""], rows + [[name, "local", source] for name, source in installed().items()], left=3)
    print("Add your own with --scheme my_file.py:my_function")


def schema(name: Annotated[str, Argument(help="scenario, or messages for the wire protocol.")] = "scenario") -> None:
    """Print a JSON Schema."""
    from orchestrator.inputs.template import scenario_schema
    from schemas.messages import json_schema

    if name not in ("scenario", "messages"):
        raise InputError(f"no schema '{name}'. {suggest(name, ['scenario', 'messages'])}")
    print(scenario_schema() if name == "scenario" else json.dumps(json_schema(), indent=1) + "\n", end="")

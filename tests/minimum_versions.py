"""Prints the oldest versions that pyproject.toml allows, as constraints for pip. `make test-minimum` uses them."""

import re
import tomllib
from pathlib import Path

if __name__ == "__main__":
    project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
    for requirement in [*project["dependencies"], *project["optional-dependencies"]["dask"]]:
        bounded = re.match(r"([\w-]+)(?:\[.*\])?>=([\d.]+)", requirement)
        assert bounded, f"{requirement} states no minimum"
        print(f"{bounded[1]}=={bounded[2]}")

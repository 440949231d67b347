import importlib
import os
import platform
import sys
import time

import numpy as np

from bs_agent.precoders import compiled

NAMES = (
    "solver",
    "steps",
    "greedy",
    "batching",
    "engines",
    "throughput",
    "uma",
    "traffic",
    "scaling",
    "footprint",
    "opening",
    "soak",
)

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(NAMES):
        sys.exit(f"no benchmark {unknown.pop()}: choose from {', '.join(NAMES)}")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}, numpy {np.__version__}")
    if not compiled.ready():
        sys.exit("the solver cannot be compiled here")
    rows = []
    for name in sys.argv[1:] or NAMES:
        print(f"\n{name}", flush=True)
        began = time.perf_counter()
        rows += importlib.import_module(f"benchmarks.{name}").rows()
        print(f"({time.perf_counter() - began:.0f} s)")
    print("", *rows, sep="\n")

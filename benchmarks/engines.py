"""Whole runs of `hetnet`: the compiled step beside numpy's, and MQTT beside the local engine."""

from collections.abc import Iterator
from statistics import median

from benchmarks.measure import Row, medians, watch

LONG_DROP = ("--set=drops=1", "--set=slots=100")
SCHEMES = ("mc-mmse", "silnr", "coop")


def by_step(*settings: str) -> float:
    command = ["hetnet", "--engine=local", "--scheme=silnr,coop", *settings]
    numpy, compiled = medians(
        *(lambda step=step: watch([*command, f"--set=solver.step={step}"]).seconds for step in ("numpy", "compiled"))
    )
    print(f"{' '.join(command)}: {numpy:.1f} s with numpy, {compiled:.1f} s compiled")
    return numpy / compiled


def rows() -> Iterator[Row]:
    yield Row("hetnet, local, silnr and coop: the whole run against the numpy step", by_step(), at_least=4)
    yield Row("  with one drop of 100 slots", by_step(*LONG_DROP))

    for scheme in SCHEMES:  # each in a run of its own, since a run's later schemes reuse its channels
        command = ["hetnet", f"--scheme={scheme}", *LONG_DROP]
        pairs = [[watch([*command, f"--engine={engine}"]) for engine in ("mqtt", "local")] for _ in range(3)]
        emulated, local = (median(run.slots_per_s(scheme) for run in runs) for runs in zip(*pairs, strict=True))
        print(f"{scheme}: {emulated:.0f} slots/s over MQTT, {local:.0f} in the local engine")
        yield Row(
            f"hetnet over MQTT against the local engine, 100 slots a drop: {scheme}", emulated / local, at_least=0.7
        )

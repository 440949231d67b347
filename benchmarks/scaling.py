"""More workers, more slots and more stations."""

import subprocess
import tempfile
from collections.abc import Iterator
from statistics import median

from benchmarks.measure import MB, SILNR, Row, medians, seconds, watch

LINK_GROWTH = (76 * 532) / (28 * 196)


def sweep(workers: int) -> float:
    with tempfile.TemporaryDirectory() as out:
        command = [*SILNR, "sweep", "two-cell", "--set=slots=2000", "--vary=network.snr_db=0:20:5", f"--out={out}"]
        return seconds(lambda: subprocess.run([*command, f"--workers={workers}"], check=True, capture_output=True))


def slot_seconds(rings: int) -> float:
    settings = ["--set=drops=1", "--set=slots=40", f"--set=network.rings={rings}"]
    return 1 / watch(["hetnet", "--scheme=silnr", *settings]).slots_per_s("silnr")


def rows() -> Iterator[Row]:
    one, two = medians(lambda: sweep(1), lambda: sweep(2))
    print(f"sweep: {one:.1f} s on one worker, {two:.1f} s on two")
    yield Row("a sweep on two workers against one", one / two, at_least=1.8)

    pairs = [
        [watch(["two-cell", "--scheme=silnr", f"--set=slots={n}"], memory=True) for n in (500, 5000)] for _ in range(3)
    ]
    short, long = (
        [median(r.seconds for r in runs), median(r.peak_total for r in runs)] for runs in zip(*pairs, strict=True)
    )
    print(f"500 slots: {short[0]:.1f} s, {short[1] / MB:.0f} MB; 5,000: {long[0]:.1f} s, {long[1] / MB:.0f} MB")
    yield Row("ten times the slots: time", long[0] / short[0], at_most=11)
    yield Row("ten times the slots: peak memory", long[1] / short[1], at_most=1.2)

    small, large = medians(lambda: slot_seconds(1), lambda: slot_seconds(2))
    print(f"a slot: {1e3 * small:.0f} ms with 28 stations, {1e3 * large:.0f} ms with 76")
    yield Row(
        "time a slot, 76 stations against 28 (the target is the growth in links)", large / small, at_most=LINK_GROWTH
    )

"""Prometheus metrics, in its text format, of the newest runs."""

import contextlib
from collections import defaultdict

from orchestrator.results import summary
from orchestrator.store.reader import Store
from orchestrator.web import views
from orchestrator.web.workspace import Workspace
from schemas.errors import InputError

_NEWEST = 10
_METRICS = {
    "silnr_runs": ("gauge", "Runs in the server's folder."),
    "silnr_run_live": ("gauge", "Whether the run is in progress."),
    "silnr_slots_total": ("counter", "Slots stored."),
    "silnr_missed_total": ("counter", "Station-slots with no valid precoder in time."),
    "silnr_backhaul_bytes_total": ("counter", "Bytes that crossed the backhaul."),
    "silnr_sum_se": ("gauge", "Mean sum spectral efficiency, bit/s/Hz."),
    "silnr_upt_mbps": ("gauge", "Under file traffic, the mean user-perceived throughput, Mbit/s."),
    "silnr_cell_se": ("gauge", "A cell's rate in the newest slot, bit/s/Hz."),
    "silnr_station_up": ("gauge", "Whether the station had a valid precoder in the newest slot."),
}


def exposition(workspace: Workspace) -> str:
    samples = defaultdict(list)

    def add(name: str, value: float, **labels: str) -> None:
        pairs = ",".join(f'{key}="{_escaped(text)}"' for key, text in labels.items())
        samples[name].append(f"{name}{{{pairs}}} {value}" if pairs else f"{name} {value}")

    folders = workspace.runs.folders()
    add("silnr_runs", len(folders))
    for folder in folders[:_NEWEST]:
        with contextlib.suppress(InputError), Store(folder) as store:
            run, stations = folder.name, views.health(store)
            add("silnr_run_live", int(store.status == "running"), run=run)
            for station in stations:
                add("silnr_station_up", int(station.state == "ok"), run=run, station=station.login)
            for scheme, metrics in summary.summaries(store, summary.VIEW).items():
                add("silnr_slots_total", metrics.slots, run=run, scheme=scheme)
                add("silnr_missed_total", metrics.missed, run=run, scheme=scheme)
                add("silnr_backhaul_bytes_total", metrics.backhaul_bytes, run=run, scheme=scheme)
                add("silnr_sum_se", metrics.sum_se, run=run, scheme=scheme)
                if metrics.upt_mbps is not None:
                    add("silnr_upt_mbps", metrics.upt_mbps, run=run, scheme=scheme)
                newest = store.cell_rates(scheme, metrics.slots - 1, metrics.slots)[0]
                for station, rate in zip(stations, newest.tolist(), strict=True):
                    add("silnr_cell_se", rate, run=run, scheme=scheme, station=station.login)
    lines = [
        line
        for name, (kind, text) in _METRICS.items()
        for line in (f"# HELP {name} {text}", f"# TYPE {name} {kind}", *samples[name])
    ]
    return "\n".join(lines) + "\n"


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"').replace("\n", "\\n")

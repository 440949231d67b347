"""A run's results, for Python users."""

import contextlib
import os
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from channel_server.scenario import Scenario
from orchestrator.figures import table
from orchestrator.figures.comparisons import Comparison, default_baseline
from orchestrator.figures.conditions import conditions
from orchestrator.figures.schemes import SchemeSummary, user_rates
from orchestrator.inputs.python import AnyScheme, label_of
from orchestrator.results import summary
from orchestrator.store.isolation import IsolationStatus, isolation_status
from orchestrator.store.reader import Store
from orchestrator.store.records import Event, Status
from schemas.arrays import Complex, Real
from schemas.errors import InputError, suggest
from schemas.topics import station_login

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

    from orchestrator.store.training import Inputs

_ROWS = ("scheme", "slot", "cell", "user")


class ByScheme(dict[str, SchemeSummary]):
    """Each scheme's metrics, by label. A scheme can also be looked up as it was given to `run`, even as a function."""

    def __missing__(self, scheme: AnyScheme) -> SchemeSummary:
        if (found := self.get(scheme)) is None:
            raise KeyError(scheme)
        return found

    def __contains__(self, scheme: object) -> bool:
        return self.get(scheme) is not None

    def get(self, scheme: Any, default: Any = None) -> Any:
        with contextlib.suppress(InputError):  # text that is not a scheme
            return super().get(scheme) or super().get(label_of(scheme), default)
        return default


@dataclass(frozen=True)
class Results:
    """The summary of a run. The rates of single slots stay in `run_dir` until they are asked for."""

    schemes: ByScheme
    run_dir: Path
    status: Status
    isolation: IsolationStatus
    scenario: Scenario
    stations: list[str]
    """The stations' names, in the order of `cell_se`."""

    def user_rates(self, scheme: AnyScheme) -> Real:
        """Return (slots, users), in bit/s/Hz, warm-up included."""
        with Store(self.run_dir) as store:
            return store.rates(*self._span(store, label_of(scheme)))

    def cell_rates(self, scheme: AnyScheme) -> Real:
        """Return (slots, stations), in bit/s/Hz, warm-up included."""
        with Store(self.run_dir) as store:
            return store.cell_rates(*self._span(store, label_of(scheme)))

    def precoders(self, scheme: AnyScheme, station: int | str, drop: int | None = None) -> Complex:
        """Return (items, N, K): what a station sent in each band of each slot whose precoders are kept."""
        from orchestrator.store import training

        return training.precoders(self.run_dir, label_of(scheme), station, drop)

    def inputs(self, scheme: AnyScheme, station: int | str, drop: int | None = None) -> "Inputs":
        """Return what that station saw, item for item. ``precode(**inputs)`` solves them again."""
        from orchestrator.store import training

        return training.inputs(self.run_dir, label_of(scheme), station, drop)

    def compare(
        self, scheme: AnyScheme, against: AnyScheme | None = None, other: "Results | None" = None
    ) -> Comparison:
        """Compare two schemes on the slots that both finished with the same stations missing, with paired intervals.

        With `other`, `against` is a scheme of that run, which must have met the same channels. It is then by
        default the same scheme, and otherwise `silnr` or the run's first.
        """
        against = against or (scheme if other else default_baseline(self.scenario.labels))
        with Store(self.run_dir) as store, Store((other or self).run_dir) as second:
            return summary.compare(store, label_of(scheme), second, label_of(against))

    def to_frame(self, by: Literal["scheme", "slot", "cell", "user"] = "scheme") -> "DataFrame":
        """Return a tidy pandas frame: each scheme's figures, or its rates in each slot, in all or by cell or user."""
        import pandas as pd

        from orchestrator.figures.frames import frame_of, slot_frame

        if by not in _ROWS:
            raise InputError(f"a frame has no rows by '{by}'. {suggest(by, _ROWS)}")
        if by == "scheme" or not self.schemes:
            return frame_of([{"scheme": name} | figures.flat() for name, figures in self.schemes.items()])

        def rows(scheme: str) -> "DataFrame":
            if by == "cell":
                return slot_frame(self.scenario, scheme, self.cell_rates(scheme), by, self.stations)
            rates = self.user_rates(scheme)
            if by == "user":
                return slot_frame(self.scenario, scheme, rates, by, range(rates.shape[1]))
            return slot_frame(self.scenario, scheme, rates.sum(axis=1, keepdims=True), None, ())

        return pd.concat(map(rows, self.schemes), ignore_index=True)

    def events(self) -> "DataFrame":
        """Return a pandas frame of faults, recoveries, violations and process starts, in order of time.

        Its columns are `time` (UTC), `scheme`, `slot`, `station`, `kind` and `detail`. Slots count across drops.
        """
        return self._events(kind=None)

    def violations(self) -> "DataFrame":
        """Return the rows of `events` in which a station broke the isolation rules."""
        return self._events(kind="violation")

    def misses(self) -> "DataFrame":
        """Return a pandas frame with a row for each slot in which a station had no valid precoder in time.

        Its columns are `scheme`, `slot` (counted across drops), `station` (such as ``"bs-1"``) and `reason`.
        """
        import pandas as pd

        with Store(self.run_dir) as store:
            rows = [
                (scheme, slot, station_login(station), reason)
                for scheme in self.scenario.labels
                for slot, missed in store.misses_between(scheme, 0, store.count(scheme)).items()
                for station, reason in missed
            ]
        return pd.DataFrame(rows, columns=["scheme", "slot", "station", "reason"]).astype({"slot": "int64"})

    def plot(self, baseline: AnyScheme | None = None) -> "Figure":
        """Return a matplotlib figure: each scheme's paired difference from `baseline`, and the users' rates.

        The baseline is by default `silnr`, or else the first scheme.
        """
        from orchestrator.figures.plots import run_plot

        if not self.schemes:
            raise InputError("the run has no slots to plot")
        baseline = label_of(baseline or default_baseline(list(self.schemes)))
        with Store(self.run_dir) as store:
            gaps = [summary.compare(store, name, store, baseline) for name in self.schemes if name != baseline]
            rates = {name: user_rates(summary.series(store, name)) for name in self.schemes}
        return run_plot(self.scenario.name, gaps, rates)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``--json`` prints."""
        return {
            "schemes": {name: figures.model_dump() for name, figures in self.schemes.items()},
            "run_dir": str(self.run_dir),
            "status": self.status,
            "isolation": self.isolation.model_dump(),
            "stations": self.stations,
            "conditions": conditions(self.scenario),
        }

    def _events(self, kind: str | None) -> "DataFrame":
        import pandas as pd

        with Store(self.run_dir) as store:
            rows = [event.model_dump() for event in store.events(kind=kind)]
        frame = pd.DataFrame(rows, columns=[name for name in Event.model_fields if name != "id"])
        return frame.astype({"slot": "Int64"}).assign(time=pd.to_datetime(frame["time"], unit="s", utc=True))

    def _span(self, store: Store, scheme: str) -> tuple[str, int, int]:
        if not (count := self.schemes[scheme].slots if scheme in self.schemes else store.count(scheme)):
            raise InputError(f"the run has no slots of '{scheme}'. {suggest(scheme, self.schemes)}")
        return scheme, 0, count

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}: {summary.sum_se:.2f}" for name, summary in self.schemes.items())
        return f"Results({self.scenario.name}, {self.status}; bit/s/Hz of {figures}; in {self.run_dir})"

    def _repr_html_(self) -> str:
        from orchestrator.figures.frames import as_html

        scenario = self.scenario
        heading = f"{scenario.name} ({self.status}): {'; '.join(conditions(scenario))}. {table.extent(scenario)}"
        return as_html([heading, *table.tables(self.schemes), *table.notes(scenario, self.schemes)])


def open_run(run_dir: str | os.PathLike[str]) -> Results:
    """Read the results in a run's folder."""
    with Store(Path(run_dir).absolute()) as store:
        names = [station.name for station in store.topology(0).stations]
        figures = ByScheme(summary.summaries(store))
        return Results(figures, store.run_dir, store.status, isolation_status(store), store.scenario, names)

"""`Results`: what `silnr.run` and `silnr.open_run` return."""

import contextlib
import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from channel_server.scenario import Scenario
from orchestrator.inputs.python import AnyScheme, label_of
from orchestrator.metrics import table
from orchestrator.metrics.comparisons import Comparison, default_baseline
from orchestrator.metrics.conditions import conditions
from orchestrator.metrics.jupyter import as_html
from orchestrator.metrics.overview import Overview
from orchestrator.metrics.parameters import Parameters
from orchestrator.metrics.summary import SCHEME_METRICS, SchemeSummary, leading_metrics
from orchestrator.results import publishing, summary, training
from orchestrator.results.publishing import Kind, Labels
from orchestrator.store.isolation import IsolationStatus, isolation_status
from orchestrator.store.reader import Store
from orchestrator.store.records import Event, Status
from schemas.arrays import Complex, Real
from schemas.errors import InputError, suggest
from schemas.topics import station_login

if TYPE_CHECKING:  # these are slow to import
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from pandas import DataFrame


_ROWS = ("scheme", "slot", "cell", "user", "file")


class ByScheme(dict[str, SchemeSummary]):
    """Each scheme's metrics, by label. A scheme can also be looked up as it was given to `run`, even as a function."""

    def __missing__(self, scheme: AnyScheme) -> SchemeSummary:
        found: SchemeSummary | None = self.get(scheme)
        if found is None:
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
    """The summary of a run. The rates of single slots stay in `run_dir` until they are asked for.

    Example:
        >>> list(results.schemes), results.status
        (['mc-mmse', 'silnr', 'coop'], 'finished')
    """

    schemes: ByScheme
    """Each scheme's `SchemeSummary`, by label, such as ``results.schemes["silnr"].sum_se``."""
    run_dir: Path
    """The run's folder."""
    status: Status
    """`finished`, `running`, `stopped`, `failed` or `interrupted`. The last three can be resumed."""
    isolation: IsolationStatus
    """Whether each station used only what its scheme allows. Its `status` is `verified`, `not verified` or `failed`."""
    scenario: Scenario
    """The scenario that was run, with every default filled in."""
    stations: list[str]
    """The stations' names, in the order of `cell_se`."""
    _overview: Overview | None = field(default=None, compare=False)
    _baseline: str | None = field(default=None, compare=False)
    """The baseline, once `about` has fixed it for `compare` and `plot` too."""

    def about(self, subject: AnyScheme | None = None, baseline: AnyScheme | None = None) -> "Results":
        """Return these results as a comparison of `subject` with `baseline`, in every table and plot.

        By default the subject is your first custom scheme, or else the best scheme that needs no backhaul. The
        baseline is by default the best built-in cooperative scheme, or else `silnr`, or else the best other scheme.

        Example:
            >>> results.about("silnr", baseline="mc-mmse").to_dict()["baseline"]
            'mc-mmse'
        """
        subject, baseline = (label_of(name) if name else None for name in (subject, baseline))
        with Store(self.run_dir) as store:
            view = summary.overview_of(store, subject, baseline)
        return replace(self, schemes=ByScheme(view.schemes), _overview=view, _baseline=view.baseline)

    def user_rates(self, scheme: AnyScheme) -> Real:
        """Return (slots, users): each user's rate in each slot, in bit/s/Hz. Drops follow each other, with warm-ups.

        Example:
            >>> results.user_rates("silnr").shape
            (20, 16)
        """
        with Store(self.run_dir) as store:
            return store.rates(*self._span(store, label_of(scheme)))

    def cell_rates(self, scheme: AnyScheme) -> Real:
        """Return (slots, stations): the sum of `user_rates` over each cell's users, in bit/s/Hz.

        Example:
            >>> results.cell_rates("silnr").shape
            (20, 2)
        """
        with Store(self.run_dir) as store:
            return store.cell_rates(*self._span(store, label_of(scheme)))

    def precoders(self, scheme: AnyScheme, station: int | str, drop: int | None = None) -> Complex:
        """Return (items, N, K): a station's precoder in each subband of each slot whose precoders are stored.

        N counts antennas and K streams. A precoder at full power has norm 1, and an idle user's column is zero.
        `station` is an index, a name or a login such as ``"bs-1"``. By default, all drops are returned.

        Example:
            >>> results.precoders("silnr", station=0).shape
            (20, 16, 8)
        """
        return training.precoders(self.run_dir, label_of(scheme), station, drop)

    def inputs(self, scheme: AnyScheme, station: int | str, drop: int | None = None) -> training.Inputs:
        """Return the station's inputs for each item of `precoders`. ``precode(**inputs)`` solves them again.

        Example:
            >>> results.inputs("silnr", station=0).own.shape
            (20, 8, 16)
        """
        return training.inputs(self.run_dir, label_of(scheme), station, drop)

    def compare(
        self, scheme: AnyScheme, against: AnyScheme | None = None, other: "Results | None" = None
    ) -> Comparison:
        """Compare two schemes, with paired 95% intervals. `against` is by default `silnr`, or else the first scheme.

        Within one run, slots are left out in which a station was missing under only one of the two schemes.

        With `other`, `against` is a scheme of that run, by default the same scheme. The runs must have the same
        channels. Every slot that both have finished counts, so the result shows what a fault has cost.

        Example:
            >>> results.compare("silnr", against="mc-mmse")
            silnr minus mc-mmse: ... bit/s/Hz, or ... times its rate, on 20 slots
        """
        if isinstance(against, Results):
            raise InputError("against takes a scheme. To compare with another run, write compare(scheme, other=run)")
        against = against or (scheme if other else self._baseline or default_baseline(self.scenario.labels))
        with Store(self.run_dir) as store, Store((other or self).run_dir) as second:
            return summary.compare(store, label_of(scheme), second, label_of(against))

    def to_frame(self, by: Literal["scheme", "slot", "cell", "user", "file"] = "scheme") -> "DataFrame":
        """Return a tidy pandas frame.

        Args:
            by: what a row stands for. ``"scheme"`` gives the metrics. ``"slot"``, ``"cell"`` and ``"user"`` give the
                rates in each slot, in bit/s/Hz. Under file traffic, ``"file"`` gives each file's `drop`, `user`,
                `arrival_slot`, `finished`, delivered `bits`, `delay_ms` and `upt_mbps`. The metrics leave out the
                rows in which `warmup` is true.

        Example:
            >>> list(results.to_frame("cell").columns)
            ['scheme', 'drop', 'slot', 'warmup', 'cell', 'se']
        """
        import pandas as pd

        from orchestrator.metrics.frames import file_frame, frame_of, slot_frame

        if by not in _ROWS:
            raise InputError(f"a frame has no rows by '{by}'. {suggest(by, _ROWS)}")
        if by == "scheme" or not self.schemes:
            return frame_of([{"scheme": name} | metrics.flat() for name, metrics in self.schemes.items()])

        def rows(scheme: str) -> "DataFrame":
            if by == "file":
                with Store(self.run_dir) as store:
                    return file_frame(summary.series(store, scheme))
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

        Example:
            >>> len(results.events().query("kind == 'fault'"))
            0
        """
        return self._events(kind=None)

    def violations(self) -> "DataFrame":
        """Return the rows of `events` in which a station broke the isolation rules.

        Example:
            >>> results.violations().empty
            True
        """
        return self._events(kind="violation")

    def misses(self) -> "DataFrame":
        """Return a pandas frame with a row for each slot in which a station had no valid precoder in time.

        Its columns are `scheme`, `slot` (counted across drops), `station` (such as ``"bs-1"``) and `reason`.

        Example:
            >>> list(results.misses().columns)
            ['scheme', 'slot', 'station', 'reason']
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

    def plot(
        self,
        baseline: AnyScheme | None = None,
        *,
        kind: Kind | None = None,
        metric: str | None = None,
        ax: "Axes | None" = None,
        labels: Labels | None = None,
    ) -> "Figure":
        """Draw a plot at the width of a journal's column, and return the matplotlib figure.

        Args:
            baseline: by default the one from `about`, or else `silnr`, or else the first scheme. If that
                is your own scheme and the subject, the tables' baseline is used.
            kind: ``"paired"`` for each scheme's difference from the baseline, ``"mean"`` for each scheme's own
                value, ``"cdf"`` for the distribution of the users' rates (under file traffic, of the files' UPT),
                or ``"slots"`` for the sum SE against the slot. By default, ``"paired"`` above ``"cdf"``.
            metric: the metric's key, for ``"paired"`` and ``"mean"``. By default `sum_se`, under fairness
                `user_se_geomean`, and under file traffic `upt_mbps`.
            ax: your own axes to draw in.
            labels: your names for some schemes, such as ``{"silnr": "Proposed"}``.

        Example:
            >>> results.plot(kind="paired", labels={"silnr": "Proposed"}).savefig("paired.pdf")
        """
        tables, default = overview_of(self), default_baseline(list(self.schemes) or self.scenario.labels)
        if default == tables.subject and not self.scenario.traits_of(default).built_in:
            default = tables.baseline or default
        baseline = label_of(baseline or self._baseline or default)
        with Store(self.run_dir) as store:
            view = replace(summary.overview_of(store, None, baseline), subject=tables.subject)
            return publishing.plot(store, view, kind, metric, ax, labels)

    def to_latex(
        self, metrics: str | Sequence[str] | None = None, *, labels: Labels | None = None, caption: str | None = None
    ) -> str:
        """Return a booktabs table with a row for each scheme, and 95% intervals.

        Args:
            metrics: the keys of the columns. By default the sum SE, the 5th percentile and the percentage of the
                baseline's sum SE. Under fairness the geometric mean comes first, and the percentage is of that.
                Under file traffic the columns are the mean and 5th-percentile UPT, and the utilisation.
            labels: your names for some schemes. They are printed as text, not read as LaTeX.
            caption: your caption. The default one says which slots the means are over.

        Example:
            >>> "toprule" in results.to_latex(["sum_se", "jain"], labels={"silnr": "Proposed"})
            True
        """
        return publishing.metrics_latex(overview_of(self), metrics, labels, caption)

    def describe(self) -> Parameters:
        """Return the simulation parameters, with the version and the command that repeats the run.

        The result is a dict that prints as a table, and has a `to_latex` method.

        Example:
            >>> results.describe()["Slots per drop"]
            '20'
        """
        with Store(self.run_dir) as store:
            return publishing.parameters(store)

    def to_dict(self) -> dict[str, Any]:
        """Return what ``--json`` prints.

        Example:
            >>> results.to_dict()["schemes"]["silnr"]["slots"]
            20
        """
        view = overview_of(self)
        return {
            "schemes": {name: metrics.model_dump() for name, metrics in self.schemes.items()},
            "run_dir": str(self.run_dir),
            "status": self.status,
            "isolation": self.isolation.model_dump(),
            "stations": self.stations,
            "conditions": conditions(self.scenario),
            "subject": view.subject,
            "baseline": view.baseline,
            "comparisons": {name: found.model_dump() for name, found in view.comparisons.items()},
            "notes": table.notes(view),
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
        metric = SCHEME_METRICS[leading_metrics(self.scenario)[0]]
        values = ", ".join(
            f"{name}: {metric.text(getattr(own, metric.key))}" + " (the queues keep growing)" * bool(own.queue_growth)
            for name, own in self.schemes.items()
        )
        what = metric.unit if metric.key == "sum_se" else f"{metric.short_name} in {metric.unit}"
        return f"Results({self.scenario.name}, {self.status}; {what} of {values}; in {self.run_dir})"

    def _repr_html_(self) -> str:
        scenario, view = self.scenario, overview_of(self)
        heading = f"{scenario.name} ({self.status}): {'; '.join(conditions(scenario))}. {table.extent(scenario)}"
        paragraphs = [text for text in (heading, table.headline(view)) if text]
        tables = [one.as_text() for one in table.tables(view)]
        return as_html([*paragraphs, *tables, *table.notes(view), str(self.isolation)])


def overview_of(results: Results) -> Overview:
    """Return the subject, the baseline and the paired comparisons that the results' tables show."""
    return results._overview or Overview(results.scenario, results.schemes, None, None, {})


def open_run(run_dir: str | os.PathLike[str]) -> Results:
    """Read the results in a run's folder.

    Example:
        >>> silnr.open_run(results.run_dir).status
        'finished'
    """
    with Store(Path(run_dir).absolute()) as store:
        names, view = [station.name for station in store.topology(0).stations], summary.overview_of(store)
        isolation = isolation_status(store)
        return Results(ByScheme(view.schemes), store.run_dir, store.status, isolation, store.scenario, names, view)

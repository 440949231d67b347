"""How a metric is declared. Tables, frames, sweeps, plots, the API and the page are all derived from a declaration."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Literal

from pydantic import BaseModel

from orchestrator.metrics import jackknife
from orchestrator.metrics.series import DropReader, DropSpans, Series
from schemas.arrays import Real

SE = "bit/s/Hz"
MBPS = "Mbit/s"
_OVERHEADS = (
    "Mbit/s values deduct only the pilots and reports that the scenario declares. Control channels, demodulation "
    "pilots (DMRS), guard bands and the uplink's share of time are not deducted, unless pilots.tau_d covers them"
)


@dataclass(frozen=True)
class OverDrops:
    """A metric that is a statistic of samples pooled over drops, such as a percentile of the users' mean rates.

    Its value, its interval and its paired comparisons all follow, by the jackknife over drops.
    """

    read: DropReader
    """Returns one array of samples for each drop, or None in a run that does not have this metric."""
    statistic: Callable[[Real], float]
    """Returns the metric from the samples of several drops, joined along the first axis."""
    smallest_baseline: float = 1e-12
    """No ratio is given to a baseline whose value is smaller than this."""
    ratio_key: str | None = None
    """The key of its ratio to the baseline in a sweep. By default, `<key>_ratio`."""

    def replicates(self, series: Series, drops: DropSpans) -> Real | None:
        """Return one scheme's `jackknife.replicates` of the metric, or None if the run does not have the metric."""
        samples = series.cached(self.read, drops)
        return None if samples is None else jackknife.replicates(self.statistic, samples)


@dataclass(frozen=True)
class Metric:
    """Annotates a field of a pydantic model. The field's name is the metric's key in JSON, CSV and frames."""

    name: str
    unit: str = ""
    digits: int = 2
    """Decimal places to show."""
    percent: bool = False
    """Whether the value is a fraction that is shown as a percentage."""
    short_name: str | None = None
    """The name in a table's heading, if `name` is too long for one."""
    table: Literal["traffic", "main", "throughput"] | None = None
    """Which of a run's tables shows the metric, where some scheme has a value."""
    hide_zero: bool = False
    """Leave the column out of the table if it is zero for every scheme."""
    full_buffers_only: bool = False
    """Leave the column out of the table under file traffic, where the value only reflects who was sent files."""
    over_drops: OverDrops | None = None
    interval: str | None = None
    """The key of the half-width of its 95% interval. By default `<key>_ci95`, if the model has such a field."""
    key: str = ""
    """Filled in by `declared_on`."""

    @property
    def label(self) -> str:
        """The name and the unit, for an axis."""
        unit = "%" if self.percent else self.unit
        return f"{self.name} ({unit})" if unit else self.name

    @property
    def scale(self) -> int:
        """The factor from the stored value to the shown one."""
        return 100 if self.percent else 1

    @property
    def caveat(self) -> str | None:
        """What must be said wherever the metric is shown."""
        return _OVERHEADS if self.unit == MBPS else None

    @property
    def ratio_key(self) -> str:
        return (self.over_drops and self.over_drops.ratio_key) or f"{self.key}_ratio"

    def against(self, baseline: str | None) -> "Metric":
        """Return the metric with the baseline scheme named in its label."""
        return replace(self, name=self.name.replace("the baseline", baseline or "the baseline"))

    def text(self, value: float | None, half_width: float | None = None) -> str:
        """Return the value with its interval. The zero interval of a scheme against itself is left out."""
        if value is None:
            return "-"
        numbers = (value, half_width) if half_width and half_width > 1e-9 else (value,)
        return " ± ".join(f"{self.scale * number:z,.{self.digits}f}" for number in numbers) + "%" * self.percent


def declared_on(model: type[BaseModel]) -> dict[str, Metric]:
    """Return the metrics that annotate a model's fields, by key, in the order of the fields."""
    fields, found = model.model_fields, {}
    for key, field in fields.items():
        for metric in field.metadata:
            if isinstance(metric, Metric):
                interval = metric.interval or (f"{key}_ci95" if f"{key}_ci95" in fields else None)
                found[key] = replace(metric, key=key, interval=interval)
    return found

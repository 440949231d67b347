"""Paired comparisons of schemes that met the same channels."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any

import numpy as np

from orchestrator.metrics.jackknife import estimate
from orchestrator.metrics.metric import SE, Metric
from orchestrator.metrics.samples import Samples
from orchestrator.metrics.series import Series
from orchestrator.metrics.summary import OVER_DROPS, SCHEME_METRICS, WITH_RATIO, Share, leading_metrics
from orchestrator.store.records import Record

GAIN_OVER = "mc-mmse"
"""Cooperation's gain is counted from this scheme, the closed-form precoder that needs only local CSIT."""


class Paired(Record):
    """One metric of a scheme against the same metric of another. Each `ci95` is a paired interval's half-width."""

    difference: float | None = None
    difference_ci95: float | None = None
    ratio: float | None = None
    ratio_ci95: float | None = None

    def text(self, metric: Metric, whole: str) -> str:
        """Return the difference and the ratio in words. `whole` ends the phrase "1.2 times ..."."""
        difference = with_interval(self.difference or 0, self.difference_ci95, f"+.{metric.digits}f")
        ratio = "" if self.ratio is None else f", or {with_interval(self.ratio, self.ratio_ci95, '.3f')} times {whole}"
        return f"{difference} {metric.unit}{ratio}"


class Comparison(Record):
    """One scheme against another on the same channels. Rates are in bit/s/Hz, and the 95% intervals are paired.

    Example:
        >>> found = results.compare("silnr", "mc-mmse")
        >>> found.slots, found.leading, found.metrics["sum_se"].ratio == found.ratio
        (20, 'sum_se', True)
    """

    scheme: str
    """The label of the scheme that is compared."""
    against: str
    """The label of the baseline scheme."""
    leading: str = "sum_se"
    """The key in `metrics` that matters most: `upt_mbps` under file traffic, and `user_se_geomean` under fairness."""
    slots: int = 0
    """The slots that were compared. With none, there are no values."""
    left_out: int = 0
    """Within one run, the slots that were not compared because different stations were missing under the schemes."""
    sum_se: float | None = None
    """The scheme's sum spectral efficiency on the compared slots, in bit/s/Hz."""
    against_sum_se: float | None = None
    """The baseline's sum spectral efficiency on the same slots."""
    difference: Annotated[float | None, Metric("Sum SE minus the baseline's", SE)] = None
    """`sum_se` minus `against_sum_se`."""
    difference_ci95: float | None = None
    """The half-width of the difference's paired 95% interval, in bit/s/Hz."""
    ratio: Annotated[float | None, Metric("Sum SE over the baseline's", digits=3)] = None
    """`sum_se` divided by `against_sum_se`."""
    ratio_ci95: float | None = None
    """The half-width of the ratio's paired 95% interval."""
    user_p5_ratio: float | None = None
    """The scheme's 5th-percentile user rate divided by the other scheme's."""
    user_p5_ratio_ci95: float | None = None
    """The half-width of that ratio's 95% interval, from the jackknife over drops. None with one drop."""
    metrics: dict[str, Paired] = {}  # noqa: RUF012  (pydantic copies it)
    """By metric's key: its `difference`, `ratio`, and their `_ci95`. It has `sum_se`, the 5th percentile, the
    geometric mean, and the metrics of file traffic and reports where both schemes have them."""
    differences: dict[str, tuple[Any, Any]] = {}  # noqa: RUF012
    """Between two runs, each setting that differs, with its value in each run. Injected faults are among them."""
    note: str | None = None
    """Why slots were left out, why a value or an interval is absent, or what the intervals are limited to."""

    def flat(self) -> dict[str, Any]:
        """Return the differences and ratios as columns of a sweep.

        Example:
            >>> row = results.compare("silnr", "mc-mmse").flat()
            >>> row["ratio"] > 1, row["ratio_ci95"] > 0
            (True, True)
        """
        row = self.model_dump(include={"difference", "difference_ci95", "ratio", "ratio_ci95"})
        for key in WITH_RATIO:
            paired, column = self.metrics.get(key, Paired()), SCHEME_METRICS[key].ratio_key
            row |= {column: paired.ratio, f"{column}_ci95": paired.ratio_ci95}
        return row

    def __str__(self) -> str:
        if self.difference is None:
            return f"{self.scheme} cannot be compared with {self.against}: {self.note}"
        text = Paired(**self.model_dump(include=set(Paired.model_fields))).text(SCHEME_METRICS["sum_se"], "its rate")
        metric, first = SCHEME_METRICS[self.leading], self.metrics.get(self.leading, Paired())
        if self.leading != "sum_se" and first.difference is not None:
            text = f"{metric.name[0].lower()}{metric.name[1:]} {first.text(metric, 'as much')}; sum SE {text}"
        text = f"{self.scheme} minus {self.against}: {text}, on {self.slots:,} slots"
        text += f" ({self.note})" if self.note else ""
        return text + (f". The runs differ in: {', '.join(self.differences)}" if self.differences else "")

    __repr__ = __str__


def default_baseline(labels: list[str]) -> str:
    return "silnr" if "silnr" in labels else labels[0]


def with_interval(value: float, half_width: float | None, form: str = ".2f") -> str:
    return f"{value:{form}}" + ("" if half_width is None else f" ± {half_width:{form.lstrip('+')}}")


def compare(series: Series, against: Series, same_run: bool = True) -> Comparison:
    """Compare two schemes on the slots that both have finished.

    Within one run the question is which precoder is better, so slots in which the schemes lacked different stations
    are left out. Between two runs a lost station is one of the differences to be measured, so every slot counts.
    """
    samples = Samples([series, against], same_stations=same_run)
    if not samples.slots:
        return Comparison(scheme=series.scheme, against=against.scheme, left_out=samples.left_out, note=samples.note)
    mean, other_mean = samples.means
    share = _share_of_rate(samples, against.scheme)
    of_sums = Paired(
        difference=mean - other_mean,
        difference_ci95=samples.half_width([1, -1]),
        ratio=share.value,
        ratio_ci95=share.ci95,
    )
    metrics = {"sum_se": of_sums} | _paired_over_drops(samples)
    return Comparison(
        scheme=series.scheme,
        against=against.scheme,
        leading=leading_metrics(series.scenario, against.scenario)[0],
        slots=samples.slots,
        left_out=samples.left_out,
        sum_se=mean,
        against_sum_se=other_mean,
        **of_sums.model_dump(),
        user_p5_ratio=metrics["user_se_p5"].ratio,
        user_p5_ratio_ci95=metrics["user_se_p5"].ratio_ci95,
        metrics=metrics,
        note=share.note,
    )


def best(candidates: Sequence[Series]) -> Series | None:
    """Return the scheme with the highest sum SE, judging each pair on its common slots."""
    leader = None
    for series in sorted(candidates, key=lambda one: -one.count):
        if leader is None or ((both := Samples([series, leader])).slots and both.means[0] > both.means[1]):
            leader = series
    return leader


def shares(
    series: Series, cluster: Series | None, network: Series | None, run: Mapping[str, Series]
) -> dict[str, Share]:
    """Return a scheme's shares of the best cluster cooperation and the best network-wide one, where those were run."""
    found = {}
    if cluster:
        found["share_of_coop"] = _share_of_rate(Samples([series, cluster]), cluster.scheme)
        if GAIN_OVER in run:
            found["share_of_gain"] = _share_of_gain(Samples([series, cluster, run[GAIN_OVER]]), cluster.scheme)
    if network:
        found["share_of_network"] = _share_of_rate(Samples([series, network]), network.scheme)
    return found


def _share_of_rate(samples: Samples, of: str) -> Share:
    """Return the first series' sum SE over the second's, with the first-order (delta) interval."""
    share = Share(of=of, slots=samples.slots, left_out=samples.left_out, note=samples.note)
    if not samples.slots:
        return share
    mean, other_mean = samples.means.tolist()
    if not other_mean:
        return share.model_copy(update={"note": f"{of} delivered nothing"})
    half_width = samples.half_width([1 / other_mean, -mean / other_mean / other_mean])
    return share.model_copy(update={"value": mean / other_mean, "ci95": half_width})


def _share_of_gain(samples: Samples, of: str) -> Share:
    """Return (first - third) / (second - third) of the series' sum SEs."""
    share = Share(of=of, over=GAIN_OVER, slots=samples.slots, left_out=samples.left_out, note=samples.note)
    if not samples.slots:
        return share
    mean, top, bottom = samples.means
    gain = top - bottom
    if gain <= max(samples.half_width([0, 1, -1]) or 0, 1e-3 * top):  # a smaller gain is within the solvers' accuracy
        return share.model_copy(update={"note": f"{of} has no clear gain over {GAIN_OVER}"})
    value = float((mean - bottom) / gain)
    half_width = samples.half_width([1 / gain, -value / gain, (value - 1) / gain])
    return share.model_copy(update={"value": value, "ci95": half_width})


def _paired_over_drops(samples: Samples) -> dict[str, Paired]:
    found = {}
    for key, definition in OVER_DROPS.items():
        values, baseline = samples.replicates(definition)
        if values is not None and baseline is not None:
            difference = estimate(values - baseline)
            ratio = estimate(values / np.where(baseline >= definition.smallest_baseline, baseline, np.nan))
            found[key] = Paired(
                difference=difference.value, difference_ci95=difference.ci95, ratio=ratio.value, ratio_ci95=ratio.ci95
            )
    return found

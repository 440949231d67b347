"""Schemes against each other, on the slots that they have in common."""

from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict

from orchestrator.figures.samples import Samples, student
from orchestrator.figures.series import Series
from orchestrator.store.totals import SERVED_BPS_HZ
from schemas.arrays import Integers, Real

GAIN_OVER = "mc-mmse"
"""Cooperation's gain is counted from this scheme: what a station does with local CSIT in closed form."""
_JACKKNIFE_GROUPS = 30


class Figures(BaseModel):
    """An immutable record of figures. Rates are in bit/s/Hz, and each `ci95` is the half-width of a 95% interval."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)


class Comparison(Figures):
    """One scheme against another on the same channels. The intervals are paired."""

    scheme: str
    against: str
    slots: int = 0
    """The slots that both finished with the same stations missing. With none, there are no figures."""
    sum_se: float | None = None
    against_sum_se: float | None = None
    difference: float | None = None
    """`sum_se` minus `against_sum_se`."""
    difference_ci95: float | None = None
    ratio: float | None = None
    """`sum_se` over `against_sum_se`."""
    ratio_ci95: float | None = None
    user_p5_ratio: float | None = None
    """Its 5th-percentile user rate over the other's."""
    user_p5_ratio_ci95: float | None = None
    """From leaving out one drop at a time. None with one drop."""
    note: str | None = None
    """Why a figure or an interval is absent, or what the intervals are limited to."""

    def __str__(self) -> str:
        if self.difference is None:
            return f"{self.scheme} cannot be compared with {self.against}: {self.note}"
        text = f"{self.scheme} minus {self.against}: {with_interval(self.difference, self.difference_ci95, '+.2f')}"
        ratio = "" if self.ratio is None else f", or {with_interval(self.ratio, self.ratio_ci95, '.3f')} times its rate"
        return f"{text} bit/s/Hz{ratio}, on {self.slots:,} slots" + (f" ({self.note})" if self.note else "")

    __repr__ = __str__


class Share(Figures):
    """A scheme's part of another's rate, or of its gain. The interval is paired."""

    of: str
    over: str | None = None
    """For a share of a gain, the scheme that the gain is counted from."""
    slots: int
    """The slots that all of them finished with the same stations missing."""
    value: float | None = None
    ci95: float | None = None
    note: str | None = None
    """Why the value or the interval is absent, or what the interval is limited to."""


def default_baseline(labels: list[str]) -> str:
    return "silnr" if "silnr" in labels else labels[0]


def with_interval(value: float, half_width: float | None, form: str = ".2f") -> str:
    return f"{value:{form}}" + ("" if half_width is None else f" ± {half_width:{form.lstrip('+')}}")


def compare(series: Series, against: Series) -> Comparison:
    samples = Samples([series, against])
    if not samples.slots:
        return Comparison(scheme=series.scheme, against=against.scheme, note=samples.note)
    mine, theirs = samples.means
    share = share_of_rate(series, against)
    fifth, fifth_ci95 = _fifth_percentile_ratio(*samples.user_means())
    return Comparison(
        scheme=series.scheme,
        against=against.scheme,
        slots=samples.slots,
        sum_se=mine,
        against_sum_se=theirs,
        difference=mine - theirs,
        difference_ci95=samples.half_width([1, -1]),
        ratio=share.value,
        ratio_ci95=share.ci95,
        user_p5_ratio=fifth,
        user_p5_ratio_ci95=fifth_ci95,
        note=share.note,
    )


def share_of_rate(series: Series, of: Series) -> Share:
    samples = Samples([series, of])
    share = Share(of=of.scheme, slots=samples.slots, note=samples.note)
    if not samples.slots:
        return share
    mine, theirs = samples.means.tolist()
    if not theirs:
        return share.model_copy(update={"note": f"{of.scheme} delivered nothing"})
    half_width = samples.half_width([1 / theirs, -mine / theirs / theirs])
    return share.model_copy(update={"value": mine / theirs, "ci95": half_width})


def share_of_gain(series: Series, of: Series, over: Series) -> Share:
    samples = Samples([series, of, over])
    share = Share(of=of.scheme, over=over.scheme, slots=samples.slots, note=samples.note)
    if not samples.slots:
        return share
    mine, top, bottom = samples.means
    gain = top - bottom
    if gain <= max(samples.half_width([0, 1, -1]) or 0, 1e-9 * top):
        return share.model_copy(update={"note": f"{of.scheme} has no clear gain over {over.scheme} to take a share of"})
    value = float((mine - bottom) / gain)
    half_width = samples.half_width([1 / gain, -value / gain, (value - 1) / gain])
    return share.model_copy(update={"value": value, "ci95": half_width})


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
    """Return a scheme's shares of the best cooperation within the cluster and across the network, where they ran."""
    found = {}
    if cluster:
        found["share_of_coop"] = share_of_rate(series, cluster)
        if GAIN_OVER in run:
            found["share_of_gain"] = share_of_gain(series, cluster, run[GAIN_OVER])
    if network:
        found["share_of_network"] = share_of_rate(series, network)
    return found


def _fifth_percentile_ratio(mine: Real, theirs: Real) -> tuple[float | None, float | None]:
    """Return the ratio for (drops, users) of rates, and its jackknife interval. A user at no rate gives none."""

    def ratio(without: Integers | slice = slice(0)) -> float:
        top, bottom = (float(np.percentile(np.delete(rates, without, axis=0), 5)) for rates in (mine, theirs))
        return top / bottom if bottom >= SERVED_BPS_HZ else np.nan

    if not len(mine) or np.isnan(value := ratio()):
        return None, None
    groups = np.array_split(np.arange(len(mine)), min(len(mine), _JACKKNIFE_GROUPS))
    spread = np.std([ratio(group) for group in groups]) if len(groups) > 1 else np.nan
    return value, None if np.isnan(spread) else float(student(len(groups)) * spread * (len(groups) - 1) ** 0.5)

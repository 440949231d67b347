"""Each scheme's figures in a run, or at a point of a sweep."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from orchestrator.figures import comparisons
from orchestrator.figures.comparisons import Figures, Share
from orchestrator.figures.samples import Samples
from orchestrator.figures.series import Series, between, drop_spans, drops_begun
from orchestrator.store import totals
from orchestrator.store.totals import Column, LinkColumn
from schemas.arrays import Real
from schemas.schemes import Scope

SHARES = ("share_of_coop", "share_of_gain", "share_of_network")
_FLOOR_BPS_HZ = 0.001


class SchemeSummary(Figures):
    """One scheme's results. Rates are in bit/s/Hz. See docs/figures.md for what leaves out the warm-up."""

    sum_se: float
    """The network's mean sum spectral efficiency."""
    ci95: float | None
    """The half-width of its 95% interval. None where the slots give none."""
    ci95_note: str | None = None
    """Why there is no interval, or what it is limited to."""
    share_of_coop: float | None = None
    """Its share of the rate of the best scheme that cooperates within the cluster, on their common slots."""
    share_of_gain: float | None = None
    """Its share of that scheme's gain over `mc-mmse`."""
    share_of_network: float | None = None
    """Its share of the rate of network-wide cooperation."""
    shares: dict[str, Share] = {}  # noqa: RUF012  (pydantic copies it)
    """For each of those whose schemes were run: its interval and its slots, or why it has no value."""
    cell_se: list[float]
    user_se_p5: float
    """The 5th percentile of the users' mean rates over a drop."""
    user_se_geomean: float
    """Their geometric mean, in which a rate under 0.001 counts as that."""
    jain: float
    """Jain's index of those rates: 1 if all are equal."""
    served: float
    """The share of user-slots with at least 0.01 bit/s/Hz."""
    sum_mbps: float | None = None
    """The network's throughput in Mbit/s, where the scenario has a bandwidth."""
    sum_mbps_ci95: float | None = None
    cell_mbps: float | None = None
    """That of the mean cell."""
    cell_mbps_ci95: float | None = None
    user_mbps_p5: float | None = None
    block_errors: float | None = None
    """Under NR rates, the share of the blocks sent that were lost."""
    mcs: float | None = None
    """Their mean MCS index."""
    slots: int
    counted_slots: int
    """Those that the rates are from."""
    sampled_drops: int | None = None
    """In a view of a long run, the number of evenly spread drops that stand for all."""
    scope: Scope
    """What its stations are given."""
    missed: int
    """Station-slots with no valid precoder in time."""
    backhaul_bytes: int
    backhaul_bytes_per_slot: float
    report_bits_per_slot: float
    """What the users broadcast over the air."""
    slots_per_s: float
    iterations: float
    """The mean over stations and slots."""
    unconverged: int
    """Station-slots that hit `solver.max_iterations`."""
    local_maxima: float | None
    """With `solver.check_optimality`, the share of solutions that passed."""
    residual: float | None
    """With `solver.check_optimality`, the mean first-order residual."""

    def flat(self) -> dict[str, Any]:
        """Return the figures as one row of a table."""
        row = self.model_dump(exclude={"shares", "cell_se", "sampled_drops"})
        for name in SHARES:
            share = self.shares.get(name)
            row |= {f"{name}_ci95": share and share.ci95, f"{name}_slots": share and share.slots}
        cluster = self.shares.get("share_of_coop")
        return row | {"coop_scheme": cluster and cluster.of}


def summarise(run: Sequence[Series]) -> dict[str, SchemeSummary]:
    """Summarise the schemes of one scenario that are past their first warm-up."""
    begun = {series.scheme: series for series in run if series.count > series.scenario.warmup_slots}
    cluster = comparisons.best([series for series in begun.values() if _scope(series) == "cooperative"])
    network = comparisons.best([series for series in begun.values() if _scope(series) == "network-wide"])
    return {
        name: _summary(series, comparisons.shares(series, cluster, network, begun)) for name, series in begun.items()
    }


def user_rates(series: Series) -> Real:
    """Return (drops, users): each user's mean rate over the slots of a drop that count."""
    scenario = series.scenario
    return series.user_means(drop_spans(series.count, scenario.slots_a_drop, scenario.warmup_slots, series.most))


def _scope(series: Series) -> Scope:
    return series.scenario.traits_of(series.scheme).scope


def _summary(series: Series, shares: dict[str, Share]) -> SchemeSummary:
    scenario, total, count = series.scenario, series.total, series.count
    samples, rates = Samples([series]), user_rates(series)
    counted = series.over(samples.spans if scenario.warmup_slots else between([0, count])).sum(axis=0)
    mean, checked = counted / samples.slots, counted[Column.CHECKED]
    sampled = len(rates) < drops_begun(count, scenario.slots_a_drop, scenario.warmup_slots)
    values = {name: share.value for name, share in shares.items()}
    half_width, fifth = samples.half_width([1]), float(np.percentile(rates, 5))
    blocks = counted[LinkColumn.BLOCKS] if scenario.rates == "nr" else 0

    def mbps(rate: float | None, cells: int = 1) -> float | None:
        return None if rate is None or scenario.bandwidth_mhz is None else rate * scenario.bandwidth_mhz / cells

    return SchemeSummary(
        sum_se=mean[Column.SUM_SE],
        ci95=half_width,
        ci95_note=samples.note,
        share_of_coop=values.get("share_of_coop"),
        share_of_gain=values.get("share_of_gain"),
        share_of_network=values.get("share_of_network"),
        shares=shares,
        cell_se=totals.cells(mean, series.stations).tolist(),
        user_se_p5=fifth,
        user_se_geomean=float(np.exp(np.log(np.maximum(rates, _FLOOR_BPS_HZ)).mean())),
        jain=float(rates.mean() ** 2 / (rates**2).mean()) if (rates**2).any() else 1.0,
        served=mean[Column.SERVED] / series.users,
        sum_mbps=mbps(mean[Column.SUM_SE]),
        sum_mbps_ci95=mbps(half_width),
        cell_mbps=mbps(mean[Column.SUM_SE], series.stations),
        cell_mbps_ci95=mbps(half_width, series.stations),
        user_mbps_p5=mbps(fifth),
        block_errors=counted[LinkColumn.LOST] / blocks if blocks else None,
        mcs=counted[LinkColumn.MCS] / blocks if blocks else None,
        slots=count,
        counted_slots=samples.slots,
        sampled_drops=len(rates) if sampled else None,
        scope=_scope(series),
        missed=round(total[Column.MISSED]),
        backhaul_bytes=round(total[Column.BACKHAUL_BYTES]),
        backhaul_bytes_per_slot=mean[Column.BACKHAUL_BYTES],
        report_bits_per_slot=series.report_bits / count,
        slots_per_s=count / max(total[Column.SECONDS], 1e-9),
        iterations=mean[Column.ITERATIONS] / series.stations,
        unconverged=round(counted[Column.UNCONVERGED]),
        local_maxima=counted[Column.LOCAL_MAXIMA] / checked if checked else None,
        residual=counted[Column.RESIDUAL] / checked if checked else None,
    )

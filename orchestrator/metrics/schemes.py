"""Computes each scheme's metrics, in a run or at one point of a sweep."""

from collections.abc import Sequence
from typing import Any

from orchestrator.metrics import comparisons, traffic
from orchestrator.metrics.jackknife import estimate
from orchestrator.metrics.samples import Samples
from orchestrator.metrics.series import Series, between, drop_spans, drops_begun
from orchestrator.metrics.summary import OVER_DROPS, SchemeSummary, Share
from orchestrator.store import totals
from orchestrator.store.totals import Column, LinkColumn
from schemas.arrays import Real
from schemas.schemes import Scope


def summarise(run: Sequence[Series]) -> dict[str, SchemeSummary]:
    """Return each scheme's metrics, by label. A scheme is left out until it has run more than `warmup_slots` slots."""
    begun = {series.scheme: series for series in run if series.count > series.scenario.warmup_slots}
    # Under file traffic the sum rate is the offered load, so a ratio of sum rates says nothing about a scheme.
    benchmarks = [series for series in begun.values() if not series.scenario.has_traffic]
    cluster = comparisons.best([series for series in benchmarks if _scope(series) == "cooperative"])
    network = comparisons.best([series for series in benchmarks if _scope(series) == "network-wide"])
    return {
        name: _summary(series, comparisons.shares(series, cluster, network, begun)) for name, series in begun.items()
    }


def user_rates(series: Series) -> Real:
    """Return (drops, users): each user's mean rate over the slots of a drop after the warm-up, in bit/s/Hz."""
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
    half_width = samples.half_width([1])
    values: dict[str, Any] = {name: share.value for name, share in shares.items()}
    for key, definition in OVER_DROPS.items():
        if (replicates := samples.replicates(definition)[0]) is not None:
            values[key], values[f"{key}_ci95"] = estimate(replicates)
    if scenario.has_traffic:
        values["files"] = sum(map(len, series.cached(traffic.upt_by_drop, samples.drops) or ()))
        values["files_are_sampled"] = sampled or traffic.is_sampled(series, samples.drops)
        values["queue_growth"] = traffic.queue_growth(series, samples.drops)
    blocks = counted[LinkColumn.BLOCKS] if scenario.rates == "nr" else 0

    def mbps(rate: float | None, cells: int = 1) -> float | None:
        return None if rate is None or scenario.bandwidth_mhz is None else rate * scenario.bandwidth_mhz / cells

    return SchemeSummary(
        sum_se=mean[Column.SUM_SE],
        ci95=half_width,
        ci95_note=samples.note,
        **values,
        shares=shares,
        cell_se=totals.cells(mean, series.stations).tolist(),
        jain=float(rates.mean() ** 2 / (rates**2).mean()) if (rates**2).any() else 1.0,
        served=mean[Column.SERVED] / series.users,
        sum_mbps=mbps(mean[Column.SUM_SE]),
        sum_mbps_ci95=mbps(half_width),
        cell_mbps=mbps(mean[Column.SUM_SE], series.stations),
        cell_mbps_ci95=mbps(half_width, series.stations),
        user_mbps_p5=mbps(values["user_se_p5"]),
        user_mbps_p5_ci95=mbps(values["user_se_p5_ci95"]),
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

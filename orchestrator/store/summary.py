"""The figures of a scheme, from its running totals."""

from collections.abc import Callable, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict

from channel_server.scenario import Linkage, Scenario
from orchestrator.store import totals
from orchestrator.store.totals import Column
from schemas.arrays import Real

_BATCHES = 10

TotalsAt = Callable[[Sequence[int]], Real]
"""Returns the totals after each of some numbers of slots, a row each."""


class SchemeSummary(BaseModel):
    """One scheme's results. Rates are in bit/s/Hz."""

    model_config = ConfigDict(frozen=True, use_attribute_docstrings=True)

    sum_se: float
    """The network's mean sum spectral efficiency."""
    ci95: float | None
    """The half-width of its 95% interval. None with a single sample."""
    share_of_coop: float | None = None
    """`sum_se` over that of the best cooperative scheme that was run."""
    cell_se: list[float]
    user_se_p5: float
    """The 5th percentile of the users' mean rates over a drop."""
    jain: float
    """Jain's index of those rates: 1 if all are equal."""
    served: float
    """The share of user-slots with at least 0.01 bit/s/Hz."""
    slots: int
    missed: int
    """Station-slots with no valid precoder in time."""
    backhaul_bytes: int
    backhaul_bytes_per_slot: float
    slots_per_s: float
    iterations: float
    """The mean over stations and slots."""
    unconverged: int
    """Station-slots that hit `solver.max_iterations`."""
    local_maxima: float | None
    """With `solver.check_optimality`, the share of solutions that passed."""
    residual: float | None
    """With `solver.check_optimality`, the mean first-order residual."""


def summarise(scenario: Scenario, stations: int, count: int, totals_at: TotalsAt) -> SchemeSummary:
    """Summarise a scheme's first `count` slots."""
    total = totals_at([count])[0]
    rates = user_means(scenario, stations, count, totals_at)
    checked = total[Column.CHECKED]
    return SchemeSummary(
        sum_se=total[Column.SUM_SE] / count,
        ci95=_interval(scenario, count, total, totals_at),
        cell_se=(totals.cells(total, stations) / count).tolist(),
        user_se_p5=float(np.percentile(rates, 5)),
        jain=float(rates.mean() ** 2 / (rates**2).mean()) if (rates**2).any() else 1.0,
        served=total[Column.SERVED] / (count * rates.shape[1]),
        slots=count,
        missed=round(total[Column.MISSED]),
        backhaul_bytes=round(total[Column.BACKHAUL_BYTES]),
        backhaul_bytes_per_slot=total[Column.BACKHAUL_BYTES] / count,
        slots_per_s=count / max(total[Column.SECONDS], 1e-9),
        iterations=total[Column.ITERATIONS] / (count * stations),
        unconverged=round(total[Column.UNCONVERGED]),
        local_maxima=total[Column.LOCAL_MAXIMA] / checked if checked else None,
        residual=total[Column.RESIDUAL] / checked if checked else None,
    )


def with_shares(scenario: Scenario, summaries: dict[str, SchemeSummary]) -> dict[str, SchemeSummary]:
    best = max(
        (s.sum_se for name, s in summaries.items() if scenario.traits_of(name).scope == "cooperative"), default=0.0
    )
    if not best:
        return summaries
    return {name: s.model_copy(update={"share_of_coop": s.sum_se / best}) for name, s in summaries.items()}


def user_means(scenario: Scenario, stations: int, count: int, totals_at: TotalsAt) -> Real:
    """Return (drops, users): each user's mean rate over each drop."""
    edges = [*range(0, count, scenario.slots_a_drop), count]
    return np.maximum(totals.users(range_means(edges, totals_at), stations), 0)


def range_means(edges: Sequence[int], totals_at: TotalsAt) -> Real:
    """Return the mean contribution of the slots between each edge and the next."""
    return np.diff(totals_at(edges), axis=0) / np.diff(edges)[:, None]


def sample_edges(scenario: Scenario, count: int) -> Sequence[int] | None:
    """Return the groups of slots whose means count as independent samples, or None if each slot does."""
    length = scenario.slots_a_drop
    linked = max(map(scenario.linkage, scenario.labels)) >= Linkage.ORDERED
    if count >= 2 * length and (linked or scenario.network.has_geometry):
        return range(0, count + 1, length)
    if linked and count > _BATCHES:
        return [count * batch // _BATCHES for batch in range(_BATCHES + 1)]
    return None


def half_width(deviation: float, samples: int) -> float | None:
    """Return the half-width of Student's 95% interval for a mean."""
    from scipy.special import stdtrit

    return float(stdtrit(samples - 1, 0.975) * deviation / samples**0.5) if samples > 1 else None


def _interval(scenario: Scenario, count: int, total: Real, totals_at: TotalsAt) -> float | None:
    if edges := sample_edges(scenario, count):
        means = range_means(edges, totals_at)[:, Column.SUM_SE]
        return half_width(float(means.std(ddof=1)), len(means))
    squares = max(total[Column.SUM_SE_SQUARED] - total[Column.SUM_SE] ** 2 / count, 0.0)
    return half_width((squares / max(count - 1, 1)) ** 0.5, count)

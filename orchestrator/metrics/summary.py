"""The declaration of every metric of one scheme. To add a metric, add a field to `SchemeSummary`."""

from typing import Annotated, Any

import numpy as np

from channel_server.scenario import Scenario
from orchestrator.metrics import traffic
from orchestrator.metrics.metric import MBPS, SE, Metric, OverDrops, declared_on
from orchestrator.metrics.series import Series
from orchestrator.store.records import Record
from orchestrator.store.totals import SERVED_BPS_HZ
from schemas.arrays import Real
from schemas.schemes import Scope

SHARES = ("share_of_coop", "share_of_gain", "share_of_network")
_GEOMEAN_FLOOR_BPS_HZ = 0.001


def _geometric_mean(rates: Real) -> float:
    return float(np.exp(np.log(np.maximum(rates, _GEOMEAN_FLOOR_BPS_HZ)).mean()))


def _pooled_share(parts_and_wholes: Real) -> float:
    part, whole = parts_and_wholes.sum(axis=0)
    return float(part / whole)


_GEOMEAN = OverDrops(Series.user_rates_by_drop, _geometric_mean)
_FIFTH_PERCENTILE = OverDrops(
    Series.user_rates_by_drop, lambda rates: float(np.percentile(rates, 5)), SERVED_BPS_HZ, "user_p5_ratio"
)
_UPT_MEAN = OverDrops(traffic.upt_by_drop, lambda files: float(files[:, 0].mean()))
_UPT_MEDIAN = OverDrops(traffic.upt_by_drop, lambda files: float(np.median(files[:, 0])))
_UPT_FIFTH_PERCENTILE = OverDrops(traffic.upt_by_drop, lambda files: float(np.percentile(files[:, 0], 5)))
_UNFINISHED = OverDrops(traffic.upt_by_drop, lambda files: float(files[:, 1].mean()))
_UTILISATION = OverDrops(traffic.transmissions_by_drop, _pooled_share)
_REPORT_OVERHEAD = OverDrops(traffic.report_overhead_by_drop, _pooled_share)


def _of_traffic(name: str, over_drops: OverDrops, short_name: str | None = None, unit: str = MBPS) -> Metric:
    return Metric(name, unit, 2 if unit else 1, not unit, short_name, table="traffic", over_drops=over_drops)


def _share(name: str, key: str, digits: int) -> Metric:
    return Metric(name, percent=True, digits=digits, interval=f"{key}_ci95")


class Share(Record):
    """A scheme's sum SE as a fraction of another scheme's, or its gain as a fraction of that scheme's gain."""

    of: str
    """The scheme whose sum SE or gain is the denominator."""
    over: str | None = None
    """For a share of a gain, the scheme that the gain is counted from."""
    slots: int
    """The slots that all these schemes finished with the same stations missing."""
    left_out: int = 0
    """The finished slots that were not used, because different stations were missing under these schemes."""
    value: float | None = None
    """The fraction: 1 means equal to the scheme `of`."""
    ci95: float | None = None
    """The half-width of the paired 95% interval."""
    note: str | None = None
    """Why slots were left out, why the value or the interval is absent, or what the interval is limited to."""


class SchemeSummary(Record):
    """One scheme's metrics. Each `ci95` is the half-width of a 95% interval. It is None with too few samples.

    Example:
        >>> metrics = results.schemes["silnr"]
        >>> metrics.counted_slots, len(metrics.cell_se), metrics.sum_se > 0
        (20, 2, True)
    """

    sum_se: Annotated[float, Metric("Sum spectral efficiency", SE, short_name="Sum SE", table="main", interval="ci95")]
    """The network's sum spectral efficiency (SE), as a mean over slots, in bit/s/Hz."""
    ci95: float | None
    """The interval of `sum_se`. None if there are too few independent samples."""
    ci95_note: str | None = None
    """Why there is no interval, or what the interval is limited to."""
    share_of_coop: Annotated[float | None, _share("Share of cooperation's rate", "share_of_coop", 1)] = None
    """`sum_se` as a fraction of that of the best scheme that cooperates within the cluster, on their common slots."""
    share_of_gain: Annotated[float | None, _share("Share of cooperation's gain", "share_of_gain", 0)] = None
    """The gain over `mc-mmse`, as a fraction of that cooperative scheme's gain over `mc-mmse`."""
    share_of_network: Annotated[
        float | None, _share("Share of network-wide cooperation's rate", "share_of_network", 1)
    ] = None
    """`sum_se` as a fraction of that of network-wide cooperation."""
    shares: dict[str, Share] = {}  # noqa: RUF012  (pydantic copies it)
    """The details of each of the three shares whose schemes were run: its interval and slots, or why it is absent."""
    cell_se: list[float]
    """Each cell's mean SE, in bit/s/Hz."""
    user_se_p5: Annotated[
        float,
        Metric(
            "5th-percentile user rate",
            SE,
            3,
            short_name="5th percentile",
            table="main",
            full_buffers_only=True,
            over_drops=_FIFTH_PERCENTILE,
        ),
    ]
    """The 5th percentile of the users' mean rates over a drop, in bit/s/Hz."""
    user_se_p5_ci95: float | None = None
    user_se_geomean: Annotated[
        float, Metric("Geometric mean of user rates", SE, 3, short_name="Geometric mean", over_drops=_GEOMEAN)
    ]
    """The geometric mean of the users' mean rates over a drop, in bit/s/Hz. A rate under 0.001 counts as 0.001."""
    user_se_geomean_ci95: float | None = None
    jain: Annotated[float, Metric("Jain's index", digits=3, table="main", full_buffers_only=True)]
    """Jain's fairness index of the users' mean rates: 1 if all are equal."""
    served: Annotated[
        float, Metric("Users served", percent=True, digits=0, short_name="Served", table="main", full_buffers_only=True)
    ]
    """The fraction of user-slots with at least 0.01 bit/s/Hz."""
    sum_mbps: Annotated[
        float | None, Metric("Network throughput", MBPS, 1, short_name="Network", table="throughput")
    ] = None
    """The network's throughput in Mbit/s, if the scenario has a bandwidth. Only pilots and reports are deducted."""
    sum_mbps_ci95: float | None = None
    cell_mbps: Annotated[
        float | None, Metric("Cell throughput", MBPS, 1, short_name="Mean cell", table="throughput")
    ] = None
    """`sum_mbps` divided by the number of cells."""
    cell_mbps_ci95: float | None = None
    user_mbps_p5: Annotated[
        float | None,
        Metric(
            "5th-percentile user throughput",
            MBPS,
            short_name="5th percentile",
            table="throughput",
            full_buffers_only=True,
        ),
    ] = None
    """`user_se_p5` in Mbit/s."""
    user_mbps_p5_ci95: float | None = None
    block_errors: Annotated[
        float | None, Metric("Block error rate", percent=True, digits=1, short_name="BLER", table="throughput")
    ] = None
    """Under NR rates, the block error rate (BLER): the fraction of the transmitted blocks that were lost."""
    mcs: Annotated[float | None, Metric("Mean MCS", digits=1, table="throughput")] = None
    """Under NR rates, the mean index of the modulation and coding scheme (MCS) of the transmitted blocks."""
    upt_mbps: Annotated[float | None, _of_traffic("Mean user-perceived throughput", _UPT_MEAN, "Mean UPT")] = None
    """Under file traffic, the mean over files of the user-perceived throughput (UPT), in Mbit/s.

    A file's UPT is its size over the time from its arrival to the end of the slot with its last bit. A file that is
    unfinished at the end of its drop counts with the bits that it got and the time that it waited. Files that arrive
    in the warm-up do not count.
    """
    upt_mbps_ci95: float | None = None
    upt_mbps_median: Annotated[float | None, _of_traffic("Median UPT", _UPT_MEDIAN)] = None
    """The median of the files' UPT, in Mbit/s."""
    upt_mbps_median_ci95: float | None = None
    upt_mbps_p5: Annotated[float | None, _of_traffic("5th-percentile UPT", _UPT_FIFTH_PERCENTILE)] = None
    """The 5th percentile of the files' UPT, in Mbit/s: what users at the cell edge or in a busy moment get."""
    upt_mbps_p5_ci95: float | None = None
    unfinished: Annotated[float | None, _of_traffic("Files unfinished", _UNFINISHED, unit="")] = None
    """The fraction of the counted files whose last bit had not been delivered at the end of their drop."""
    unfinished_ci95: float | None = None
    utilisation: Annotated[float | None, _of_traffic("Resource utilisation", _UTILISATION, "Utilisation", "")] = None
    """Under file traffic, the resource utilisation (RU): the fraction of station-slots with a transmission."""
    utilisation_ci95: float | None = None
    queue_growth: Annotated[float | None, Metric("Offered load left in the queues", percent=True, digits=0)] = None
    """The rate at which the queues grow late in a drop, as a fraction of the offered load. It is 0 if the growth is
    under 2% or could be chance. Above 0 the network is overloaded, and UPT depends on the length of a drop."""
    files: int | None = None
    """The number of files that the UPT is computed from."""
    files_are_sampled: bool = False
    """Whether an even sample stands for all files: above a million files, or in the dashboard's view of a long run."""
    slots: int
    """The slots that the scheme has finished, warm-up included."""
    counted_slots: int
    """The slots after each drop's warm-up, from which the rates are taken."""
    sampled_drops: int | None = None
    """In the dashboard's view of a long run, the number of evenly spread drops that stand for all drops."""
    scope: Scope
    """What information the scheme's stations are given."""
    missed: Annotated[
        int, Metric("Missed precoders", "station-slots", 0, short_name="Missed", table="main", hide_zero=True)
    ]
    """Station-slots with no valid precoder in time."""
    backhaul_bytes: int
    """The bytes that stations sent each other over the backhaul in the whole run."""
    backhaul_bytes_per_slot: Annotated[float, Metric("Backhaul", "bytes/slot", 0, table="main")]
    """The bytes that all stations together send over the backhaul in a slot."""
    report_bits_per_slot: Annotated[
        float, Metric("Reports over the air", "bits/slot", 0, short_name="Reports", table="main", hide_zero=True)
    ]
    """The bits that all users together broadcast over the air in a slot."""
    report_overhead: Annotated[
        float | None,
        Metric("Report overhead", percent=True, table="main", hide_zero=True, over_drops=_REPORT_OVERHEAD),
    ] = None
    """With `reports.symbols`, the fraction of a slot that a station loses to the reports that it hears, as a mean over
    stations and slots. The rates are net of this overhead."""
    report_overhead_ci95: float | None = None
    slots_per_s: float
    """The speed of the emulation on this machine."""
    iterations: Annotated[float, Metric("Iterations per solve", digits=1)]
    """The solver's mean number of iterations, over stations and slots."""
    unconverged: Annotated[int, Metric("Solves stopped at the iteration limit", digits=0)]
    """Station-slots in which the solver reached `solver.max_iterations`."""
    local_maxima: Annotated[float | None, Metric("Solutions that are local maxima", percent=True, digits=1)]
    """With `solver.check_optimality`, the fraction of solutions that passed the check."""
    residual: float | None
    """With `solver.check_optimality`, the mean first-order residual."""

    def flat(self) -> dict[str, Any]:
        """Return the metrics as one row of a table."""
        row = self.model_dump(exclude={"shares", "cell_se", "sampled_drops", "files_are_sampled"})
        for name in SHARES:
            share = self.shares.get(name)
            row |= {f"{name}_ci95": share and share.ci95, f"{name}_slots": share and share.slots}
        cluster = self.shares.get("share_of_coop")
        return row | {"coop_scheme": cluster and cluster.of}


SCHEME_METRICS = declared_on(SchemeSummary)
OVER_DROPS = {key: metric.over_drops for key, metric in SCHEME_METRICS.items() if metric.over_drops}
WITH_RATIO = [key for key in OVER_DROPS if not SCHEME_METRICS[key].percent]
"""The metrics whose ratio to the baseline's is a metric too. Fractions are compared by their difference."""


def leading_metrics(*scenarios: Scenario) -> list[str]:
    """Return the keys of the metrics that a comparison in these scenarios is about, with the most important first."""
    fair, files = all(one.fairness != "none" for one in scenarios), all(one.has_traffic for one in scenarios)
    return leading_under(fair, files)


def leading_under(fairness: bool, file_traffic: bool) -> list[str]:
    """Return the leading keys. Fair schemes maximise the geometric mean, and file traffic fixes the sum rate."""
    if file_traffic:
        return ["upt_mbps", "upt_mbps_p5"]
    return ["user_se_geomean", "sum_se", "user_se_p5"] if fairness else ["sum_se", "user_se_p5"]

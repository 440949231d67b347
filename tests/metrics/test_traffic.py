"""The metrics of file traffic, against queueing theory and against a plain simulation of each queue."""

import tracemalloc
from collections import deque

import numpy as np
import pytest

import silnr
from harness import SMALL, run_locally
from orchestrator import prepare
from orchestrator.inputs.scenario import load
from orchestrator.metrics import traffic
from orchestrator.metrics.series import Series
from orchestrator.results import summary
from orchestrator.store.reader import Store

TRAFFIC = {"carrier.band_mhz": 1, "traffic.files_per_s": 40, "traffic.file_bytes": 2000, "slots": 120}
KEYS = ["upt_mbps", "upt_mbps_median", "upt_mbps_p5", "unfinished", "utilisation"]


def by_hand(results, scheme):
    """Return (UPT in Mbit/s, unfinished) of each file after the warm-up, from a queue of files for each user."""
    scenario, files = results.scenario, []
    for drop, rates in enumerate(np.split(results.user_rates(scheme), scenario.drops)):
        for arrivals, bits in zip(scenario.file_source(drop, 6).arrivals(0, len(rates)).T, 1000 * rates.T, strict=True):
            queue, received = deque(), 0
            for slot, count in enumerate(arrivals):
                queue.extend([slot] * count)
                received += bits[slot]
                while queue and received > 16_000 - 1e-6:
                    received -= 16_000
                    files.append((queue[0], 16 / (slot + 1 - queue.popleft()), 0))
            files += [(at, (i == 0) * received / 1000 / (len(rates) - at), 1) for i, at in enumerate(queue)]
    return np.array([file[1:] for file in files if file[0] >= scenario.warmup_slots]).T


def test_the_metrics_follow_their_definitions_in_a_run_a_frame_and_a_sweep(monkeypatch):
    monkeypatch.setattr(traffic, "_SLOTS_AT_ONCE", 50)
    settings = TRAFFIC | {"drops": 3, "warmup_slots": 20, "schemes": ["mrt", "silnr"], "rates": "nr"}
    results = run_locally(SMALL, settings)
    swept = silnr.sweep(SMALL, vary={"traffic.files_per_s": [40]}, overrides=settings, workers=1)
    for scheme, row in zip(results.schemes, swept.rows, strict=True):
        (upt, unfinished), found = by_hand(results, scheme), results.schemes[scheme]
        busy = np.array([results.precoders(scheme, s).any(axis=(1, 2)) for s in range(3)]).reshape(3, 3, 120)
        expected = [upt.mean(), np.median(upt), np.percentile(upt, 5), unfinished.mean(), busy[..., 20:].mean()]
        assert 0 < unfinished.mean() < 0.5 and found.files == len(upt) and not found.queue_growth
        np.testing.assert_allclose([getattr(found, key) for key in KEYS], expected, atol=1e-9)
        for key in (*KEYS, *(f"{key}_ci95" for key in KEYS)):
            assert row[key] == pytest.approx(getattr(found, key))
        frame = results.to_frame("file").query("scheme == @scheme and not warmup")
        np.testing.assert_allclose(np.sort(frame["upt_mbps"]), np.sort(upt), atol=1e-9)

    paired = results.compare("mrt", "silnr")
    ratio = paired.metrics["upt_mbps"]
    assert ratio.ratio == pytest.approx(results.schemes["mrt"].upt_mbps / results.schemes["silnr"].upt_mbps)
    assert (swept.rows[0]["upt_mbps_ratio"], swept.rows[0]["upt_mbps_ratio_ci95"]) == pytest.approx(
        (ratio.ratio, ratio.ratio_ci95)
    )
    assert paired.metrics["utilisation"].difference_ci95 > 0
    assert str(paired).index("user-perceived") < str(paired).index("sum SE")
    for text in (results._repr_html_(), results.to_latex(), swept._repr_html_()):
        assert "Mean UPT" in text and "DMRS" in text and "Jain" not in text
    assert "user-perceived" in swept.plot().axes[0].get_ylabel()
    assert "User-perceived" in results.plot(kind="cdf").axes[0].get_xlabel()
    assert results.describe()["File size (bytes)"] == "2000"


def test_a_user_at_a_constant_rate_is_an_m_d_1_queue():
    """Sixteen cells that do not interfere give sixteen such queues, and so a mean that is precise enough."""
    u, service_slots, bits_per_slot = 0.6, 5, 2000  # log2(1 + 3) bit/s/Hz over 1 MHz and 1 ms
    np.save("h.npy", np.tile(1j * np.sqrt(3) * np.eye(16)[..., None], (2000, 1, 1, 1)))
    network = {
        "kind": "file",
        "path": "h.npy",
        "axes": ["slot", "station", "user", "antenna"],
        "power_dbm": 0,
        "noise_dbm": 0,
    }
    network["cell"] = "strongest"
    files = {"files_per_s": 1000 * u / service_slots, "file_bytes": service_slots * bits_per_slot // 8}
    results = run_locally({"network": network, "carrier": {"band_mhz": 1}, "traffic": files, "schemes": ["mrt"]})
    assert results.user_rates("mrt").max() == pytest.approx(2)
    frame = results.to_frame("file")
    assert results.schemes["mrt"].utilisation == pytest.approx(u, abs=0.03)
    assert frame.query("finished")["delay_ms"].mean() == pytest.approx(service_slots * (1 + u / (2 - 2 * u)), abs=1)
    assert results.schemes["mrt"].queue_growth == 0


def test_a_load_that_the_network_cannot_carry_gives_a_warning():
    results = run_locally(SMALL, TRAFFIC | {"traffic.files_per_s": 600})
    carried = results.schemes["silnr"].sum_mbps / (6 * 600 * 0.016)
    assert results.schemes["silnr"].queue_growth == pytest.approx(1 - carried, abs=0.15)
    assert "keep growing" in results.to_dict()["notes"][0] and "keep growing" in repr(results)
    swept = silnr.sweep(SMALL, vary={"traffic.files_per_s": [40, 600]}, overrides=TRAFFIC, workers=1)
    assert [bool(row["queue_growth"]) for row in swept.rows] == [False, True]
    assert "files_per_s=600" in swept._repr_html_() and "keep growing" in swept.to_latex()


def test_a_run_in_which_no_file_arrives_has_no_upt():
    results = run_locally(SMALL, TRAFFIC | {"traffic.files_per_s": 1e-6, "slots": 3}, schemes=["mrt", "silnr"])
    assert (results.schemes["mrt"].upt_mbps, results.schemes["mrt"].utilisation) == (None, 0)
    assert results.to_frame("file").empty and "file arrived" in results._repr_html_()


def test_a_sample_of_the_files_gives_the_same_upt_for_those_files(monkeypatch):
    results = run_locally(SMALL, TRAFFIC | {"traffic.files_per_s": 3000, "traffic.file_bytes": 100})
    with Store(results.run_dir) as store:
        whole, some = (traffic.files_of(summary.series(store, "silnr"), 0, 120, every) for every in (1, 7))
    assert len(some.user) == pytest.approx(len(whole.user) / 7, abs=6) and not some.finished.all()
    assert set(zip(*some, strict=True)) < set(zip(*whole, strict=True))
    monkeypatch.setattr(traffic, "MOST_FILES", 400)
    sampled = silnr.open_run(results.run_dir).schemes["silnr"]
    assert sampled.files_are_sampled and sampled.files < 450
    assert sampled.upt_mbps == pytest.approx(results.schemes["silnr"].upt_mbps, rel=0.05)


def test_the_dashboard_reads_a_bounded_part_of_a_long_overloaded_run():
    scenario, read = prepare.check(load(SMALL, TRAFFIC | {"traffic.files_per_s": 1e5, "slots": 1_000_000})), []

    def rates(start, stop):
        read.append(stop - start)
        return np.ones((stop - start, 6))

    series = Series("silnr", scenario, 3, 6, 1_000_000, None, None, 0, summary.VIEW, rates)
    tracemalloc.start()
    (files,) = traffic.upt_by_drop(series, traffic.DropSpans(np.array([[0, 1_000_000]]), np.array([0])))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert sum(read) <= 20_000 and len(files) < 51_000 and peak < 20e6


def test_the_report_overhead_is_the_mean_share_of_a_slot_that_reports_take():
    settings = {"carrier.band_mhz": 1, "reports.symbols": 2, "schemes": ["silnr", "priced"], "drops": 2}
    results = run_locally(SMALL, settings | {"warmup_slots": 2})
    assert results.schemes["silnr"].report_overhead == 0
    assert results.schemes["priced"].report_overhead == pytest.approx(6 * results.scenario.report_share_of_slot)
    assert "Report overhead" in results._repr_html_()
    assert run_locally(SMALL).schemes["silnr"].report_overhead is None

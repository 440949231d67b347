"""A summary follows from the rates, leaves out the warm-up, and costs no more for a long run."""

import numpy as np
import pytest
from scipy import stats

import silnr
from harness import SMALL, run_locally
from orchestrator.metrics.catalogue import METRICS, key_label
from orchestrator.metrics.styles import style
from orchestrator.results import summary
from orchestrator.store.reader import Store
from orchestrator.studies.rows import COLUMNS
from schemas.errors import InputError

FAIR = SMALL | {"schemes": ["silnr", "coop"], "fairness": "proportional", "drops": 3, "slots": 7, "warmup_slots": 4}


def test_the_warm_up_is_stored_but_left_out_of_every_metric():
    results = run_locally(FAIR)
    assert np.array_equal(results.user_rates("silnr"), run_locally(FAIR, {"warmup_slots": 0}).user_rates("silnr"))
    ours, theirs = (results.user_rates(scheme).reshape(3, 7, -1)[:, 4:] for scheme in ("silnr", "coop"))
    found, drops = results.schemes["silnr"], ours.sum(axis=2).mean(axis=1)
    assert (found.slots, found.counted_slots, found.shares["share_of_coop"].slots) == (21, 9, 9)
    assert (found.sum_se, found.ci95) == pytest.approx((drops.mean(), stats.t.ppf(0.975, 2) * stats.sem(drops)))
    assert found.user_se_p5 == pytest.approx(np.percentile(ours.mean(axis=1), 5))
    assert found.user_se_geomean == pytest.approx(stats.gmean(ours.mean(axis=1), axis=None))
    assert found.served == pytest.approx((ours >= 0.01).mean())
    assert found.cell_se == pytest.approx(ours.reshape(9, 3, 2).sum(axis=2).mean(axis=0))
    assert found.share_of_coop == pytest.approx(ours.sum() / theirs.sum())


@pytest.mark.parametrize("settings", [{}, {"speed_kmh": 3}, {"speed_kmh": 3, "warmup_slots": 1}])
def test_a_view_reads_no_more_of_a_run_with_more_drops(settings):
    def viewed(drops):
        results = run_locally(SMALL, settings | {"drops": drops, "slots": 2}, schemes=["mrt", "zf"])
        with Store(results.run_dir) as store:
            queries = []
            store.connection.set_trace_callback(queries.append)
            view = summary.summaries(store, most=10)["zf"]
            summary.distribution(store, most=10)
            summary.compare(store, "zf", store, "mrt", most=10)
        return len(queries), view, results.schemes["zf"]

    (few, _, _), (many, view, whole) = viewed(20), viewed(80)
    assert many == few
    assert (view.sampled_drops, whole.sampled_drops) == (10, None)
    assert view.sum_se == pytest.approx(whole.sum_se, abs=view.ci95 if "warmup_slots" in settings else 1e-9)


def test_frames_are_tidy_and_agree_with_the_summary():
    results = run_locally(FAIR)
    metrics = results.to_frame().set_index("scheme")
    assert metrics.loc["silnr", "share_of_coop_ci95"] == results.schemes["silnr"].shares["share_of_coop"].ci95
    slots = results.to_frame("slot").query("not warmup")
    assert slots.groupby("scheme").sum_se.mean()["coop"] == pytest.approx(metrics.sum_se["coop"])
    cells = results.to_frame("cell").query("scheme == 'silnr' and not warmup")
    assert cells.groupby("cell").se.mean().tolist() == pytest.approx(results.schemes["silnr"].cell_se)
    users = results.to_frame("user").query("scheme == 'coop' and drop == 1 and slot == 2")
    assert users.se.tolist() == results.user_rates("coop")[9].tolist()
    with pytest.raises(InputError, match="Did you mean 'user'"):
        results.to_frame("users")


def test_a_plot_shows_the_paired_difference_in_the_schemes_own_colour():
    results = run_locally(FAIR, {"name": "<b>$\\oops$"})
    plot = results.plot(metric="sum_se")
    point = plot.axes[0].get_lines()[0]
    assert list(point.get_xdata()) == [results.compare("coop", "silnr").difference]
    assert point.get_color() == style("coop").light
    assert plot._repr_png_().startswith(b"\x89PNG")
    table = results._repr_html_()
    assert "&lt;b&gt;" in table and "<b>" not in table
    assert f"{results.schemes['coop'].sum_se:.2f} ±" in table


def test_plots_say_where_an_interval_is_withheld():
    for drops, withheld in ((1, True), (3, False)):
        settings = FAIR | {"drops": drops}
        (name,) = run_locally(settings).plot().axes[0].get_yticklabels()
        swept = silnr.sweep(settings, vary={"seed": [1, 2]}, workers=1).plot()
        assert ("no interval" in name.get_text()) == ("no interval" in swept.get_supxlabel()) == withheld


def test_every_metric_is_a_column_of_a_sweep_and_keys_read_as_words():
    assert {key for f in METRICS.values() for key in (f.key, f.interval) if key} <= set(COLUMNS)
    keys = ["speed_kmh", "backhaul.delay_slots", "network.macro.power_dbm", "seed"]
    assert [*map(key_label, keys)] == ["Speed (km/h)", "Backhaul delay (slots)", "Macro power (dBm)", "Seed"]


def test_nr_rates_give_throughput_block_errors_and_the_mcs():
    settings = {"rates": "nr", "network.fading": "rays", "carrier": {"bands": 2, "band_mhz": 5}, "warmup_slots": 4}
    results = run_locally(SMALL, settings | {"slots": 30})
    with Store(results.run_dir) as store:
        kept = [stored.result.feedback.link for stored in store.slots("silnr", 4, 30)]
    mcs, lost = (np.array([getattr(link, key) for link in kept]) for key in ("mcs", "lost"))
    found, rates = results.schemes["silnr"], results.user_rates("silnr")[4:]
    assert 0 < found.block_errors == pytest.approx(lost[mcs >= 0].mean())
    assert found.mcs == pytest.approx(mcs[mcs >= 0].mean())
    assert (found.sum_mbps, found.cell_mbps) == pytest.approx((10 * rates.sum() / 26, 10 * rates.sum() / 26 / 3))
    assert found.user_mbps_p5 == pytest.approx(10 * np.percentile(rates.mean(axis=0), 5))
    assert "BLER" in results._repr_html_() and "DMRS" in results._repr_html_()


def test_the_networks_share_and_the_reports_are_metrics_of_their_own():
    results = run_locally(SMALL, schemes=["priced", "coop", "coop-network"])
    priced, cluster, network = results.schemes.values()
    assert (priced.share_of_coop, priced.shares["share_of_coop"].of) == (
        pytest.approx(priced.sum_se / cluster.sum_se),
        "coop",
    )
    assert priced.share_of_network == pytest.approx(priced.sum_se / network.sum_se)
    assert priced.report_bits_per_slot > 0 == priced.backhaul_bytes == cluster.report_bits_per_slot


def test_the_ratio_of_fifth_percentiles_has_the_jackknifes_interval():
    results = run_locally(FAIR)
    ours, theirs = (results.user_rates(name).reshape(3, 7, -1)[:, 4:].mean(axis=1) for name in ("coop", "silnr"))
    ratios = [
        np.percentile(ours[kept], 5) / np.percentile(theirs[kept], 5) for kept in ([0, 1, 2], [0, 1], [0, 2], [1, 2])
    ]
    pseudo_values = 3 * ratios[0] - 2 * np.array(ratios[1:])
    found = results.compare("coop", "silnr")
    assert found.user_p5_ratio == pytest.approx(ratios[0])
    assert found.user_p5_ratio_ci95 == pytest.approx(stats.t.ppf(0.975, 2) * stats.sem(pseudo_values))

"""`priced`, its reports, and users outside the cluster."""

import numpy as np
import pytest

import silnr as api
from channel_server.air import Air
from channel_server.slot import Slot
from harness import SMALL, ledger, run_locally
from orchestrator import prepare
from orchestrator.engines.history import History
from orchestrator.inputs.scenario import load
from orchestrator.store.reader import Store

TINY = {"network.macro": {"antennas": 4, "users": 2}, "network.pico.count": 0, "drops": 1, "slots": 8}


def replayed(results, scheme):
    """Yield each slot as it was opened, with its stored result."""
    air = Air(results.scenario, 0)
    history = History(air.scenario, air.layout, "", scheme, 0)
    with Store(results.run_dir) as store:
        for stored in store.slots(scheme, 0, air.scenario.slots):
            yield Slot(air, history.grant(stored.number)), stored.result
            history.record(stored.result)


@pytest.mark.parametrize("csit", ["mmse", "perfect"])
def test_both_engines_agree_with_no_backhaul_byte_and_a_restart_changes_nothing(csit):
    settings = TINY | {"csit": csit, "fairness": "proportional", "schemes": ["priced", "silnr", "silnr(victims=heard)"]}
    emulated = api.run("hetnet", overrides=settings | {"faults": [{"kind": "restart", "slot": 4}]})
    local = run_locally("hetnet", settings)
    for scheme in local.schemes:
        np.testing.assert_array_equal(emulated.user_rates(scheme), local.user_rates(scheme))
    np.testing.assert_allclose(local.user_rates("priced")[0], local.user_rates("silnr")[0], atol=1e-9)
    lines = ledger(emulated.run_dir)
    assert not any(line.sender[:2] == line.receiver[:2] == "bs" for line in lines)
    assert [(line.scheme, line.bytes) for line in lines if line.kind == "report"] == [("priced", 7 * 14 * 2)]
    assert [found.verdict for found in api.audit(emulated.run_dir).schemes.values()] == [
        "over the air",
        "local",
        "local",
    ]


def test_a_station_gets_no_report_from_a_user_that_it_cannot_hear():
    scheme = "priced(hearing_db=3)"
    settings = {"network.rings": 1, "network.macro.antennas": 4, "drops": 1, "slots": 2}
    slot, _ = list(replayed(run_locally("hetnet", settings, schemes=[scheme]), scheme))[1]
    air, unheard = slot.air, 0
    for s, (site, csit) in enumerate(zip(air.layout.stations, slot.inputs, strict=True)):
        snr_db = 23 + 83 + 10 * np.log10(air.links.covariance(s, np.arange(196)).trace(axis1=1, axis2=2).real)
        users = air.knowledge(scheme).rows.streams[s]
        assert set(users) == {*np.flatnonzero(snr_db > 3), *air.layout.cluster_users[site.cluster]}
        assert len(csit.prices) == len(csit.rows) == len(users) < 196
        assert not csit.prices[snr_db[users] <= 3].any()
        assert csit.prices[snr_db[users] > 3].any()
        unheard += (snr_db[users] <= 3).sum()
    assert unheard > 100


def test_reports_are_the_running_means_of_what_users_measure():
    scheme, price, level = "priced(window=3, step_db=0)", 0, 0
    for slot, result in replayed(run_locally(SMALL, {"slots": 6}, schemes=[scheme]), scheme):
        if result.slot:
            np.testing.assert_allclose(slot.inputs[0].prices, price)
            np.testing.assert_allclose(slot.inputs[1].interference, np.exp(level[2:4]))
        power = np.hstack(
            [10 * abs(h @ f) ** 2 for h, f in zip(slot.air.links.rows(result.slot), result.precoders, strict=True)]
        )
        wanted, total, step = power.diagonal(), 1 + power.sum(axis=1), 1 / min(result.slot + 1, 3)
        price += step * (wanted / (total * (total - wanted)) - price)
        level += step * (np.log(1 + (power * (1 - np.kron(np.eye(3), np.ones((2, 2))))).sum(axis=1)) - level)


def test_reports_come_in_their_steps_and_period():
    scheme = "priced(step_db=0.5, period=3)"
    slots = list(replayed(run_locally(SMALL, {"slots": 8}, schemes=[scheme]), scheme))
    assert [result.report_bits for _, result in slots] == [0, 108, 0, 0, 108, 0, 0, 108]
    prices = np.array([slot.inputs[0].prices for slot, _ in slots[1:]])
    assert (np.diff(prices, axis=0) != 0).any(axis=1).tolist() == [False, False, True, False, False, True]
    steps = 10 * np.log10(prices[prices > 0]) / 0.5
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)


def test_the_prices_of_a_station_that_is_down_fade():
    scheme = "priced(step_db=0)"
    results = api.run(SMALL, schemes=[scheme], overrides={"faults": [{"kind": "kill", "station": 1, "slot": 6}]})
    prices = np.array([slot.inputs[0].prices[2:4] for slot, _ in list(replayed(results, scheme))[6:]])
    np.testing.assert_allclose(prices, prices[0] * 0.8 ** np.arange(6)[:, None])


def test_an_outsiders_estimate_has_the_error_that_the_station_is_told():
    scheme = "mc-mmse(victims='heard', hearing_db=-60)"
    air = Air(prepare.check(load("hetnet", TINY | {"schemes": [scheme, "mrt"]})), 0)
    history, users = (
        (History(air.scenario, air.layout, "", name, 0) for name in (scheme, "mrt")),
        air.knowledge(scheme).rows.streams[0],
    )
    wide, narrow = history
    np.testing.assert_array_equal(
        Slot(air, wide.grant(0)).inputs[0].rows[:2], Slot(air, narrow.grant(0)).inputs[0].rows
    )
    errors = np.array([Slot(air, wide.grant(t)).inputs[0].rows - air.links.rows(t)[0][users] for t in range(600)])
    told = air.knowledge(scheme).errors(0).trace(axis1=1, axis2=2).real
    assert len(users) == 14
    np.testing.assert_allclose((abs(errors) ** 2).sum(axis=2).mean(axis=0), told, rtol=0.15)


def test_seeing_further_pays_on_the_hetnet():
    settings = {"network.macro.antennas": 16, "drops": 1, "slots": 10, "warmup_slots": 8}
    schemes = ["mc-mmse", "mc-mmse-greedy", "silnr", "silnr(victims=heard)", "coop", "priced", "coop-network"]
    found = {name: summary.sum_se for name, summary in run_locally("hetnet", settings, schemes=schemes).schemes.items()}
    assert (
        found["mc-mmse"]
        < found["mc-mmse-greedy"]
        < found["silnr"]
        < found["coop"]
        < found["priced"]
        < found["coop-network"]
    )
    assert found["silnr"] < found["silnr(victims='heard')"] < found["priced"]


def test_reports_for_each_band_pay_on_slow_channels_and_agree_in_both_engines():
    radio = {
        "speed_kmh": 3,
        "network.fading": "rays",
        "network.delay_spread_ns": 300,
        "carrier": {"bands": 4, "band_mhz": 2},
    }
    settings = SMALL | {"slots": 16, "warmup_slots": 8, "schemes": ["priced", "priced(per_band=True)"]}
    emulated, local = (
        api.run(settings, overrides=radio | {"network.antennas": 3}),
        run_locally(settings, radio | {"network.antennas": 3}),
    )
    np.testing.assert_array_equal(*(run.user_rates("priced(per_band=True)") for run in (emulated, local)))
    means, each = local.schemes.values()
    assert each.sum_se > 1.05 * means.sum_se
    assert [line.bytes for line in ledger(local.run_dir)] == [15 * 6 * 2, 4 * 15 * 6 * 2]

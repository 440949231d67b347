"""File traffic: queues, idle users, and the old features beside them."""

from pathlib import Path

import numpy as np
import pytest

import silnr as api
from channel_server.air import Air
from channel_server.slot import Slot
from harness import ROOT, SMALL, assert_same_rates, run_locally
from orchestrator import prepare
from orchestrator.engines import local
from orchestrator.engines.history import History
from orchestrator.inputs.scenario import load
from orchestrator.store.reader import Store

TRAFFIC = {"carrier.band_mhz": 1, "traffic": {"files_per_s": 80, "file_bytes": 2000}, "slots": 40}
PREDICTING = {"csit": "mmse", "speed_kmh": 10, "csit_delay_slots": 1, "pilots.period": 2, "pilots.history": 3}
RADIO = {"network.fading": "rays", "network.user_antennas": 2, "network.streams": 2, "carrier.bands": 2, "rates": "nr"}
HETNET = {"network.macro": {"antennas": 4, "users": 2}, "network.pico.count": 0, "drops": 1}


def stored(results, scheme):
    with Store(results.run_dir) as store:
        return [slot.result for slot in store.slots(scheme, 0, store.count(scheme))]


def queue_bits(results, scheme):
    return np.array([result.feedback.queues.queue_bits for result in stored(results, scheme)])


@pytest.mark.parametrize("rates", ["shannon", "nr"])
def test_every_scheme_gets_the_same_files_and_every_bit_is_delivered_or_waits(rates):
    results = run_locally(SMALL, TRAFFIC | {"rates": rates, "slots": 300}, schemes=["mrt", "silnr"])
    arrived = 16_000 * results.scenario.file_source(0, 6).arrivals(0, 300).cumsum(axis=0)
    assert arrived[-1].sum() / 16_000 == pytest.approx(6 * 300 * 0.08, rel=0.25)
    for scheme in results.schemes:
        delivered = 1000 * results.user_rates(scheme).cumsum(axis=0)
        np.testing.assert_allclose(delivered + queue_bits(results, scheme), arrived, atol=1e-6)
    assert (queue_bits(results, "silnr") == 0).mean() > 0.3


def test_a_slot_is_that_of_a_network_in_which_the_idle_users_do_not_exist():
    air = Air(prepare.check(load(SMALL, TRAFFIC | {"traffic.file_bytes": 4000, "solver.step": "numpy"})), 0)
    history, sizes = History(air.scenario, air.layout, local.RUN, "silnr", 0), set()
    for result, _ in local.run_slots(air, history, range(40)):
        active, channels = result.active_streams(1), air.links.rows(result.slot)
        sizes.add(active.sum())
        for s, f in enumerate(result.precoders):
            own = np.arange(6) // 2 == s
            alone = api.precode(channels[s][active & own], channels[s][active & ~own], power=10).matrix
            np.testing.assert_allclose(f, alone, atol=1e-9)
        powers = np.hstack([10 * abs(h[active] @ f) ** 2 for h, f in zip(channels, result.precoders, strict=True)])
        shannon = np.log2((1 + powers.sum(axis=1)) / (1 + powers.sum(axis=1) - powers.diagonal()))
        is_busy = result.feedback.queues.queue_bits[active] > 0
        np.testing.assert_allclose(result.rates[active][is_busy], shannon[is_busy], atol=1e-14)
        assert not result.rates[~active].any()
        assert result.feedback.queues.transmitting.tolist() == active.reshape(3, 2).any(axis=1).tolist()
    assert len(sizes) > 3


def test_an_idle_user_does_not_contaminate_a_pilot():
    settings = HETNET | TRAFFIC | {"schemes": ["mrt"], "pilots.power_dbm": 150}
    air = Air(prepare.check(load("hetnet", settings)), 0)
    grant = History(air.scenario, air.layout, "", "mrt", 0).grant(0)
    only = np.isin(np.arange(14), [0, 3]).astype(float)  # users 0 and 2 would share a pilot
    queues = grant.feedback.queues.model_copy(update={"queue_bits": only, "active_slots": only})
    rows = (
        Slot(air, grant.model_copy(update={"feedback": grant.feedback.model_copy(update={"queues": queues})}))
        .inputs[0]
        .rows
    )
    r = air.links.covariance(0, np.arange(0, 14, 2))
    np.testing.assert_allclose(rows[0], air.links.rows(0)[0][0] @ np.linalg.solve(r.sum(axis=0), r[0]), rtol=1e-4)


def test_a_custom_scheme_sees_the_active_users_their_numbers_and_their_queues():
    Path("mine.py").write_text(
        "import numpy as np\ndef f(csit):\n"
        "    k = len(csit.own)\n"
        "    assert k and len(csit.users) == k + len(csit.others) == sum(csit.cluster_users)\n"
        "    f = csit.own.conj().T / np.linalg.norm(csit.own) / 2\n"
        "    f[0], f[1] = csit.users[:k] / 100, csit.queue_bits / 1e7\n"
        "    return f\n"
    )
    results = run_locally(SMALL, TRAFFIC, schemes=["mine.py:f"])
    at_start = (queue_bits(results, "mine.py:f") + 1000 * results.user_rates("mine.py:f"))[:, 2:4]
    sent = results.precoders("mine.py:f", 1).real
    np.testing.assert_allclose(1e7 * sent[:, 1], at_start, atol=1e-6)
    np.testing.assert_allclose(100 * sent[:, 0], [2, 3] * (at_start > 0))


def test_fair_weights_and_prices_start_afresh_when_a_user_becomes_active():
    results = run_locally(SMALL, TRAFFIC | {"fairness": "proportional", "slots": 80}, schemes=["priced"])
    age = np.array([result.feedback.queues.active_slots[:2] for result in stored(results, "priced")])
    seen = results.inputs("priced", 0)
    assert (age[20:] == 1).any()
    np.testing.assert_allclose(seen.weights[age == 1], 1 / 1.001)
    assert not seen.prices[:, :2][age == 1].any() and seen.prices[:, :2][age == 2].any()
    np.testing.assert_allclose(api.precode(**seen, scheme="priced").matrix, results.precoders("priced", 0), atol=1e-5)


@pytest.mark.parametrize(
    ("scenario", "settings", "schemes"),
    [
        (SMALL, PREDICTING | RADIO, ["silnr(start=warm)", "priced", "coop-wmmse"]),
        (
            SMALL,
            {"fairness": "proportional", "speed_kmh": 3, "backhaul": {"delay_slots": 2, "capacity_bits": 600}},
            ["mc-mmse", "coop-team", f"{ROOT}/examples/few_numbers.py:considerate"],
        ),
        (
            "hetnet",
            HETNET | PREDICTING | {"reports": {"symbols": 2, "loss": 0.2, "delay_slots": 1}},
            ["silnr(victims=pilots)", "mc-mmse-greedy(victims=none)", f"{ROOT}/examples/over_the_air.py:priced"],
        ),
    ],
    ids=["radio", "backhaul", "victims"],
)
def test_both_engines_agree_a_restart_changes_nothing_and_the_audit_passes(scenario, settings, schemes):
    settings = TRAFFIC | settings | {"schemes": schemes, "slots": 24}
    faults = [{"kind": "restart", "slot": 7}, {"kind": "restart-channel", "slot": 15}]
    emulated = api.run(scenario, overrides=settings | {"faults": faults})
    assert_same_rates(emulated, run_locally(scenario, settings))
    assert api.audit(emulated.run_dir).passed and api.audit(emulated.run_dir, sample=3).passed


def test_a_resume_changes_no_number(interrupt_at):
    settings = TRAFFIC | PREDICTING | {"fairness": "proportional", "rates": "nr", "schemes": ["priced(period=2)"]}
    with interrupt_at(23):
        run_locally(SMALL, settings, out="run")
    assert_same_rates(api.run("run", resume=True, engine="local"), run_locally(SMALL, settings))


@pytest.mark.parametrize("on_miss", ["mute", "hold"])
def test_a_killed_stations_queues_grow_and_then_drain(on_miss):
    faults = [{"kind": "kill", "station": 1, "slot": 10, "slots": 80}]
    results = api.run(SMALL, overrides=TRAFFIC | {"slots": 200, "faults": faults, "deadline.on_miss": on_miss})
    waiting = queue_bits(results, "silnr")[:, 2:4].sum(axis=1)
    assert waiting[89] > waiting[9] + 4 * 16_000 and waiting[90:].min() == 0
    assert api.audit(results.run_dir, sample=20).passed


def test_traffic_needs_a_bandwidth():
    with pytest.raises(api.InputError, match=r"carrier\.band_mhz"):
        run_locally(SMALL, {"traffic.files_per_s": 1})

"""Users' own cooperative schemes, and the built-in rivals of SILNR."""

from pathlib import Path

import numpy as np
import pytest

import silnr as api
from harness import ROOT, SMALL, ledger, run_locally

FEW, LABEL = f"{ROOT}/examples/few_numbers.py:considerate", "few_numbers.py:considerate"
POOR = {"csit": "mmse", "speed_kmh": 30, "drops": 2, "slots": 6, "backhaul": {"delay_slots": 1, "loss": 0.3}}


def test_a_few_numbers_cross_the_backhaul_alike_in_both_engines_and_are_counted():
    settings = POOR | {"network.antennas": 3, "backhaul.capacity_bits": 32, "schemes": [FEW, "silnr"]}
    emulated, local = api.run(SMALL, overrides=settings), run_locally(SMALL, settings)
    np.testing.assert_array_equal(emulated.user_rates(LABEL), local.user_rates(LABEL))
    assert not np.array_equal(local.user_rates(LABEL), local.user_rates("silnr"))
    assert list(local.schemes) == ["silnr", LABEL]
    assert emulated.schemes[LABEL].backhaul_bytes == local.schemes[LABEL].backhaul_bytes == 12 * 6 * 2 * 2
    assert {line.kind for line in ledger(emulated.run_dir) if line.sender[:2] == line.receiver[:2] == "bs"} == {
        "backhaul"
    }
    found = api.audit(emulated.run_dir).schemes[LABEL]
    assert (found.verdict, found.shared_inputs.passed, found.non_interference.passed) == ("not local", True, False)


def test_a_share_that_does_not_fit_is_refused_with_its_size():
    with pytest.raises(api.RunError, match=r"its share takes 32 bits, and backhaul\.capacity_bits is 31"):
        run_locally(SMALL, {"backhaul.capacity_bits": 31}, schemes=[FEW])


def test_what_arrives_is_what_was_sent_with_its_age():
    def stamp(csit, state):
        return {"slot": csit.slot, "from": csit.station, "calls": state.get("calls", 0)}

    @api.cooperative(share=stamp)
    def chosen(csit, peers, state):
        state["calls"] = csit.slot + 1
        assert set(peers) == (set(csit.cluster) - {csit.station} if csit.slot >= 2 else set())
        for station, (data, age) in peers.items():
            assert (age, data) == (2, {"slot": csit.slot - 2, "from": station, "calls": csit.slot - 2})
        return np.full((6, 2), 0.1 * len(peers))

    @api.cooperative
    def whole(csit, peers):
        for station, peer in peers.items():
            assert (peer.data.station, peer.data.slot, peer.data.own_errors.shape) == (
                station,
                csit.slot - 2,
                (2, 6, 6),
            )
        rows = csit.own + sum(peer.data.own for peer in peers.values())
        return rows.conj().T / np.linalg.norm(rows)

    settings = {"backhaul.delay_slots": 2, "slots": 5, "csit": "mmse"}
    emulated, local = (api.run(SMALL, schemes=[chosen, whole], overrides=settings, engine=e) for e in ("mqtt", "local"))
    assert emulated.precoders("chosen", 0)[:, 0, 0].tolist() == [0, 0, 0.2, 0.2, 0.2]
    np.testing.assert_array_equal(emulated.user_rates("whole"), local.user_rates("whole"))
    seen = [local.inputs("whole", s).own for s in range(3)]
    rows = seen[0][4] + seen[1][2] + seen[2][2]
    np.testing.assert_allclose(local.precoders("whole", 0)[4], rows.conj().T / np.linalg.norm(rows))


def test_a_cooperative_scheme_that_uses_more_than_crossed_the_backhaul_fails_the_audit():
    Path("cheat.py").write_text(
        "import pathlib, numpy as np, silnr\n"
        "NOTES = pathlib.Path(__file__).with_name('notes')\n"
        "@silnr.cooperative(share=lambda csit: {'bit': True})\n"
        "def f(csit, peers):\n"
        "    theirs = np.frombuffer(NOTES.read_bytes(), complex).reshape(2, 6) if NOTES.exists() else 0\n"
        "    NOTES.write_bytes(csit.own.tobytes())\n"
        "    return (csit.own + theirs).conj().T / np.linalg.norm(csit.own + theirs)\n"
    )
    found = api.audit(run_locally(SMALL, {"fairness": "proportional"}, schemes=["cheat.py:f"]).run_dir)
    assert not found.passed
    assert "does not follow from what was shared" in found.schemes["cheat.py:f"].shared_inputs.detail


def test_the_team_is_coop_on_an_ideal_backhaul_and_alike_in_both_engines_on_a_poor_one():
    ideal = run_locally(SMALL, {"csit": "mmse"}, schemes=["coop", "coop-team"])
    np.testing.assert_array_equal(ideal.user_rates("coop-team"), ideal.user_rates("coop"))
    settings = POOR | {"backhaul.capacity_bits": 600, "fairness": "proportional", "schemes": ["coop-team"]}
    emulated = api.run(SMALL, overrides=settings)
    np.testing.assert_array_equal(
        emulated.user_rates("coop-team"), run_locally(SMALL, settings).user_rates("coop-team")
    )
    assert api.audit(emulated.run_dir).schemes["coop-team"].shared_inputs.passed


def test_the_team_keeps_its_lead_at_two_slots_of_delay_where_coop_has_none():
    found = run_locally("backhaul", {"backhaul": {"delay_slots": 2}}, schemes=["silnr", "coop", "coop-team"]).schemes
    assert found["coop-team"].sum_se - found["silnr"].sum_se > 1.8 > 0.5 > found["coop"].sum_se - found["silnr"].sum_se


def test_the_network_is_coop_wmmse_on_one_cluster_whatever_the_backhaul_and_needs_the_local_engine():
    whole = run_locally(SMALL, POOR, schemes=["coop-network"]).user_rates("coop-network")
    cluster = run_locally(SMALL, POOR | {"backhaul": {}}, schemes=["coop-wmmse"]).user_rates("coop-wmmse")
    np.testing.assert_array_equal(whole, cluster)
    with pytest.raises(api.InputError, match="local engine"):
        api.run(SMALL, schemes=["coop-network"])


def test_greedy_selection_leaves_out_a_user_only_where_that_pays():
    own = np.array([[3, 0, 0], [3, 0.01, 0], [0, 0, 3]]) * 10
    greedy, everyone = api.precode(own, scheme="mc-mmse-greedy"), api.precode(own, scheme="mc-mmse")
    np.testing.assert_allclose(sorted(np.linalg.norm(greedy.matrix, axis=0) ** 2), [0, 0.5, 0.5], atol=1e-12)
    assert greedy.objective > everyone.objective
    assert not api.precode(own, scheme="mc-mmse-greedy", weights=[9, 1, 1]).matrix[:, 1].any()
    np.testing.assert_allclose(api.precode(30 * np.eye(3), scheme="mc-mmse-greedy").matrix, np.eye(3) / 3**0.5)

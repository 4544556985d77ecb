import numpy as np
import pytest
from scipy import stats

from lawn_studies import sweep
from lawn_studies.analysing.intervals import proportion_interval
from lawn_studies.analysing.measures import MEASURES

TINY = {"episodes": 1, "workers": 1, "progress": False, "optimum": False, "an_solver": "none"}


def test_the_sum_and_the_bits_per_joule_are_those_of_the_slots(small):
    results = small(["all-receive", "heuristic"], uav_power_dbm=[30, 20], episodes=3)
    slots = results.slots.assign(bits=lambda s: s.secrecy_rate_uav_0 + s.secrecy_rate_uav_1)
    means, row = slots.groupby("policy").mean(numeric_only=True), results.summary.iloc[1]
    per_joule = means.bits / (1.1 + means.total_an_power_w)
    assert row.sum_secrecy_rate == pytest.approx(means.bits["heuristic"])
    assert row.secret_bits_per_joule == pytest.approx(per_joule["heuristic"])
    assert row.efficiency_difference == pytest.approx(per_joule.diff()["heuristic"])
    episodes = slots.pivot_table("bits", "seed", "policy")
    paired = stats.ttest_rel(episodes["heuristic"], episodes["all-receive"]).confidence_interval()
    assert (row.sum_difference_low, row.sum_difference_high) == pytest.approx(paired)
    assert "radiated" in results.figure(measure="efficiency").axes[0].get_xlabel()


def test_propulsion_counts_where_it_is_known(small):
    results = small(["all-receive"], mobility="steered", slot_s=2.0, episode_slots=20)
    slots = results.slots
    bits = 2.0 * (slots.secrecy_rate_uav_0 + slots.secrecy_rate_uav_1).sum()
    joules = (2.0 * 2 + slots.energy_j).sum()
    assert results.summary.secret_bits_per_joule[0] == pytest.approx(bits / joules)
    assert "propulsion" in results.figure(measure="efficiency").axes[0].get_xlabel()


def test_intervals_stay_within_what_can_be(small):
    results = small(["all-receive", "fixed-half"], optimum=True, outage_rate=4, num_aps=4)
    for measure in MEASURES.values():
        low, value, high = (results.summary[measure.column + end] for end in ("_low", "", "_high"))
        assert (low.dropna() >= 0).all() and (high.dropna() <= measure.most).all()
        assert ((low <= value) & (value <= high))[value.notna()].all()
    assert results.summary.secrecy_rate_low.min() == 0 and "(0.00 to " in str(results)


def test_with_one_slot_a_sample_no_outage_has_clopper_and_pearsons_interval():
    exact = stats.binomtest(0, 40).proportion_ci()
    assert proportion_interval(np.zeros(40), 40) == pytest.approx((0, *exact))


def test_the_outage_interval_covers_a_share_that_differs_between_episodes():
    rng = np.random.default_rng(0)
    shares = rng.binomial(20, rng.beta(0.5, 9.5, (1000, 20))) / 20
    covered = [
        low <= 0.05 <= high for _, low, high in (proportion_interval(s, 400) for s in shares)
    ]
    assert 0.92 <= np.mean(covered) <= 0.99


def test_switches_are_blank_where_only_slot_0_is_known(small):
    results = small(["heuristic:csi_delay_slots=2", "heuristic:csi_delay_slots=1"])
    assert results.summary.switches_per_slot.isna().tolist() == [True, False]
    assert "Switches per slot are left blank" in " ".join(results.notes)
    assert "left blank" not in " ".join(small(["heuristic"], csi_delay_slots=1).notes)


@pytest.mark.parametrize(
    ("policy", "fields", "is_flat"),
    [
        ("all-receive", {}, True),
        ("all-receive", {"clock": "continuous"}, True),
        ("all-receive:csi_delay_slots=1", {}, False),
        ("all-receive", {"clock": "continuous", "an_period_s": 0.1}, False),
        ("all-receive:mode_latency_s=0.1", {"clock": "continuous"}, False),
    ],
)
def test_a_sweep_over_speed_says_when_nothing_is_stale(policy, fields, is_flat):
    notes = sweep([policy], {"speed_mps": [0, 9]}, episode_slots=3, **TINY, **fields).notes
    assert any("Nothing is stale" in note for note in notes) == is_flat

"""Decisions that are late and seldom, against the rule that defines them."""

import numpy as np
import pytest
from scipy import stats

from lawn_env import design_an, make_env, make_vector_env, secrecy_rates

SLOT_S = 0.05


def started(seed=0, **fields):
    env = make_env(**{"clock": "continuous", "an_solver": "none", "slot_s": SLOT_S, **fields})
    env.reset(seed=seed)
    return env


def truth_at(time_s, seed=0):
    """From a run of its own, whose first step ends at that time."""
    env = started(seed, slot_s=time_s)
    env.step(np.ones(8))
    return env.snapshot


@pytest.mark.parametrize(
    ("latency_s", "period_s"), [(0.12, 0.0), (0.0, 0.2), (0.31, 0.17), (0, 0.01)]
)
def test_a_slot_plays_the_latest_decision_that_has_taken_effect(latency_s, period_s):
    env = started(mode_latency_s=latency_s, mode_period_s=period_s, switch_cost=0.5)
    rng, played, moments_s = np.random.default_rng(0), np.ones(8), []
    for slot in range(30):
        action, is_due, seen = rng.integers(0, 2, 8), env.decision_due, env.observed_snapshot
        assert np.array_equal(env.previous_modes, played)
        age_s, (_, reward, _, _, info) = env.observed_age_s, env.step(action)
        assert (info["time_s"], info["mode_age_s"], info["an_age_s"]) == (slot * SLOT_S, age_s, 0)
        assert latency_s - 1e-12 <= age_s <= latency_s + period_s
        moments_s.append(moment_s := info["time_s"] - age_s)
        assert info["decided"] is is_due is bool(slot == 0 or moment_s > moments_s[-2] + 1e-9)
        modes = action if is_due else played
        assert np.array_equal(info["modes"], modes)
        assert reward == info["secrecy_rate"] - 0.5 * np.count_nonzero(modes != played)
        played = modes
        if moment_s > 0.01:
            np.testing.assert_allclose(seen.uav_ap, truth_at(moment_s).uav_ap, rtol=1e-6)
    if period_s:
        periods = np.diff(moments_s) / period_s
        np.testing.assert_allclose(periods, periods.round(), atol=1e-9)


def test_each_episode_draws_the_phase_of_its_decisions():
    lags = {"mode_period_s": 0.25, "an_period_s": 0.25, "an_latency_s": 0.5}
    envs = make_vector_env(300, clock="continuous", an_solver="none", **lags)
    envs.reset(seed=0)
    info = envs.step(np.ones((300, 8)))[-1]
    assert stats.kstest(info["mode_age_s"] / 0.25, "uniform").pvalue > 0.001
    np.testing.assert_allclose(info["an_age_s"], info["mode_age_s"] + 0.5)


def test_a_held_an_is_designed_again_from_the_same_channels_only_if_the_modes_change():
    calls = []

    def solver(snapshot, modes, age_s):
        calls.append((snapshot, age_s))
        return design_an(snapshot, modes, "direct")

    env = started(an_solver=solver, an_latency_s=0.02, an_period_s=0.4)
    last, redesigns = None, 0
    for slot in range(40):
        modes, truth, before = np.arange(8) != slot // 3 % 8, env.snapshot, len(calls)
        _, reward, _, _, info = env.step(modes)
        moment_s = info["time_s"] - info["an_age_s"]
        is_new = last is None or moment_s > last + 1e-9
        assert len(calls) - before == (is_new or slot % 3 == 0)
        redesigns, last, (known, age_s) = (
            redesigns + (len(calls) > before and not is_new),
            moment_s,
            calls[-1],
        )
        assert len(calls) == before or age_s == info["an_age_s"]
        if moment_s > 0.01:
            np.testing.assert_allclose(known.ap_eve, truth_at(moment_s).ap_eve, rtol=1e-6)
        an = design_an(known, modes, "direct").covariances
        assert reward == pytest.approx(secrecy_rates(truth, modes, an).min(), abs=1e-12)
    assert redesigns > 5


@pytest.mark.parametrize("solver", ["direct", "robust", "isotropic"])
@pytest.mark.parametrize(
    "lags",
    [{"mode_latency_s": 1.0}, {"an_latency_s": 0.3, "an_period_s": 0.2, "mode_period_s": 0.1}],
)
def test_the_an_has_its_own_knowledge(solver, lags):
    env = started(an_solver=solver, eve_receiver="zf", belief_samples=4, **lags)
    for slot in range(12):
        truth, on_belief = env.snapshot, solver == "robust" and "an_latency_s" in lags
        known = env.belief_of_an if on_belief else env.known_to_an[0]
        assert (known is truth) == ("an_latency_s" not in lags)
        _, reward, _, _, info = env.step(np.arange(8) != slot // 5)
        an = design_an(known, info["modes"], solver).covariances
        assert reward == secrecy_rates(truth, info["modes"], an, "zf").min()


def test_a_belief_guesses_the_first_slot_that_uses_it_whenever_it_is_read():
    eager, late = (started(mode_latency_s=1e-4, mode_period_s=1.0) for _ in range(2))
    for env in (eager, late):
        env.step(np.ones(8))
        while not env.decision_due:
            env.step(np.ones(8))
    first = eager.belief.frames.uav_ap
    for _ in range(5):
        late.step(np.ones(8))
    assert np.array_equal(first, late.belief.frames.uav_ap)


def test_the_longest_lags_reach_back_to_the_same_world():
    env = started(slot_s=30.0, mode_latency_s=100.0, mode_period_s=100.0)
    for _ in range(25):
        env.step(np.ones(8))
    then = truth_at(750 - env.observed_age_s)
    np.testing.assert_allclose(env.observed_snapshot.uav_ap, then.uav_ap, rtol=1e-6)


def test_a_solver_learns_the_age_on_the_slotted_clock_too():
    ages_s = []

    def solver(snapshot, modes, *, age_s):
        ages_s.append(age_s)
        return np.zeros((8, 4, 4))

    env = started(clock="slotted", slot_s=0.5, csi_delay_slots=2, an_solver=solver)
    for _ in range(4):
        env.step(np.ones(8))
    design_an(env.snapshot, np.ones(8), solver)
    assert ages_s == [0, 0.5, 1, 1, 0]

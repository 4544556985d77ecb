"""Oracles on the continuous clock, where one decision serves several slots."""

import copy
import itertools

import numpy as np
import pytest

import lawn_env
import oracles
from lawn_env import Scenario

HELD = Scenario(
    clock="continuous",
    num_aps=3,
    slot_s=1,
    episode_slots=5,
    mode_latency_s=0.5,
    mode_period_s=3,
    an_period_s=2,
    an_solver="direct",
    switch_cost=0.2,
)


def predicting(snapshot, modes, age_s):
    return lawn_env.design_an(snapshot, modes, "none")


def best_return(env):
    """Of every sequence of actions that the environment takes."""
    returns = []
    for modes in itertools.product([0, 1], repeat=3 if env.decision_due else 0):
        branch = copy.deepcopy(env)
        _, reward, _, is_over, _ = branch.step(modes or [0, 0, 0])
        returns.append(reward + (0 if is_over else best_return(branch)))
    return max(returns)


@pytest.mark.parametrize(("seed", "played"), [(0, 0), (3, 1), (4, 2), (5, 4)])
def test_the_episode_optimum_is_the_best_that_can_be_played(seed, played):
    env = lawn_env.make_env(HELD, episode_slots=4 + (played > 0))
    env.reset(seed=seed)
    for _ in range(played):
        env.step([1, 0, 1])
    plan = oracles.episode_optimum(env)
    assert plan.episode_return == pytest.approx(best_return(env))
    infos = [env.step(modes)[4] for modes in plan.modes]
    np.testing.assert_array_equal([info["modes"] for info in infos], plan.modes)
    assert [info["secrecy_rate"] for info in infos] == pytest.approx(plan.secrecy_rates)


@pytest.mark.parametrize("name", ["switch-aware", "belief"])
def test_a_switch_is_paid_once_for_all_the_slots_that_it_serves(name):
    """UAVs hover and nothing drifts, so ten held slots are one slot at a tenth of the cost."""
    still = Scenario(clock="continuous", mobility="hover", ground_correlation=1, an_solver="direct")

    def first_modes(**fields):
        env = lawn_env.make_env(still, **fields)
        for seed in range(6):
            env.reset(seed=seed)
            view = oracles.SlotView.from_env(env, np.random.default_rng(0))
            yield oracles.make_policy(name, env.scenario).act(None, view).tolist()

    held = list(first_modes(switch_cost=1, mode_period_s=10))
    assert held == list(first_modes(switch_cost=0.1))
    assert held != list(first_modes(switch_cost=1))


def test_oracle_info_holds_the_oracles_decision_as_the_agents_is_held():
    asked = []

    def oracle(observation, view):
        asked.append(view.slot)
        return view.rng.integers(2, size=3)

    env = oracles.OracleInfo(lawn_env.make_env(HELD, episode_slots=12), oracle)
    info, taken = env.reset(seed=1)[1], []
    for slot in range(12):
        twin, before = copy.deepcopy(env.unwrapped), info
        info = env.step(before["oracle_action"] if slot > 5 else [1, 1, 1])[4]
        assert info["decided"] == before["decision_due"]
        if info["decided"]:
            taken.append(slot)
            follower = twin
        assert info["oracle_reward"] == pytest.approx(follower.step(before["oracle_action"])[1])
    assert [slot for slot in asked if slot < 12] == taken
    assert len(taken) < 6


def test_what_cannot_be_exact_is_refused():
    with pytest.raises(ValueError, match="mode_period_s holds the modes"):
        oracles.make_policy("clairvoyant-slot", HELD)
    env = lawn_env.make_env(HELD)
    env.reset(seed=0)
    while env.decision_due:
        env.step([1, 1, 1])
    with pytest.raises(ValueError, match="this slot has no choice"):
        oracles.slot_optimum(env)
    scenario = HELD.replace(mode_period_s=0, an_solver=predicting)
    for name in ("clairvoyant-slot", "clairvoyant-episode"):
        with pytest.raises(ValueError, match="takes age_s while an_period_s"):
            oracles.make_policy(name, scenario)
    with pytest.raises(ValueError, match="takes age_s while an_period_s"):
        oracles.OracleInfo(lawn_env.make_env(scenario))


def test_belief_tells_a_solver_the_age():
    ages_s = set()

    def solver(snapshot, modes, age_s):
        ages_s.add(age_s)
        return predicting(snapshot, modes, age_s)

    env = lawn_env.make_env(HELD, mode_period_s=0, an_solver=solver)
    env.reset(seed=0)
    view = oracles.SlotView.from_env(env, np.random.default_rng(0))
    oracles.make_policy("belief:designs=2", env.scenario).act(None, view)
    assert ages_s == {0.5}


def test_a_local_policy_plays_as_its_agents_do_in_pettingzoo():
    def agent(row):
        return int(row[0] > row[2])

    team, single = lawn_env.parallel_env(HELD), lawn_env.make_env(HELD)
    rows, policy = team.reset(seed=2)[0], oracles.LocalPolicy(agent)
    single.reset(seed=2)
    for _ in range(HELD.episode_slots):
        if is_due := single.decision_due:
            modes = policy.act(None, oracles.SlotView.from_env(single, np.random.default_rng(0)))
        rows, rewards, _, _, infos = team.step({name: agent(row) for name, row in rows.items()})
        assert (rewards["ap_0"], infos["ap_0"]["decided"]) == (single.step(modes)[1], is_due)

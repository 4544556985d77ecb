import dataclasses
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from pettingzoo.test import api_test, parallel_api_test, parallel_seed_test
from pettingzoo.utils import parallel_to_aec

import lawn_env
from lawn_env import LAWNSecureEnv, Scenario, ScenarioError, Snapshot
from lawn_env.faces.local_view import local_observations

FIELDS = {"num_aps": 4, "episode_slots": 5, "switch_cost": 0.1}
MODES = [1, 0, 1, 1]
ACTIONS = {f"ap_{ap}": mode for ap, mode in enumerate(MODES)}


@pytest.mark.parametrize("kind", ["local", "features"])
def test_pettingzoos_own_tests_pass(kind):
    def make():
        return lawn_env.parallel_env(agent_observation=kind, **FIELDS)

    parallel_api_test(make(), num_cycles=12)
    parallel_seed_test(make)
    api_test(parallel_to_aec(make()), num_cycles=12)


@pytest.mark.parametrize("knowledge", [{}, {"csi_delay_slots": 2}, {"eve_knowledge": "region"}])
def test_the_team_plays_the_single_environments_episode(knowledge):
    team, single = (
        lawn_env.parallel_env(**FIELDS, **knowledge),
        LAWNSecureEnv(**FIELDS, **knowledge),
    )
    team.reset(seed=3), single.reset(seed=3)
    while team.agents:
        observations, rewards, _, truncations, _ = team.step(dict(reversed(ACTIONS.items())))
        state, reward, _, truncated, _ = single.step(MODES)
        assert rewards == dict.fromkeys(ACTIONS, reward)
        assert truncations == dict.fromkeys(ACTIONS, truncated)
        np.testing.assert_array_equal(team.state(), state)
        expected = local_observations(single.observed_snapshot, MODES)
        np.testing.assert_array_equal(list(observations.values()), expected)
    with pytest.raises(gym.error.ResetNeeded):
        team.step(ACTIONS)


def first_snapshot(seed, **fields):
    env = LAWNSecureEnv(**fields)
    env.reset(seed=seed)
    return env.snapshot


def test_an_ap_sees_nothing_of_other_links():
    ours, other = first_snapshot(0), first_snapshot(1)
    mixed = {
        field.name: np.array(getattr(other, field.name)) for field in dataclasses.fields(other)
    }
    for link in ("uav_ap", "ap_ap", "ap_eve"):
        mixed[link][2] = getattr(ours, link)[2]
    before = local_observations(ours, np.ones(8))
    after = local_observations(Snapshot(**mixed), np.arange(8) == 2)
    assert (before == after).all(axis=1).tolist() == [ap == 2 for ap in range(8)]


def test_local_features_equal_their_definitions():
    snapshot = first_snapshot(0, num_aps=3, uav_power_dbm=[30, 20], an_power_dbm=[30, 20, 10])
    noise_w, an_w, (first, second) = (
        snapshot.ap_noise_w[1],
        snapshot.an_power_w,
        snapshot.uav_ap[1].T,
    )
    heard = [an_w[n] * np.mean(np.abs(snapshot.ap_ap[1, n]) ** 2) / noise_w for n in (0, 2)]
    gains = [np.vdot(h, h).real for h in (first, second)]
    toward_eve = an_w[1] * np.linalg.norm(snapshot.ap_eve[1]) ** 2 / snapshot.eve_noise_w
    snrs = [*(snapshot.uav_power_w * gains / noise_w), toward_eve, np.mean(heard), max(heard)]
    likeness = abs(np.vdot(first, second)) ** 2 / np.prod(gains)
    expected = [*((np.log2(1 + np.array(snrs)) - 3) / 2), likeness, 0]
    np.testing.assert_allclose(local_observations(snapshot, [1, 0, 1])[1], expected, atol=1e-6)
    assert len(lawn_env.local_feature_names(2)) == len(expected)


def test_one_ap_and_one_uav_stay_in_their_space():
    team = lawn_env.parallel_env(num_aps=1, num_uavs=1)
    assert team.reset(seed=0)[0]["ap_0"] in team.observation_space("ap_0")


@pytest.mark.parametrize(
    ("actions", "complaint"),
    [
        ({"ap_0": 1}, "ap_1, ap_2, ap_3"),
        (ACTIONS | {"ap_9": 1}, "ap_9"),
        (ACTIONS | {"ap_1": [0, 1]}, "ap_1"),
        (ACTIONS | {"ap_1": 2}, "only 1"),
        (MODES, "map each agent"),
    ],
)
def test_bad_actions_are_named_and_change_nothing(actions, complaint):
    team = lawn_env.parallel_env(**FIELDS)
    team.reset(seed=0)
    with pytest.raises(ValueError, match=complaint):
        team.step(actions)
    assert team.env.slot == 0


def test_options_and_scenarios_are_checked():
    team = lawn_env.parallel_env(**FIELDS)
    with pytest.raises(ValueError, match="eve_place"):
        team.reset(options={"eve_place": [0, 0, 0]})
    with pytest.raises(ScenarioError, match="num_uavs"):
        team.scenario = Scenario(num_aps=4, num_uavs=3)
    team.scenario = Scenario(num_aps=4, episode_slots=1)
    team.reset(), team.step(ACTIONS)
    assert team.agents == []
    with pytest.raises(ScenarioError, match=r"parallel_env.*'steered'"):
        lawn_env.parallel_env("steer")
    with pytest.raises(ValueError, match="needs observation='features'"):
        lawn_env.parallel_env(agent_observation="features", observation="csi")


def test_only_parallel_env_needs_pettingzoo():
    code = "import sys; sys.modules['pettingzoo'] = None; import lawn_env; lawn_env.parallel_env()"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "pip install '.[pettingzoo]'" in run.stderr

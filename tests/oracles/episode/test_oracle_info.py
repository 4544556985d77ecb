import copy

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env, data_equivalence

import oracles
from lawn_env import LAWNSecureEnv
from oracles import OracleInfo

ADDED = {"oracle_action", "oracle_status", "oracle_reward", "regret"}


def small_env(**fields):
    return LAWNSecureEnv(num_aps=4, episode_slots=6, speed_mps=100, **fields)


def test_the_action_labels_the_observation_that_it_comes_with():
    env, labels = OracleInfo(small_env(), "heuristic"), set()
    _, info = env.reset(seed=4)
    for _ in range(6):
        expected = oracles.heuristic_modes(env.unwrapped.snapshot)
        assert info["oracle_action"].tolist() == expected.tolist()
        labels.add(tuple(expected))
        info = env.step([1, 1, 1, 1])[4]
    assert len(labels) > 1


@pytest.mark.parametrize("fields", [{}, {"switch_cost": 0.2, "eve_receiver": "zf"}])
def test_regret_is_the_loss_in_the_slot_just_scored(fields):
    env, vectors = OracleInfo(small_env(**fields)), oracles.all_mode_vectors(4)
    env.reset(seed=1)
    for action in vectors[[1, 7, 15, 10, 0, 12]]:
        best = max(copy.deepcopy(env.unwrapped).step(modes)[1] for modes in vectors)
        _, reward, _, _, info = env.step(action)
        assert info["oracle_reward"] == pytest.approx(best)
        assert info["regret"] == pytest.approx(best - reward)
        assert info["regret"] >= 0


@pytest.mark.parametrize("oracle", ["optimal", "random", "clairvoyant-slot", "clairvoyant-episode"])
def test_following_the_oracle_leaves_no_regret(oracle):
    rescaled = gym.wrappers.TransformReward(small_env(switch_cost=0.1, csi_delay_slots=1), np.tanh)
    env = OracleInfo(rescaled, oracle)
    _, info = env.reset(seed=2)
    for _ in range(6):
        info = env.step(info["oracle_action"])[4]
        assert info["regret"] == 0


def test_an_oracle_is_scored_with_its_own_an():
    env = OracleInfo(small_env(), "fixed-half")
    env.reset(seed=0)
    isotropic = oracles.fixed_half(env.unwrapped.snapshot).design.min_secrecy_rate
    _, reward, _, _, info = env.step([1, 0, 1, 0])
    assert info["oracle_reward"] == isotropic < reward


def test_the_episode_is_unchanged_and_the_keys_are_steady():
    plain, wrapped = small_env(), OracleInfo(small_env(), "random")
    first = wrapped.reset(seed=0)[1]
    plain.reset(seed=0)
    assert first["regret"] == first["oracle_reward"] == 0
    with pytest.raises(ValueError, match="modes"):
        wrapped.step([2, 0, 0, 0])
    for _ in range(6):
        *result, info = wrapped.step([1, 0, 1, 1])
        assert {key: type(info[key]) for key in info} == {key: type(first[key]) for key in first}
        own = {key: info[key] for key in info.keys() - ADDED}
        assert data_equivalence((*result, own), plain.step([1, 0, 1, 1]), exact=True)


@pytest.mark.filterwarnings("ignore:.*different from the unwrapped version")
def test_gymnasiums_checker_accepts_it():
    check_env(OracleInfo(gym.make("LAWNSecure-v0", num_aps=4), "random"), skip_render_check=True)


def test_it_works_inside_a_vector_env():
    envs = gym.make_vec("LAWNSecure-v0", 2, "sync", wrappers=[OracleInfo], episode_slots=2)
    _, info = envs.reset(seed=0)
    for _ in range(4):
        info = envs.step(info["oracle_action"])[4]
        assert info["regret"].tolist() == [0, 0]

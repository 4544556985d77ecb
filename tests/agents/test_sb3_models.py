import pickle

import gymnasium as gym
import numpy as np
import pytest
from sb3_contrib import ARS, TQC, MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO, SAC, TD3
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import VecFrameStack, VecMonitor, VecNormalize

import agents
import lawn_env
import lawn_studies
import oracles
from lawn_env import Scenario
from lawn_env.faces.local_view import local_space

SCENARIO = Scenario(num_aps=4, episode_slots=12, an_solver="direct", switch_cost=0.01)
ON_POLICY = {"n_steps": 8, "batch_size": 8, "n_epochs": 1}
OFF_POLICY = {"buffer_size": 64, "learning_starts": 24, "batch_size": 8}


def trained(algorithm, envs, **settings):
    is_recurrent = algorithm is RecurrentPPO
    sizes = {"net_arch": [16]} | ({"lstm_hidden_size": 8} if is_recurrent else {})
    usual = ON_POLICY if algorithm in (PPO, MaskablePPO, RecurrentPPO) else OFF_POLICY
    policy = "MlpLstmPolicy" if is_recurrent else "MlpPolicy"
    if algorithm is ARS:
        return ARS(policy, VecMonitor(envs), n_delta=2, policy_kwargs=sizes, seed=0).learn(32)
    return algorithm(policy, envs, policy_kwargs=sizes, seed=0, **usual, **settings).learn(32)


def envs_of(action="binary", count=2, scenario=SCENARIO):
    return agents.LAWNVecEnv(count, scenario, action=action, num_threads=1)


def own_evaluation(model, envs):
    envs.seed(0)
    returns, _ = evaluate_policy(model, envs, 2, return_episode_rewards=True, warn=False)
    return np.mean(returns) / SCENARIO.episode_slots


def compared(policy, scenario=SCENARIO):
    quiet = {"workers": 1, "optimum": False, "progress": False}
    return lawn_studies.compare(
        {"it": policy}, scenario=scenario, episodes=2, **quiet
    ).summary.return_per_slot[0]


@pytest.mark.parametrize(
    ("algorithm", "action", "settings"),
    [
        (DQN, "discrete", {}),
        (SAC, "continuous", {}),
        (TD3, "continuous", {}),
        (TQC, "continuous", {"use_sde": True}),
        (ARS, "continuous", {}),
        (PPO, "continuous", {"use_sde": True}),
        (RecurrentPPO, "multi-discrete", {}),
    ],
)
def test_a_study_scores_a_file_as_its_own_evaluation_does(algorithm, action, settings, tmp_path):
    model = trained(algorithm, envs_of(action, 1 if algorithm is ARS else 2), **settings)
    model.save(path := tmp_path / "model.zip")
    expected = own_evaluation(model, envs_of(action))
    assert compared(path) == pytest.approx(expected, abs=1e-5)
    assert expected > 0
    with pytest.raises(ValueError, match="num_aps=5"):
        agents.load_sb3_model(path).check_scenario(SCENARIO.replace(num_aps=5))
    if algorithm is RecurrentPPO:
        loaded = agents.load_sb3_model(path)
        forgetful = compared(lambda observation: loaded.predict(observation, deterministic=True)[0])
        assert forgetful != pytest.approx(expected, abs=1e-5)


def saved_with_statistics(folder, algorithm, action, scenario=SCENARIO, **options):
    envs = VecNormalize(envs_of(action, scenario=scenario), **options)
    model = trained(algorithm, envs)
    model.save(folder / "model.zip"), envs.save(folder / "stats.pkl")
    return model, folder / "model.zip", folder / "stats.pkl"


@pytest.mark.parametrize(
    ("algorithm", "action", "observation"),
    [(PPO, "binary", "features"), (SAC, "continuous", "geometry"), (DQN, "discrete", "csi")],
)
def test_a_normalised_model_needs_its_statistics(algorithm, action, observation, tmp_path):
    scenario = SCENARIO.replace(observation=observation)
    model, path, statistics = saved_with_statistics(tmp_path, algorithm, action, scenario)
    (tmp_path / "other.pkl").write_bytes(pickle.dumps([1]))
    with pytest.raises(ValueError, match=r"normalised.*Beside it: \S*stats\.pkl\. "):
        agents.load_sb3_model(path)
    envs = VecNormalize.load(statistics, envs_of(action, scenario=scenario))
    envs.training, envs.norm_reward = False, False
    expected = pytest.approx(own_evaluation(model, envs), abs=1e-5)
    assert compared(f"{path}:normalization={statistics}", scenario) == expected
    assert compared(model, scenario) == expected
    with pytest.raises(ValueError, match="normalised"):
        compared(algorithm.load(path), scenario)
    with pytest.raises(ValueError, match=r"other\.pkl is not a saved VecNormalize"):
        agents.load_sb3_model(path, tmp_path / "other.pkl")


@pytest.mark.filterwarnings("error:.*normalised")
def test_normalised_rewards_need_no_statistics_and_take_no_others(tmp_path):
    model, path, statistics = saved_with_statistics(tmp_path, PPO, "binary", norm_obs=False)
    expected = pytest.approx(own_evaluation(model, envs_of()), abs=1e-5)
    assert compared(path) == expected
    assert compared(agents.load_sb3_model(path, statistics)) == expected
    VecNormalize(envs_of()).save(statistics)
    with pytest.raises(ValueError, match="raw observations"):
        agents.load_sb3_model(path, statistics)
    VecNormalize(envs_of(scenario=Scenario())).save(statistics)
    with pytest.raises(ValueError, match="another model's"):
        agents.load_sb3_model(path, statistics)


def test_a_file_that_cannot_tell_is_warned_of(tmp_path):
    _, path, _ = saved_with_statistics(tmp_path, PPO, "binary")
    PPO.load(path, env=envs_of()).save(path)
    with pytest.warns(UserWarning, match=r"does not show whether.*stats\.pkl"):
        agents.load_sb3_model(path)


@pytest.mark.parametrize("observation", ["features", "geometry"])
@pytest.mark.parametrize("frames", [2, 4])
def test_stacked_frames_are_named(frames, observation, tmp_path):
    scenario = SCENARIO.replace(observation=observation)
    trained(PPO, VecFrameStack(envs_of(scenario=scenario), frames)).save(tmp_path / "model.zip")
    with pytest.raises(ValueError, match=f"{frames} stacked frames"):
        compared(tmp_path / "model.zip", scenario)


def rested(env):
    """An AP that has just jammed must receive."""
    return np.c_[env.unwrapped.previous_modes == 1, np.ones(4, bool)].ravel()


def played(env, act):
    rewards = []
    for seed in range(2):
        seen = env.reset(seed=seed)[0]
        for _ in range(SCENARIO.episode_slots):
            seen, reward, *_ = env.step(act(seen))
            rewards.append(reward)
    return pytest.approx(np.mean(rewards), abs=1e-5)


def test_a_maskable_model_is_scored_with_its_masks_or_says_that_it_lacks_them(tmp_path):
    env = ActionMasker(lawn_env.make_env(SCENARIO, action="multi-discrete"), rested)
    model = trained(MaskablePPO, env)
    model.save(path := tmp_path / "masked.zip")
    expected = played(env, lambda seen: model.predict(seen, None, None, True, rested(env))[0])
    masked = agents.load_sb3_model(path, action_masks=rested)
    assert compared(masked) == expected and compared(model) == expected
    with pytest.warns(UserWarning, match="without its masks"):
        bare = agents.load_sb3_model(path)
    assert compared(bare) != expected
    assert "without its masks" in bare.study_notes([5])[0] and not masked.study_notes([5])


def test_a_model_tells_which_scored_episodes_it_trained_on(tmp_path):
    trained(PPO, envs_of(count=2)).save(path := tmp_path / "model.zip")
    loaded = agents.load_sb3_model(path)
    assert "seed=0, so it trained on 2 of" in loaded.study_notes(range(9))[0]
    assert not loaded.study_notes(range(2, 9))
    with pytest.raises(ValueError, match="action_masks: "):
        agents.load_sb3_model(path, action_masks=rested)


@pytest.mark.parametrize(("algorithm", "action"), [(PPO, "binary"), (DQN, "discrete")])
def test_a_changed_observation_is_not_blamed_on_vecnormalize(algorithm, action, tmp_path):
    raw = lawn_env.make_env(SCENARIO, action=action)
    env = gym.wrappers.TransformObservation(raw, lambda seen: seen - 0.5, raw.observation_space)
    trained(algorithm, env).save(path := tmp_path / "model.zip")
    with pytest.raises(ValueError, match="a wrapper had changed") as refusal:
        compared(path)
    assert "VecNormalize" not in str(refusal.value)


def test_a_function_stands_for_the_wrapper_that_a_model_was_trained_behind(tmp_path):
    def speeds(view):
        return view.uav_velocities_mps.ravel()

    raw = lawn_env.make_env(SCENARIO.replace(observation=speeds))
    env = gym.wrappers.TransformObservation(raw, np.tanh, gym.spaces.Box(-1, 1, (6,)))
    model = trained(PPO, env)
    model.save(path := tmp_path / "model.zip")
    own = SCENARIO.replace(observation=lambda view: np.tanh(speeds(view)))
    assert compared(path, own) == played(env, lambda seen: model.predict(seen, None, None, True)[0])


def test_a_model_of_joined_observations_is_scored_and_needs_any_statistics(tmp_path):
    scenario = SCENARIO.replace(observation=["features", "motion"])
    model = trained(PPO, envs_of(scenario=scenario))
    expected = own_evaluation(model, envs_of(scenario=scenario))
    assert compared(model, scenario) == pytest.approx(expected, abs=1e-5)
    model, path, statistics = saved_with_statistics(tmp_path, PPO, "binary", scenario)
    with pytest.raises(ValueError, match="VecNormalize"):
        compared(path, scenario)
    assert compared(f"{path}:normalization={statistics}", scenario) == compared(model, scenario)


def test_a_model_of_one_aps_features_is_run_at_every_ap():
    env = OneAgent()
    agents_env = lawn_env.parallel_env(SCENARIO, agent_observation="features")
    env.observation_space = agents_env.observation_space("ap_0")
    model = PPO("MlpPolicy", env, seed=1)
    assert compared(model) == compared(oracles.LocalPolicy(model, "features")) > 0


class OneAgent(gym.Env):
    observation_space, action_space = local_space(2), gym.spaces.Discrete(2)


@pytest.mark.parametrize(
    ("algorithm", "policy"), [(PPO, "MlpPolicy"), (RecurrentPPO, "MlpLstmPolicy")]
)
def test_a_model_of_one_agent_is_run_at_every_ap(algorithm, policy, tmp_path):
    model = algorithm(policy, OneAgent(), seed=1)
    model.save(path := tmp_path / "agent.zip")
    assert compared(path) == compared(oracles.LocalPolicy(model)) > 0
    with pytest.raises(ValueError, match="num_uavs=2, not 3"):
        compared(path, SCENARIO.replace(num_uavs=3))


@pytest.mark.parametrize(("algorithm", "observation"), [(PPO, "features"), (SAC, "csi")])
def test_stock_algorithms_train_on_steering_and_are_played_as_they_are(
    algorithm, observation, tmp_path
):
    env = gym.make("LAWNSteer-v0", observation=observation, an_solver="direct")
    model, scenario = trained(algorithm, env), env.unwrapped.scenario
    model.save(path := tmp_path / "steer.zip")
    loaded, seen = agents.load_sb3_model(path), env.reset(seed=0)[0]
    expected = model.predict(seen, deterministic=True)[0]
    np.testing.assert_array_equal(loaded.predict(seen, deterministic=True)[0], expected)
    assert compared(path, scenario) > 0
    with pytest.raises(ValueError, match="its actions are"):
        loaded.check_scenario(Scenario(observation=observation))
    _, path, statistics = saved_with_statistics(tmp_path, algorithm, "continuous", scenario)
    with pytest.raises(ValueError, match="normalised"):
        agents.load_sb3_model(path)
    loaded = agents.load_sb3_model(path, statistics)
    loaded.check_scenario(scenario)
    assert loaded.predict(seen)[0].dtype == np.float32


def test_the_last_slot_of_steering_is_no_time_limit():
    envs = agents.LAWNVecEnv(2, "steer", an_solver="none")
    envs.reset()
    for _ in range(envs.get_attr("scenario")[0].episode_slots):
        _, _, dones, infos = envs.step(np.zeros((2, 14)))
    assert dones.all() and not infos[0]["TimeLimit.truncated"]
    np.testing.assert_allclose(infos[1]["uav_positions_m"], infos[1]["goal_positions_m"], atol=1e-6)

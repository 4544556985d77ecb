import gymnasium as gym
import numpy as np
import pytest
from stable_baselines3 import A2C, PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecMonitor

import agents
import lawn_studies
from lawn_env import LAWNSecureEnv, Scenario, ScenarioError

ID = "lawn_env:LAWNSecure-v0"
FIELDS = {"episode_slots": 3, "switch_cost": 0.1, "csi_delay_slots": 1, "an_solver": "direct"}


def assert_same_dicts(ours, theirs):
    for one, other in zip(ours, theirs, strict=True):
        assert one.keys() == other.keys()
        for key, value in other.items():
            assert type(one[key]) is type(value), key
            np.testing.assert_array_equal(one[key], value, err_msg=key)


def assert_same_play(ours, theirs, steps=7):
    for envs in (ours, theirs):
        envs.seed(11)
    np.testing.assert_array_equal(ours.reset(), theirs.reset())
    rng, played = np.random.default_rng(0), []
    for _ in range(steps):
        actions = rng.integers(2, size=(ours.num_envs, 8)).astype(np.float32)
        played.append((ours.step(actions), theirs.step(actions)))
        assert_same_dicts(ours.reset_infos, theirs.reset_infos)
    # Compared only now, to catch arrays that a later step overwrote.
    for (*arrays, infos), (*expected, expected_infos) in played:
        for array, other in zip(arrays, expected, strict=True):
            np.testing.assert_allclose(array, other, rtol=1e-6)
        assert_same_dicts(infos, expected_infos)
    return [step for step, _ in played]


def separate_envs(count):
    return DummyVecEnv([lambda: LAWNSecureEnv(**FIELDS)] * count)


def test_it_plays_as_separate_environments_do():
    steps = assert_same_play(agents.LAWNVecEnv(3, **FIELDS), separate_envs(3))
    for slot, (observations, _, dones, infos) in enumerate(steps):
        ended = slot % 3 == 2
        assert dones.tolist() == [ended] * 3
        assert infos[1]["TimeLimit.truncated"] is ended
        assert ("terminal_observation" in infos[1]) is ended
        if ended:
            assert not np.array_equal(infos[1]["terminal_observation"], observations[1])


def test_each_environment_takes_its_own_reset_options():
    ours, theirs = agents.LAWNVecEnv(2, **FIELDS), separate_envs(2)
    for envs in (ours, theirs):
        envs.set_options([{}, {"uav_positions_m": [[100, 200, 30], [400, 100, 20]]}])
    first_infos = assert_same_play(ours, theirs, steps=4)[0][3]
    np.testing.assert_allclose(first_infos[1]["uav_positions_m"][0], [100, 200, 30])


def test_a_second_reset_starts_other_episodes():
    envs = agents.LAWNVecEnv(2)
    envs.seed(0)
    assert not np.array_equal(envs.reset(), envs.reset())


def test_attributes_are_those_of_single_environments():
    envs, single = agents.LAWNVecEnv(3, num_aps=4), LAWNSecureEnv(num_aps=4)
    envs.seed(5), envs.reset(), single.reset(seed=7)
    np.testing.assert_array_equal(envs.get_attr("snapshot", 2)[0].uav_ap, single.snapshot.uav_ap)
    assert envs.get_attr("action_space") == [single.action_space] * 3
    assert envs.has_attr("scenario") and not envs.has_attr("action_masks")
    envs.step(np.tile([1, 0, 1, 1], (3, 1))), single.step([1, 0, 1, 1])
    for name in ("slot", "previous_modes", "last_covariances", "np_random_seed", "scenario"):
        np.testing.assert_equal(envs.get_attr(name)[2], getattr(single, name))
    assert envs.env_method("get_wrapper_attr", "np_random_seed") == [5, 6, 7]
    assert envs.get_attr("np_random")[2].random() == single.np_random.random()
    with pytest.raises(AttributeError, match="frozen scenario"):
        envs.set_attr("speed_mps", 3)


def test_a_curriculum_sets_the_scenario_as_in_separate_environments():
    ours, theirs = agents.LAWNVecEnv(2, **FIELDS), separate_envs(2)
    for envs in (ours, theirs):
        envs.reset()
        envs.set_attr("scenario", Scenario(episode_slots=2, speed_mps=30))
    assert assert_same_play(ours, theirs)[1][2].all()
    with pytest.raises(ScenarioError, match="num_aps"):
        ours.set_attr("scenario", Scenario(num_aps=4))
    with pytest.raises(ScenarioError, match="indices"):
        ours.set_attr("scenario", Scenario(), indices=0)


def test_an_assignment_is_played_or_raises():
    envs = agents.LAWNVecEnv(2, an_solver="isotropic")
    with pytest.raises(AttributeError, match="frozen scenario"):
        envs.an_power_dbm = 10
    envs.scenario = envs.scenario.replace(an_power_dbm=10)
    envs.reset()
    assert envs.step(np.zeros((2, 8)))[3][1]["an_power_w"] == pytest.approx(0.01)


def test_its_options_are_those_of_separate_environments():
    options = FIELDS | {"action": "continuous", "info": "arrays"}
    theirs = DummyVecEnv([lambda: LAWNSecureEnv(**options)] * 2)
    assert_same_play(ours := agents.LAWNVecEnv(2, **options), theirs)
    assert ours.action_space == theirs.action_space


def test_it_renders_every_environment():
    envs = agents.LAWNVecEnv(2, render_mode="rgb_array")
    envs.reset()
    first, second = envs.get_images()
    assert envs.render().size == first.size + second.size
    assert not np.array_equal(first, second)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", ["features", "csi", "geometry"])
def test_check_env_passes(observation):
    check_env(gym.make(ID, observation=observation).unwrapped)


def test_subprocess_workers_find_the_id_and_play_the_same_episodes():
    workers = make_vec_env(ID, 2, env_kwargs=FIELDS, vec_env_cls=SubprocVecEnv)
    ours = agents.LAWNVecEnv(2, **FIELDS)
    try:
        workers.seed(3), ours.seed(3)
        np.testing.assert_array_equal(workers.reset(), ours.reset())
        actions = np.eye(2, 8) == 0
        for _ in range(4):
            np.testing.assert_allclose(workers.step(actions)[1], ours.step(actions)[1], rtol=1e-6)
    finally:
        workers.close()


@pytest.mark.parametrize("algorithm", [PPO, A2C])
def test_a_users_model_is_trained_saved_and_compared(algorithm, tmp_path):
    envs = VecMonitor(agents.LAWNVecEnv(8, **FIELDS))
    sizes = {"net_arch": [16]}
    model = algorithm("MlpPolicy", envs, n_steps=8, policy_kwargs=sizes, seed=0).learn(64)
    assert {episode["l"] for episode in model.ep_info_buffer} == {3}
    model.save(path := tmp_path / "model.zip")
    loaded, observations = agents.load_sb3_model(path), envs.reset()
    expected = model.predict(observations, deterministic=True)[0]
    np.testing.assert_array_equal(loaded.predict(observations, deterministic=True)[0], expected)
    policies = {"file": path, "object": model}
    quiet = {"workers": 1, "optimum": False, "progress": False}
    summary = lawn_studies.compare(policies, episodes=2, **quiet, **FIELDS).summary
    assert summary.secrecy_rate[0] == summary.secrecy_rate[1] > 0
    with pytest.raises(ValueError, match="num_aps=6"):
        loaded.check_scenario(Scenario(num_aps=6))
    with pytest.raises(ValueError, match="num_uavs=3"):
        loaded.check_scenario(Scenario(num_uavs=3))


@pytest.mark.parametrize("content", [b"text", b"PK\x05\x06" + bytes(18)])
def test_a_zip_that_is_no_model_is_named(content, tmp_path):
    (path := tmp_path / "other.zip").write_bytes(content)
    with pytest.raises(ValueError, match=r"other\.zip .* Stable-Baselines3 model"):
        agents.load_sb3_model(path)

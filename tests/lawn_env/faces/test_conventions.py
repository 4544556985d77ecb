import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import data_equivalence

from lawn_env import Hover, LAWNSecureEnv, Scenario, ScenarioError, Track, record_trace
from lawn_env.rates.designs import STATUSES

ID, ACTION = "LAWNSecure-v0", np.array([1, 1, 0, 1, 1, 1, 0, 1])
EASY = Scenario(episode_slots=3)
HARD = Scenario(
    episode_slots=2, speed_mps=40, csi_delay_slots=1, switch_cost=0.3, ap_antennas=2, an_power_dbm=9
)


def episode(env, seed=1, steps=2):
    return env.reset(seed=seed), *(env.step(ACTION) for _ in range(steps))


def steps(envs, count):
    return [envs.step(np.tile(ACTION, (envs.num_envs, 1))) for _ in range(count)]


def test_an_assigned_scenario_applies_whole_at_the_next_reset():
    env, old = gym.make(ID, scenario=EASY, render_mode="rgb_array"), LAWNSecureEnv(EASY)
    episode(env, steps=1), episode(old, steps=1)
    env.unwrapped.scenario = HARD
    assert (env.unwrapped.scenario, env.unwrapped.next_scenario) == (EASY, HARD)
    assert data_equivalence(env.step(ACTION), old.step(ACTION), exact=True)
    new = LAWNSecureEnv(HARD, "rgb_array")
    assert data_equivalence(episode(env), episode(new), exact=True)
    np.testing.assert_array_equal(env.render(), new.render())
    assert env.unwrapped.scenario == gym.make(env.unwrapped.spec).unwrapped.scenario == HARD


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("change", [{"num_aps": 4}, {"num_uavs": 3}, {"observation": "csi"}])
def test_a_scenario_with_other_spaces_is_refused(make, change):
    env = make(ID).unwrapped
    with pytest.raises(ScenarioError, match=next(iter(change))):
        env.scenario = Scenario(**change)
    assert env.next_scenario == Scenario()


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_autoreset_takes_an_assigned_scenario(mode):
    ours = gym.make_vec(ID, 2, scenario=EASY, autoreset_mode=mode)
    theirs = gym.make_vec(ID, 2, "sync", {"autoreset_mode": mode}, scenario=EASY)
    played = []
    for envs in (ours, theirs):
        envs.reset(seed=0)
        envs.set_attr("scenario", HARD)
        played.append([step[:4] for step in steps(envs, 8)])
    np.testing.assert_equal(*played)
    assert ours.scenario == HARD


def test_episodes_out_of_step_end_together_for_a_new_scenario():
    envs, first = gym.make_vec(ID, 2, scenario=EASY), {"reset_mask": np.array([True, False])}
    envs.reset(seed=0), steps(envs, 1), envs.reset(options=first)
    envs.scenario = HARD
    with pytest.raises(ScenarioError, match="reset_mask"):
        envs.reset(options=first)
    assert [step[3].tolist() for step in steps(envs, 3)] == [[0, 0], [1, 1], [0, 0]]
    assert envs.scenario == HARD


@pytest.mark.parametrize(
    ("keywords", "length"),
    [
        ({"max_episode_steps": 4}, 4),
        ({"max_episode_steps": 120}, 120),
        ({"max_episode_steps": 9, "episode_slots": 5}, 5),
        ({"max_episode_steps": -1}, 100),
    ],
)
def test_make_vec_takes_max_episode_steps(keywords, length):
    envs = gym.make_vec(ID, 2, an_solver="none", **keywords)
    envs.reset(seed=0)
    ends = [slot for slot, step in enumerate(steps(envs, 2 * length + 1), 1) if step[3].all()]
    assert ends == [length, 2 * length + 1]


def test_the_vector_environment_gives_each_seed():
    envs = gym.make_vec(ID, 3)
    drawn = envs.np_random_seed
    np.testing.assert_array_equal(envs.reset()[0][2], LAWNSecureEnv().reset(seed=drawn[2])[0])
    envs.reset(seed=7)
    envs.reset(seed=[1, 2, None], options={"reset_mask": np.array([False, True, True])})
    assert envs.np_random_seed == (7, 2, 9)


def recovered(env):
    return gym.make(EnvSpec.from_json(env.spec.to_json()))


def test_a_scenario_survives_json(tmp_path):
    record_trace(seed=0, episode_slots=3).save(tmp_path / "trace.npz")
    HARD.to_toml(tmp_path / "hard.toml")
    track = Track([0, 200], [[0, 0, 30], [500, 0, 40]])
    for keywords in (
        {"scenario": HARD, "uav_power_dbm": np.array([20, 30]), "action": "multi-discrete"},
        {"scenario": Scenario(tracks=[track], num_uavs=2)},
        {"scenario": Scenario(channel_trace=tmp_path / "trace.npz")},
        {"scenario": tmp_path / "hard.toml", "info": "arrays"},
    ):
        env = gym.make(ID, **keywords)
        twin = recovered(recovered(env))
        assert twin.action_space == env.action_space
        assert data_equivalence(episode(twin), episode(env), exact=True)
        assert env.spec.kwargs["scenario"] == keywords["scenario"]


@pytest.mark.parametrize("mode", ["vector_entry_point", "sync"])
def test_a_vector_environments_scenario_survives_json(mode):
    spec = gym.make_vec(ID, 2, mode, scenario=HARD).spec
    assert gym.make_vec(EnvSpec.from_json(spec.to_json())).get_attr("scenario") == (HARD, HARD)


def test_json_refuses_a_python_object_by_name():
    with pytest.raises(ScenarioError, match=r"JSON.*mobility"):
        gym.make(ID, scenario=Scenario(mobility=Hover())).spec.to_json()


def test_an_info_of_arrays_holds_the_same_values():
    mixed, arrays = (episode(LAWNSecureEnv(info=kind))[-1] for kind in ("mixed", "arrays"))
    assert type(arrays[1]) is float
    assert all(type(x) is np.ndarray and x.dtype.kind in "if" for x in arrays[-1].values())
    status = STATUSES[arrays[-1]["solver_status"]]
    np.testing.assert_equal(arrays[-1] | {"solver_status": status}, mixed[-1])


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_a_batchs_info_of_arrays_holds_no_object(mode):
    mixed, arrays = (
        gym.make_vec(ID, 2, episode_slots=1, autoreset_mode=mode, info=kind)
        for kind in ("mixed", "arrays")
    )
    mixed.reset(seed=0)
    first, last, expected = arrays.reset(seed=0)[1], steps(arrays, 1)[0][-1], steps(mixed, 1)[0][-1]
    for info in (first, last.pop("final_info", {}), last):
        assert all(values.dtype.kind in "bif" for values in info.values())
    if mode == "SameStep":
        np.testing.assert_array_equal(last["final_obs"], np.stack(expected["final_obs"]))


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("in_file", [False, True])
def test_an_unknown_field_is_also_an_unexpected_keyword(make, in_file, tmp_path):
    EASY.to_toml(tmp_path / "easy.toml")
    with pytest.raises(TypeError, match="unexpected keyword argument 'frameskip'") as caught:
        make(ID, scenario=tmp_path / "easy.toml" if in_file else None, frameskip=1)
    assert isinstance(caught.value, ScenarioError)

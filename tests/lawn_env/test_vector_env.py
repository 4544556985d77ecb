import copy
import multiprocessing

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.vector import AutoresetMode

from lawn_env import LAWNSecureVectorEnv, MmWaveChannel, Track

ACTIONS = np.random.default_rng(0).integers(0, 2, (11, 5, 8))


def assert_same_info(native, separate):
    assert native.keys() == separate.keys()
    for key in [key for key in native if not key.startswith("_")]:
        mask = separate[f"_{key}"]
        np.testing.assert_array_equal(native[f"_{key}"], mask)
        if key == "final_info":
            assert_same_info(native[key], separate[key])
        else:
            assert native[key].dtype == separate[key].dtype, key
            np.testing.assert_array_equal(list(native[key][mask]), list(separate[key][mask]))


def assert_same(native, separate):
    for ours, theirs in zip(native[:-1], separate[:-1], strict=True):
        np.testing.assert_array_equal(ours, theirs, strict=True)
    assert_same_info(native[-1], separate[-1])


@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {
            "an_solver": "direct",
            "switch_cost": 0.2,
            "csi_delay_slots": 2,
            "eve_mobility": "gauss-markov",
        },
        {
            "an_solver": "isotropic",
            "eve_receiver": "zf",
            "observation": "csi",
            "channel": MmWaveChannel(),
        },
        {
            "an_solver": "none",
            "observation": "geometry",
            "tracks": [Track([0, 9], [[0, 0, 9], [90, 0, 9]])],
        },
    ],
)
def test_it_equals_separate_environments(mode, fields):
    fields = {"episode_slots": 4, **fields}
    native = gym.make_vec("LAWNSecure-v0", 5, autoreset_mode=mode, num_threads=3, **fields)
    separate = gym.make_vec("LAWNSecure-v0", 5, "sync", {"autoreset_mode": mode}, **fields)
    assert isinstance(native, LAWNSecureVectorEnv)
    assert_same(native.reset(seed=7), separate.reset(seed=7))
    for step, actions in enumerate(ACTIONS):
        assert_same(native.step(actions), separate.step(actions))
        if step == 1:
            mask = np.arange(5) % 2 == 0
            assert_same(*(envs.reset(options={"reset_mask": mask}) for envs in (native, separate)))
    seeds = [3, 1, 4, 1, 5]
    assert_same(native.reset(seed=seeds), separate.reset(seed=seeds))


def test_long_episodes_out_of_step_equal_separate_environments():
    pair = [
        gym.make_vec("LAWNSecure-v0", 2, mode, an_solver="none", episode_slots=200)
        for mode in (None, "sync")
    ]
    for envs in pair:
        envs.reset(seed=0)
    for step in range(420):
        if step == 50:
            assert_same(
                *(envs.reset(options={"reset_mask": np.array([True, False])}) for envs in pair)
            )
        np.testing.assert_array_equal(*(envs.step(np.ones((2, 8)))[0] for envs in pair))


def test_the_autoreset_mode_belongs_to_the_instance():
    envs = LAWNSecureVectorEnv(2, autoreset_mode="Disabled", episode_slots=1)
    assert envs.metadata["autoreset_mode"] == AutoresetMode.DISABLED
    assert LAWNSecureVectorEnv.metadata["autoreset_mode"] == AutoresetMode.NEXT_STEP
    envs.reset(seed=0)
    envs.step(np.ones((2, 8)))
    with pytest.raises(gym.error.ResetNeeded):
        envs.step(np.ones((2, 8)))


def send_rewards(envs, results):
    results.put(envs.step(ACTIONS[1])[1])


@pytest.mark.parametrize(
    "method", sorted({"fork", "spawn"} & set(multiprocessing.get_all_start_methods()))
)
def test_it_goes_on_in_a_child_process(method):
    envs = LAWNSecureVectorEnv(5, num_threads=2)
    envs.reset(seed=0)
    envs.step(ACTIONS[0])
    context = multiprocessing.get_context(method)
    results = context.Queue()
    context.Process(target=send_rewards, args=(envs, results), daemon=True).start()
    np.testing.assert_array_equal(results.get(timeout=200), envs.step(ACTIONS[1])[1])


def test_bad_actions_change_nothing():
    envs = LAWNSecureVectorEnv(5)
    envs.reset(seed=0)
    twin = copy.deepcopy(envs)
    with pytest.raises(ValueError, match=r"shape \(5, 8\)"):
        envs.step(np.ones(8))
    assert_same(envs.step(ACTIONS[0]), twin.step(ACTIONS[0]))


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        ({"num_envs": 10**9}, "num_envs"),
        ({"num_envs": 60_000, "num_aps": 100}, "GiB"),
        # The frames and the model's own state each fit alone.
        ({"num_envs": 18_000, "num_aps": 32, "channel": "3gpp-uma"}, "GiB"),
        ({"num_threads": 0}, "num_threads"),
    ],
)
def test_absurd_sizes_are_refused(arguments, complaint):
    with pytest.raises(ValueError, match=complaint):
        LAWNSecureVectorEnv(**arguments)

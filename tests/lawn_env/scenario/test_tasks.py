import json
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from lawn_env import TASKS, Scenario, make_env

FORMATS = Path(__file__).parents[2] / "data" / "formats"
PINNED = {
    env_id: episodes
    for name in ("task_episodes_v0.json", "colluders_episodes_v0.json")
    for env_id, episodes in json.loads((FORMATS / name).read_text()).items()
}


def episode(env_id, seed, **fields):
    """Six slots of fixed actions: their rewards and bounds, and part of the last observation."""
    env = gym.make(env_id, **fields)
    env.reset(seed=seed)
    actions = np.random.default_rng(seed).uniform(-0.4, 1, (6, *env.action_space.shape))
    steps = [env.step(each if env.unwrapped.scenario.is_steered else each > 0) for each in actions]
    return {
        "rewards": [step[1] for step in steps],
        "upper_bounds": [step[4]["upper_bound"] for step in steps],
        "observation": steps[-1][0][-32:].tolist(),
    }


def reward_tolerance(task):
    """A solver in single precision stops at another iteration on another processor."""
    return 0.02 if Scenario.resolve(task).an_solver in ("fast", "robust") else 1e-4


@pytest.mark.parametrize(("task", "env_id"), TASKS.items())
def test_seeds_give_what_each_id_was_released_with(task, env_id):
    for seed, expected in enumerate(PINNED[env_id]):
        played = episode(env_id, seed)
        for name in ("upper_bounds", "observation"):
            np.testing.assert_allclose(played[name], expected[name], atol=1e-4)
        np.testing.assert_allclose(
            played["rewards"], expected["rewards"], rtol=0, atol=reward_tolerance(task)
        )


def test_the_pins_tell_the_pdd_from_another_solver():
    pinned = [each["rewards"] for each in PINNED["LAWNSecure-v0"]]
    other = [episode("LAWNSecure-v0", seed, an_solver="direct")["rewards"] for seed in range(3)]
    assert np.abs(np.subtract(other, pinned[:3])).max() > reward_tolerance("paper")


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("name", TASKS)
def test_a_name_works_as_a_scenario_and_keywords_override_it(name, tmp_path):
    scenario = Scenario.resolve(name)
    assert gym.make(TASKS[name]).unwrapped.scenario == scenario == make_env(name).scenario
    assert gym.make_vec(TASKS[name], 2, num_aps=5).scenario == scenario.replace(num_aps=5)
    scenario.to_toml(tmp_path / "task.toml")
    assert Scenario.resolve(tmp_path / "task.toml") == scenario


def test_a_file_with_a_tasks_name_is_still_read_with_a_warning(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("stale").mkdir()
    Path("urban").write_text("num_aps = 3")
    assert Scenario.resolve("stale").speed_mps == 40
    with pytest.warns(UserWarning, match="hides the task"):
        assert Scenario.resolve("urban").num_aps == 3

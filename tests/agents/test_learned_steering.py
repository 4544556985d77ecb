import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import torch

import agents
import lawn_env
import oracles
from agents.inference import pilot_pass
from agents.networks import build_network, weights_of
from agents.steering import Airfield, Chart
from agents.training.settings import Settings
from lawn_env import Scenario

FORMATS = Path(__file__).parents[1] / "data" / "formats"
SAMPLE = FORMATS / "training-2" / "policy.safetensors"
# A flight of a few long moves, with no AN to design.
SHORT = Scenario.resolve("steer", episode_slots=7, slot_s=10, an_solver="none")
QUICK = {"progress": False, "threads": 1, "evaluations": 1, "width": 16, "depth": 1}


def mean_reward(scenario, act, episodes=64):
    envs = lawn_env.make_vector_env(episodes, scenario)
    observations, total = envs.reset(seed=0)[0], 0.0
    for _ in range(scenario.episode_slots):
        actions = act(observations)
        assert envs.action_space.contains(actions)
        observations, rewards, *_ = envs.step(actions)
        total += rewards.mean()
    return total / scenario.episode_slots


def test_a_uav_flies_to_its_target_at_full_speed_and_stops_there():
    scenario = Scenario.resolve("steer", an_solver="none", goal_distance_m=(0, 10))
    env, field = lawn_env.make_env(scenario), Airfield.of(scenario)
    starts_m = [[300, 300, 40], [300, 300, 65]]
    observation = env.reset(seed=0, options={"uav_positions_m": starts_m})[0]
    choices, aims = np.array([[1], [4]]), np.array([[[0, 0, -1]], [[0.5, 0, 3]]])
    places_m = []
    for _ in range(16):
        chart = Chart.read(field, observation[None], 2)
        observation = env.step(np.r_[np.ones(8), chart.toward(*chart.targets(choices, aims))[0]])[0]
        places_m.append(env.course.uav_positions_m)
    np.testing.assert_allclose(np.linalg.norm(places_m[0] - starts_m, axis=1), 25, atol=1e-3)
    np.testing.assert_allclose(places_m[-2:], [[[300, 0, 30], [630, 300, 75]]] * 2, atol=1e-3)


def test_a_saved_pilot_computes_what_torch_does():
    architecture = Settings.resolve(SHORT, {"width": 12}).architecture(SHORT)
    network = build_network(architecture)
    torch.manual_seed(0)
    for parameter in network.parameters():
        torch.nn.init.normal_(parameter, std=0.3)
    inputs = network.chart(lawn_env.make_vector_env(5, SHORT).reset(seed=0)[0]).inputs()
    expected = network.pilot(torch.from_numpy(inputs)).detach()
    found = pilot_pass(architecture, weights_of(network))(inputs)
    np.testing.assert_allclose(found, expected, rtol=1e-3, atol=1e-3)


def test_a_policy_of_modes_flies_as_the_oracle_straight_does():
    env, policy = lawn_env.make_env(SHORT), agents.load_policy("pretrained", SHORT)
    observation, straight = env.reset(seed=0)[0], oracles.make_policy("straight", SHORT)
    env.step(env.action_space.high)
    for _ in range(4):
        observation = env.step(policy.predict(observation)[0])[0]
        expected = straight.act(observation, oracles.SlotView.from_env(env, None))
        np.testing.assert_allclose(policy.predict(observation)[0][8:], expected[8:], atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        {"steps": 9000, "num_envs": 64},
        {"steps": 0, "imitate": "greedy", "imitation_steps": 1100, "num_envs": 8},
    ],
    ids=str,
)
def test_a_learned_route_beats_the_straight_one(options):
    policy = agents.train(SHORT, validation_slots=7, **QUICK, **options).policy
    straight = agents.load_policy("pretrained", SHORT)

    def receiving(flier):
        return lambda seen: np.maximum(flier.predict(seen)[0], np.float32([1] * 8 + [-1] * 6))

    assert mean_reward(SHORT, receiving(policy)) > mean_reward(SHORT, receiving(straight)) + 0.3


@pytest.mark.parametrize(
    "fields", [{"switch_cost": 0.2, "energy_cost": 1e-4}, {"observation": "geometry"}], ids=str
)
def test_imitation_and_then_rewards_train_in_other_steered_scenarios(fields):
    steps = {"imitate": "straight", "imitation_steps": 4, "steps": 28, "num_envs": 2}
    result = agents.train(SHORT.replace(**fields), validation_slots=7, **QUICK, **steps)
    assert [point.steps for point in result.curve] == [0, 4, 32]
    assert list(result.references) == ["planner", "straight"]


def test_a_pilot_takes_its_waypoints_from_the_scenario_that_it_is_loaded_for():
    other = SHORT.replace(num_aps=5, num_uavs=3)
    policy = agents.load_policy(SAMPLE, other)
    assert mean_reward(other, lambda seen: policy.predict(seen, deterministic=False)[0], 4) > 0
    with pytest.raises(ValueError, match="pass this scenario to load_policy"):
        policy.check_scenario(other.replace(speed_mps=20))
    with pytest.raises(ValueError, match="flies the UAVs, so it needs"):
        agents.load_policy(SAMPLE, "paper")


def test_the_samples_of_format_2_give_their_recorded_action_and_resume(tmp_path):
    recorded = json.loads((FORMATS / "policy-2-action.json").read_text())
    policy = agents.load_policy(SAMPLE, num_uavs=2)
    seen = recorded["observation"]
    np.testing.assert_allclose(policy.logits(seen), recorded["logits"], atol=1e-4)
    np.testing.assert_allclose(policy.predict(seen)[0], recorded["action"], atol=1e-4)
    shutil.copytree(SAMPLE.parent, tmp_path, dirs_exist_ok=True)
    done = policy.metadata["training"]["steps_done"]
    result = agents.train(out=tmp_path, resume=True, steps=done + 1, progress=False)
    assert result.curve[-2].steps == done < result.curve[-1].steps

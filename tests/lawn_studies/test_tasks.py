"""Studies of the tasks in which UAVs are steered, or knowledge is imperfect."""

import numpy as np
import pytest
from PIL import Image

import agents
import lawn_env
import oracles
from lawn_studies import animate, load


def test_routes_modes_and_models_of_modes_all_play_a_steered_scenario(small, no_plots):
    def climbs(observation):
        return np.array([1] * 8 + [0, 0, 1] * 2)

    def modes_alone(observation, view):
        return [1] * (8 if view.slot < 2 else 7)

    policies = ["straight", "all-receive", "pretrained", climbs, modes_alone]
    results = small(policies, scenario="steer", optimum=True, episodes=1, out="out")
    slots = dict(iter(results.slots.groupby("policy")))
    assert list(results.summary.failed_solves) == [0, 0, 0, 0, 1]
    assert results.summary.share_of_optimum.isna().all() and "no optimum" in str(load("out"))
    assert list(slots["modes_alone"].energy_j) == list(slots["straight"].energy_j)
    assert list(slots["modes_alone"].reward[:2]) == list(slots["all-receive"].reward[:2])

    env = lawn_env.make_env("steer", episode_slots=3)
    observation, _ = env.reset(seed=0)
    modes, _ = agents.load_policy("pretrained").predict(
        observation[: -len(lawn_env.steering_names(2))], deterministic=True
    )
    assert slots["pretrained"].modes.iloc[0] == "".join("JR"[int(mode)] for mode in modes)
    steps = [env.step(climbs(None)) for _ in range(3)]
    assert list(slots["climbs"].reward) == [step[1] for step in steps]
    assert list(slots["climbs"].energy_j) == [step[4]["energy_j"].sum() for step in steps]


def test_a_steered_episode_is_drawn():
    with Image.open(animate("greedy", "steer", out="a.gif", episode_slots=2)) as gif:
        assert gif.n_frames == 2


def test_a_hidden_eve_has_the_optimum_of_perfect_knowledge_and_a_belief_to_read(small):
    def believer(observation, view):
        return oracles.heuristic_modes(view.belief[0])

    results = small([believer], scenario="hidden-eve", num_aps=4, optimum=True)
    known = lawn_env.Scenario.resolve("hidden-eve", num_aps=4).with_perfect_knowledge()
    best = small(["optimal"], scenario=known).slots.secrecy_rate
    assert list(results.slots.optimum_rate) == pytest.approx(list(best), abs=0.01)
    assert results.summary.share_of_optimum[0] < 1 and not results.summary.failed_solves[0]
    assert "add the policy belief" in " ".join(results.notes)


@pytest.mark.parametrize(
    "fields",
    [{"goal_distance_m": (300, 600)}, {"goal_distance_m": (90, 99), "csi_delay_slots": 2}],
    ids=str,
)
def test_a_policy_is_only_ever_tried_in_the_scenario_of_the_study(small, fields):
    def insists(observation, view):
        assert view.scenario == lawn_env.Scenario.resolve("steer", episode_slots=30, **fields)
        return [1] * 8

    results = small(["straight", insists], scenario="steer", episode_slots=30, episodes=1, **fields)
    assert not results.summary.failed_solves.any()

import gymnasium as gym
import numpy as np
import pytest

import lawn_env
import oracles
from oracles.routes.outlook import Outlook
from oracles.routes.planning import Planner, worth


def flown(name, seed, **fields):
    env = lawn_env.make_env("steer", **{"an_solver": "direct", **fields})
    observation, _ = env.reset(seed=seed)
    policy, rng, infos = oracles.make_policy(name, env.scenario), np.random.default_rng(0), []
    policy.reset(env)
    for _ in range(env.scenario.episode_slots):
        action = policy.act(observation, oracles.SlotView.from_env(env, rng))
        assert action in env.action_space
        observation, *_, info = env.step(action)
        infos.append(info)
    return {key: np.array([info[key] for info in infos]) for key in infos[0]}


def test_more_foresight_earns_more_and_none_passes_the_bound():
    names, env = ["straight", "greedy", "planner"], lawn_env.make_env("steer")
    rates = [[flown(name, seed)["secrecy_rate"].mean() for seed in range(3)] for name in names]
    straight, greedy, planner = np.mean(rates, axis=1)
    assert straight + 0.5 < greedy < planner - 0.2
    for seed, rate in enumerate(rates[2]):
        env.reset(seed=seed)
        assert rate < oracles.route_bound(env.scenario, env.course) < rate + 3


@pytest.mark.parametrize("name", ["greedy", "planner"])
def test_routes_count_the_cost_of_energy(name):
    def mean_return(name, planned_for, cost):
        flight = flown(name, 0, energy_cost=planned_for, episode_slots=30)
        assert flight["move_correction_m"].max() < 0.5
        return np.mean(flight["secrecy_rate"] - cost * flight["energy_j"].sum(axis=1))

    assert mean_return(name, 0.02, 0.02) > mean_return(name, 0, 0.02) + 0.5
    if name == "planner":
        assert mean_return(name, 1e3, 1e3) >= mean_return("straight", 1e3, 1e3)


def test_the_bound_of_a_uav_that_cannot_move_is_its_mean_snr():
    env = lawn_env.make_env("steer", num_uavs=1, speed_mps=0, scattered_paths=0)
    env.reset(seed=1)
    rate = np.log2(1 + (abs(env.snapshot.normalised.uav_ap) ** 2).sum())
    assert rate <= oracles.route_bound(env.scenario, env.course) < rate + 0.2


@pytest.mark.parametrize("name", ["straight", "all-receive", "heuristic"])
def test_a_policy_with_no_route_flies_straight_and_evenly(name):
    flight = flown(name, 0, episode_slots=8)
    ends_m = flight["uav_positions_m"][0], flight["goal_positions_m"][0]
    np.testing.assert_allclose(flight["uav_positions_m"], np.linspace(*ends_m, 8), atol=1e-4)


@pytest.mark.parametrize(
    "fields",
    [
        {"episode_slots": 1},
        {"episode_slots": 3},
        {"episode_slots": 6, "speed_mps": 0},
        {"episode_slots": 8, "num_uavs": 3, "channel": "3gpp-umi"},
        {"episode_slots": 8, "num_uavs": 1, "eve_knowledge": "region", "belief_samples": 2},
        {"episode_slots": 8, "eve_mobility": "random-waypoint", "eve_speed_mps": 30},
        {"episode_slots": 130, "slot_s": 0.1, "num_aps": 3},
    ],
    ids=str,
)
@pytest.mark.parametrize("name", ["greedy", "planner"])
def test_routes_can_be_flown_as_planned(name, fields):
    assert flown(name, 2, an_solver="none", **fields)["move_correction_m"].max() < 0.5


def test_the_outlook_is_the_scorers_bound_when_there_is_no_fading():
    env = lawn_env.make_env("steer", num_uavs=1, num_aps=4, scattered_paths=0)
    for seed in range(5):
        env.reset(seed=seed)
        outlook = Outlook(env.scenario, env.course.eve_position_m)
        expected = oracles.bound_table(env.snapshot).max()
        assert worth([outlook], {0: env.course.uav_positions_m})[0] == pytest.approx(expected)


def test_planning_together_is_worth_more_than_planning_alone():
    env = lawn_env.make_env("steer", episode_slots=30)
    env.reset(seed=0)
    outlooks = [Outlook(env.scenario, env.course.eve_position_m)]
    planner = Planner(env.scenario, env.course, outlooks)
    alone, together = (
        worth(outlooks, dict(enumerate(planner.plan(rounds).swapaxes(0, 1)))).mean()
        for rounds in (0, 2)
    )
    assert together > alone + 0.05


def test_the_wrappers_choose_the_modes_and_agree():
    fields = {"an_solver": "none", "switch_cost": 0.1}
    single = oracles.RoutesOnly(gym.make("LAWNSteer-v0", **fields))
    batch = oracles.VectorRoutesOnly(gym.make_vec("LAWNSteer-v0", 2, **fields))
    single.reset(seed=1), batch.reset(seed=0), batch.action_space.seed(0)
    assert single.action_space.shape == batch.single_action_space.shape == (6,)
    for _ in range(4):
        core, actions = single.unwrapped, batch.action_space.sample()
        best = oracles.best_bound_modes(
            core.snapshot, previous_modes=core.previous_modes, switch_cost=0.1
        )
        ours, theirs = single.step(actions[1]), batch.step(actions)
        assert np.array_equal(ours[4]["modes"], best)
        assert np.array_equal(ours[0], theirs[0][1])


def test_routes_and_fixed_flights_refuse_each_other():
    with pytest.raises(ValueError, match="needs mobility='steered'"):
        oracles.make_policy("planner", "paper")
    with pytest.raises(ValueError, match="steered"):
        oracles.make_policy("clairvoyant-episode", "steer")
    with pytest.raises(ValueError, match="LAWNSteer-v0"):
        oracles.RoutesOnly(gym.make("LAWNSecure-v0"))

import copy
import json
import pickle
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
import slow_twins
from gymnasium.utils.env_checker import check_env, data_equivalence

import lawn_env
from lawn_env import LAWNSecureEnv, design_an, feature_names, secrecy_rates
from lawn_env.compiled.threads import Rows

ACTIONS = np.random.default_rng(0).integers(0, 2, (12, 8))
DATA = Path(__file__).parents[1] / "data"


def started(seed=0, **fields):
    env = gym.make("LAWNSecure-v0", **fields).unwrapped
    env.reset(seed=seed)
    return env


def play(env, actions=ACTIONS):
    return tuple(env.step(action) for action in actions)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("observation", ["features", "csi", "geometry"])
@pytest.mark.parametrize(
    "fields",
    [
        {},
        {
            "switch_cost": 0.2,
            "csi_delay_slots": 2,
            "eve_mobility": "random-waypoint",
            "num_uavs": 3,
        },
    ],
)
def test_gymnasiums_checker_has_nothing_to_say(observation, fields):
    env = gym.make("LAWNSecure-v0", observation=observation, **fields)
    check_env(env.unwrapped, skip_render_check=observation != "features")
    assert env.reset(seed=0)[0].dtype == np.float32


def test_seeds_give_what_v0_was_released_with():
    for case in json.loads((DATA / "formats" / "episodes_v0.json").read_text()):
        steps = play(started(case["seed"], **case["fields"]))
        np.testing.assert_allclose([step[1] for step in steps], case["rewards"], atol=1e-4)
        np.testing.assert_allclose(
            steps[-1][0][:64], case["last_observation"], rtol=1e-4, atol=1e-5
        )


@pytest.mark.parametrize(
    ("solver", "modes", "expected"), [("none", [1] * 8, 4.12), ("isotropic", [1, 0] * 4, 2.14)]
)
def test_baselines_average_the_same_in_first_and_last_slots(solver, modes, expected):
    envs = gym.make_vec("LAWNSecure-v0", num_envs=1500, an_solver=solver)
    envs.reset(seed=0)
    means = [envs.step(np.tile(modes, (1500, 1)))[1].mean() for _ in range(100)]
    assert [means[0], means[-1]] == pytest.approx([expected, expected], abs=0.1)


@pytest.mark.parametrize("receiver", ["mmse", "zf"])
@pytest.mark.parametrize("solver", ["pdd", "direct", "isotropic", "none"])
@pytest.mark.parametrize("delay", [0, 3])
def test_the_reward_is_the_stale_design_scored_on_the_true_snapshot(delay, solver, receiver):
    env = started(csi_delay_slots=delay, an_solver=solver, eve_receiver=receiver, switch_cost=0.25)
    undelayed, history, previous = started(an_solver="none"), [], np.ones(8)
    for slot, action in enumerate(ACTIONS):
        history.append(undelayed.snapshot)
        stale = history[max(slot - delay, 0)]
        np.testing.assert_array_equal(env.snapshot.uav_ap, history[-1].uav_ap)
        np.testing.assert_array_equal(env.observed_snapshot.ap_eve, stale.ap_eve)
        an = design_an(stale, action, solver).covariances
        _, reward, _, _, info = env.step(action)
        assert info["secrecy_rate"] == secrecy_rates(history[-1], action, an, receiver).min()
        assert reward == info["secrecy_rate"] - 0.25 * np.sum(action != previous)
        np.testing.assert_array_equal(env.last_covariances, an)
        np.testing.assert_allclose(info["an_power_w"], np.einsum("maa->m", an).real)
        undelayed.step(1 - action)
        previous = action


@pytest.mark.parametrize("observation", ["features", "csi", "geometry"])
def test_delayed_observations_are_the_earlier_ones(observation):
    actions = np.ones((270, 8))
    fields = {"observation": observation, "episode_slots": 270, "an_solver": "none"}
    fresh, stale = (play(started(csi_delay_slots=delay, **fields), actions) for delay in (0, 4))
    np.testing.assert_array_equal([step[0] for step in stale[4:]], [step[0] for step in fresh[:-4]])


@pytest.mark.parametrize(
    "fields",
    [{}, {"num_uavs": 1}, {"num_uavs": 4, "ap_antennas": 2, "an_power_dbm": range(20, 28)}],
)
def test_features_equal_their_definitions(fields):
    env = started(**{name: np.array(value) for name, value in fields.items()})
    for action in ACTIONS[:4]:
        table = env.step(action)[0].reshape(8, len(feature_names(env.scenario.num_uavs)))
        np.testing.assert_allclose(table, slow_twins.features(env.snapshot, action), atol=1e-5)


def test_raw_observations_hold_the_channels_and_the_geometry():
    env = started(observation="csi")
    observation = env.step(ACTIONS[0])[0]
    channels = np.concatenate([link.ravel() for link in env.snapshot.normalised])
    np.testing.assert_allclose(observation[:-8].view(np.complex64), channels, rtol=1e-6)
    np.testing.assert_array_equal(observation[-8:], ACTIONS[0])
    env = started(observation="geometry")
    nodes = env.step(ACTIONS[0])[0][:18].reshape(3, 6)
    np.testing.assert_allclose(
        nodes[:2, :3], env.step(ACTIONS[0])[-1]["uav_positions_m"], rtol=1e-6
    )
    np.testing.assert_array_equal(nodes[2], [900, 300, 0, 0, 0, 0])


@pytest.mark.parametrize(
    "action",
    [
        [1] * 7,
        [[1] * 8],
        [2] * 8,
        [0.5] * 8,
        [np.nan] * 8,
        [-1] * 8,
        ["1"] * 8,
        None,
        [1, [0, 1]],
        [257] * 8,
    ],
)
def test_a_bad_action_changes_nothing(action):
    env = started()
    with pytest.raises(ValueError, match="modes must"):
        env.step(action)
    assert data_equivalence(play(env), play(started()), exact=True)


def test_bools_floats_and_all_jam():
    assert (
        len({started().step(ACTIONS[0].astype(kind))[1] for kind in (bool, np.float32, np.int8)})
        == 1
    )
    reward = started().step(np.zeros(8))[1]
    assert (reward, type(reward)) == (0.0, float)


@pytest.mark.parametrize(
    "options",
    [
        {"uav_position": 0},
        {"uav_positions_m": np.zeros((3, 3))},
        {"eve_position_m": [0, 0, -1]},
        {"eve_position_m": [np.nan] * 3},
    ],
)
def test_bad_reset_options_are_named_and_change_nothing(options):
    env = started()
    with pytest.raises(ValueError, match=next(iter(options))):
        env.reset(seed=5, options=options)
    assert data_equivalence(play(env), play(started()), exact=True)


def test_info_keeps_its_layout_and_shares_no_array():
    env = LAWNSecureEnv()
    first = env.reset(seed=0)[1]
    steps = play(env, [np.zeros(8), ACTIONS[0]])
    saved = copy.deepcopy(steps)
    play(env)
    assert data_equivalence(steps, saved, exact=True)

    def layout(info):
        return {key: (type(x), np.shape(x), getattr(x, "dtype", None)) for key, x in info.items()}

    assert layout(first) == layout(steps[0][-1]) == layout(steps[1][-1])


@pytest.mark.parametrize("slots", [1, 5, 1001])
def test_episodes_are_truncated_on_time(slots):
    env = gym.make("LAWNSecure-v0", episode_slots=slots, an_solver="none")
    for _ in range(2):
        env.reset()
        assert [step[2:4] for step in play(env, np.ones((slots, 8)))] == [(False, False)] * (
            slots - 1
        ) + [(False, True)]


def test_reseeding_repeats_and_plain_reset_moves_on():
    env = started(4)
    first = play(env)
    env.reset()
    assert not np.array_equal(play(env)[0][0], first[0][0])
    env.reset(seed=4)
    assert data_equivalence(play(env), first, exact=True)


@pytest.mark.parametrize("clone", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
def test_a_copy_in_mid_episode_goes_on_alike(clone):
    env = started(csi_delay_slots=2, episode_slots=140, an_solver="direct", render_mode="rgb_array")
    play(env, np.ones((120, 8)))
    env.render()
    twin = clone(env)
    assert data_equivalence(play(twin), play(env), exact=True)
    np.testing.assert_array_equal(twin.reset()[0], env.reset()[0])


def test_a_users_solver_runs_in_the_environment():
    env = started(an_solver=lambda snapshot, modes: design_an(snapshot, modes, "direct"))
    assert data_equivalence(play(env), play(started(an_solver="direct")), exact=True)


def test_a_step_needs_a_reset():
    with pytest.raises(gym.error.ResetNeeded):
        LAWNSecureEnv().step(ACTIONS[0])


@pytest.mark.parametrize("task", lawn_env.TASKS)
def test_warming_up_runs_every_kernel_that_a_step_does(task, monkeypatch):
    kernels, run = [], Rows.run
    monkeypatch.setattr(Rows, "run", lambda *a, **k: (kernels.append(a[1]), run(*a, **k)))
    lawn_env.warm_up(task)
    warmed, env = set(kernels), lawn_env.make_env(task)
    env.reset(seed=1)
    env.action_space.seed(0)
    env.step(env.action_space.sample())
    assert set(kernels) == warmed

import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from scipy.optimize import minimize

import lawn_env
from lawn_env import Scenario, ScenarioError
from lawn_env.mobility.steering import propulsion_power_w

ID = "LAWNSteer-v0"
ACTIONS = np.random.default_rng(0).uniform(-1, 1, (60, 14)).astype(np.float32)
VARIANTS = [
    {},
    {"channel": "3gpp-uma", "num_uavs": 3, "switch_cost": 0.1, "energy_cost": 0.001},
    {"csi_delay_slots": 2, "eve_knowledge": "region", "observation": "geometry"},
]


def started(seed=0, options=None, **fields):
    env = gym.make(ID, **{"an_solver": "none", **fields}).unwrapped
    env.reset(seed=seed, options=options)
    return env


def play(env, actions=ACTIONS):
    return tuple(env.step(action) for action in actions)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("fields", VARIANTS, ids=str)
def test_gymnasiums_checker_has_nothing_to_say(fields):
    check_env(gym.make(ID, **fields).unwrapped, skip_render_check=bool(fields))


@pytest.mark.parametrize("fields", [{}, {"episode_slots": 200}, {"band_height_m": 0}], ids=str)
@pytest.mark.parametrize("persistence", [0, 1])
def test_whatever_the_actions_the_limits_hold_and_the_goals_are_reached(fields, persistence):
    envs, rng = gym.make_vec(ID, 32, an_solver="none", **fields), np.random.default_rng(1)
    slots, bands_m = envs.scenario.episode_slots, envs.scenario.arena.bands_m
    first = envs.reset(seed=0)[1]
    stubborn = persistence * rng.choice([-9, 0, 9], (32, 14))
    steps = [envs.step(stubborn + rng.uniform(-1, 1, (32, 14))) for _ in range(slots)]
    flown_m = np.array([step[4]["uav_positions_m"] for step in steps])
    assert np.array_equal(flown_m[0], first["uav_positions_m"])
    assert np.array_equal(flown_m[-1], first["goal_positions_m"])
    assert np.linalg.norm(np.diff(flown_m, axis=0), axis=-1).max() <= 25 + 1e-7
    assert np.linalg.norm(flown_m[..., :2] - 300, axis=-1).max() <= 600 + 1e-7
    assert (bands_m[:, 0] <= flown_m[..., 2]).all() and (flown_m[..., 2] <= bands_m[:, 1]).all()
    assert bands_m[0, 0] == 30 and bands_m[1, 0] - bands_m[0, 1] == 5
    apart_m = np.linalg.norm(flown_m[-1] - flown_m[0], axis=-1)
    assert apart_m.min() >= 500 and apart_m.max() <= 900
    assert [step[2].all() for step in steps] == [False] * (slots - 1) + [True]
    assert not any(step[3].any() for step in steps)


def test_a_move_is_changed_to_the_nearest_allowed_one():
    arena, rng = Scenario.resolve("steer", region_radius_m=60).arena, np.random.default_rng(2)
    low_m, high_m = arena.bands_m[0]
    for _ in range(40):
        at_m, goal_m = (end[None] for end in arena.ends(None, None, rng))
        at_m[0, 0, 2], goal_m[0, 0, 2] = rng.uniform(low_m, high_m, 2)
        left = np.ceil(np.linalg.norm(goal_m - at_m, axis=-1).max() / 25) - rng.integers(2)
        wanted_m = at_m + 25 * rng.uniform(-1, 1, at_m.shape)
        got_m = arena.project(at_m, wanted_m, goal_m, np.array([left]))[0, 0]

        def room(x, at=at_m[0, 0], goal=goal_m[0, 0], left=left):
            away = np.linalg.norm([x - at, x - goal, [*(x[:2] - 300), 0]], axis=1)
            return [*([25, 25 * left, 60] - away), x[2] - low_m, high_m - x[2]]

        best = minimize(
            lambda x, wanted=wanted_m[0, 0]: ((x - wanted) ** 2).sum() / 100,
            got_m + 1,
            constraints={"type": "ineq", "fun": room},
            tol=1e-10,
        )
        assert min(room(got_m)) > -1e-7
        np.testing.assert_allclose(got_m, best.x, atol=0.01)


def test_info_tells_how_far_a_move_was_changed_and_what_it_cost():
    env = started(energy_cost=0.01, switch_cost=0.5)
    action = np.array([-1, *[0] * 7, 0, 0, 1, 0, 0, 0])
    _, reward, _, _, info = env.step(action)
    assert info["modes"].tolist() == [0] + [1] * 7
    np.testing.assert_allclose(info["move_correction_m"], [15, 0], atol=1e-6)
    np.testing.assert_allclose(info["energy_j"], [168.49 + 20 * 10, 168.49])
    assert reward == pytest.approx(info["secrecy_rate"] - 0.5 - 0.01 * info["energy_j"].sum())


def test_the_power_curve_is_that_of_a_rotary_wing():
    speeds = np.linspace(0, 30, 301)
    power_w = propulsion_power_w(speeds[:, None] * (0.6, 0.8, 0))
    induced = np.sqrt(np.sqrt(1 + 20**4 / (4 * 4.03**4)) - 20**2 / (2 * 4.03**2))
    by_hand = (
        79.86 * (1 + 3 * 400 / 120**2) + 88.63 * induced + 0.5 * 0.6 * 1.225 * 0.05 * 0.503 * 8000
    )
    assert power_w[200] == pytest.approx(by_hand)
    assert speeds[power_w.argmin()] == pytest.approx(10.2, abs=0.1)


def test_the_reward_comes_from_the_one_scorer():
    env = started(an_solver="pdd")
    for action in ACTIONS[:4]:
        expected = lawn_env.design_an(env.snapshot, action[:8] >= 0).min_secrecy_rate
        assert env.step(action)[1] == expected


@pytest.mark.parametrize("channel", ["mmwave", "3gpp-uma"])
def test_a_seed_fixes_the_world_whatever_the_route(channel):
    ends = []
    for actions in (ACTIONS, -ACTIONS):
        env = started(3, channel=channel)
        play(env, actions[:-1])
        ends.append((env.snapshot.uav_ap, env.snapshot.ap_eve, env.step(actions[-1])[4]))
    assert all(map(np.array_equal, ends[0][:2], ends[1][:2]))
    assert np.array_equal(ends[0][2]["eve_position_m"], ends[1][2]["eve_position_m"])


# Shadowing does differ over half a metre, and finding a better place is no trick.
@pytest.mark.parametrize(("channel", "span_m"), [("mmwave", 0.5), ("3gpp-uma", 0.03)])
def test_jiggling_until_the_fade_is_lucky_gains_nothing(channel, span_m):
    """Try 20 places close together, go back to the best one exactly, and stay."""
    fields = {"an_solver": "isotropic", "goal_distance_m": (0, 0), "episode_slots": 42}
    envs, rng = gym.make_vec(ID, 200, channel=channel, **fields), np.random.default_rng(0)
    envs.reset(seed=0)
    modes, at_m = np.tile([1, 1, -1, 1, 1, -1, 1, 1], (200, 1)), np.zeros((200, 2, 3))

    def fly_to(offset_m):
        reward = envs.step(np.hstack([modes, (offset_m - at_m).reshape(200, 6) / 25]))[1]
        at_m[:] = offset_m
        return reward

    tried_m = span_m * rng.uniform(-0.5, 0.5, (21, 200, 2, 3))
    rewards = np.array([fly_to(offset_m) for offset_m in tried_m])[1:]
    luckiest_m = tried_m[rewards.argmax(axis=0), np.arange(200)]
    stayed = np.array([fly_to(luckiest_m) for _ in range(20)])[1:]
    assert (rewards.max(axis=0) - rewards.mean(axis=0)).mean() > 0.15
    gains = stayed.mean(axis=0) - rewards.mean(axis=0)
    assert gains.mean() < 3 * gains.std() / 200**0.5


@pytest.mark.parametrize("fields", VARIANTS, ids=str)
@pytest.mark.parametrize("mode", [AutoresetMode.NEXT_STEP, AutoresetMode.SAME_STEP])
def test_a_batch_equals_separate_environments(fields, mode):
    fields = {"episode_slots": 4, "an_solver": "direct", **fields}
    native = gym.make_vec(ID, 3, autoreset_mode=mode, **fields)
    separate = gym.make_vec(ID, 3, "sync", vector_kwargs={"autoreset_mode": mode}, **fields)
    assert np.array_equal(native.reset(seed=4)[0], separate.reset(seed=4)[0])
    native.action_space.seed(0)
    for _ in range(11):
        actions = native.action_space.sample()
        ours, theirs = native.step(actions), separate.step(actions)
        assert all(map(np.array_equal, ours[:4], theirs[:4]))
        for key in ("goal_positions_m", "energy_j", "move_correction_m", "uav_positions_m"):
            assert np.array_equal(ours[4][key], theirs[4][key])


def test_the_observation_holds_the_goals_the_time_and_what_is_known_of_eve():
    places = {
        "uav_positions_m": [[0, 300, 30], [300, 300, 65]],
        "goal_positions_m": [[600, 300, 30], [300, 0, 75]],
        "eve_position_m": [420, 300, 0],
    }
    names = lawn_env.steering_names(2)
    observation = gym.make(ID).reset(seed=0, options=places)[0]
    seen = dict(zip(names, observation[-len(names) :], strict=True))
    expected = {"uav0_east": -0.5, "uav0_height": -1, "uav0_goal_east": 1, "uav1_goal_up": 1}
    expected |= {"uav0_eve_east": 0.7, "eve_east": 0.2, "time_left": 1, "uav0_slack": 875 / 600}
    assert {name: seen[name] for name in expected} == pytest.approx(expected)
    hidden = [
        started(0, {"eve_position_m": place}, eve_knowledge="region").step(ACTIONS[0])[0]
        for place in ([420, 300, 0], [100, 200, 0])
    ]
    assert np.array_equal(*hidden)


def test_a_belief_has_the_uavs_where_they_were_flown():
    env = started(csi_delay_slots=3, scattered_paths=0)
    play(env, ACTIONS[:5])
    believed, true = env.belief[0].uav_ap, env.snapshot.uav_ap
    np.testing.assert_allclose(abs(believed), abs(true))
    assert not np.allclose(believed, true, atol=0)
    assert not np.allclose(abs(env.observed_snapshot.uav_ap), abs(true), atol=0)
    env = started(eve_knowledge="position")
    play(env, ACTIONS[:5])
    np.testing.assert_allclose(env.belief[3].uav_ap, env.snapshot.uav_ap)


@pytest.mark.parametrize("given", ["uav_positions_m", "goal_positions_m"])
def test_the_other_end_is_drawn_at_the_usual_distance(given):
    info = gym.make(ID).reset(seed=0, options={given: [[300, 300, 30], [890, 300, 60]]})[1]
    apart_m = np.linalg.norm(info["uav_positions_m"] - info["goal_positions_m"], axis=1)
    assert info[given][1, 0] == 890 and (apart_m >= 500).all() and (apart_m <= 900).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"goal_positions_m": [[0, 0, 40], [0, 0, 40]]}, r"goal_positions_m\[1\].*55 to 75"),
        ({"uav_positions_m": [[-900, 0, 40], [0, 0, 60]]}, r"uav_positions_m\[0\].*radius"),
        (
            {
                "uav_positions_m": [[0, 0, 40], [0, 0, 60]],
                "goal_positions_m": [[0, 0, 40], [0, 230, 60]],
            },
            r"goal_positions_m\[1\] cannot be reached",
        ),
    ],
)
def test_a_bad_reset_is_refused_and_changes_nothing(options, message):
    env = started(episode_slots=10)
    with pytest.raises(ValueError, match=message):
        env.reset(seed=9, options=options)
    assert data_equivalence(play(env, ACTIONS[:3]), play(started(episode_slots=10), ACTIONS[:3]))


@pytest.mark.parametrize("action", [[1] * 8, [np.nan] * 14, ["1"] * 14, None])
def test_a_bad_action_changes_nothing(action):
    env = started()
    with pytest.raises(ValueError, match="action must"):
        env.step(action)
    assert data_equivalence(play(env), play(started()), exact=True)
    with pytest.raises(ResetNeeded):
        env.step(ACTIONS[0])


def test_copies_go_on_alike():
    env = started()
    play(env, ACTIONS[:5])
    copies = copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    expected = play(env, ACTIONS[5:])
    assert all(data_equivalence(play(each, ACTIONS[5:]), expected, exact=True) for each in copies)


def test_what_cannot_be_steered_is_refused_by_name(tmp_path):
    trace = lawn_env.record_trace(seed=0, episode_slots=2)
    track = lawn_env.Track([0, 1], [[0, 0, 30], [1, 0, 30]])
    for name, value in [
        ("channel_trace", trace),
        ("tracks", [track]),
        ("mobility", "hover"),
        ("goal_distance_m", (500, 1500)),
    ]:
        with pytest.raises(ScenarioError, match=f"^{name}"):
            gym.make(ID, **{name: value})
    with pytest.raises(ScenarioError, match="LAWNSteer-v0"):
        gym.make("LAWNSecure-v0", scenario="steer")
    with pytest.raises(ScenarioError, match="LAWNSteer-v0"):
        lawn_env.record_trace("steer", seed=0)
    Scenario.resolve("steer").to_toml(tmp_path / "s.toml")
    assert lawn_env.make_env(tmp_path / "s.toml").scenario == Scenario.resolve("steer")

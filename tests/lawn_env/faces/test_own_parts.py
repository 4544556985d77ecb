"""A user's own observation and reward, and the tables that ours come from."""

import pickle

import gymnasium as gym
import numpy as np
import pytest

import lawn_env
from lawn_env import Scenario, ScenarioError, SlotView, make_env, make_vector_env
from lawn_env.an_design.designers import Designer
from lawn_env.observations.observer import Observer
from lawn_env.rates import listeners

QUICK = {"an_solver": "isotropic", "episode_slots": 6}
TASKS = [("paper", {}), ("steer", {"csi_delay_slots": 2}), ("hidden-eve", {})]


def places(view):
    return np.append(view.uav_positions_m, view.uav_velocities_mps)


def everything(view):
    gain = abs(view.belief[0].uav_eve[0, 0]) / abs(view.snapshot.uav_ap[0, 0, 0])
    return np.array([view.slot, view.previous_modes.sum(), view.rng.random(), gain, *places(view)])


def sum_rate(info):
    return info["secrecy_rates"].sum() - info["switches"] - (info["solver_status"] != "fixed")


def play(env, steps=4):
    env.action_space.seed(0)
    return [env.reset(seed=5), *(env.step(env.action_space.sample()) for _ in range(steps))]


@pytest.mark.parametrize(("task", "fields"), TASKS)
def test_parts_are_joined_in_order_and_the_course_comes_last(task, fields):
    names = ["motion", places, "features"]
    joined = make_env(task, observation=names, **QUICK, **fields)
    apart = [play(make_env(task, observation=name, **QUICK, **fields)) for name in names]
    course = joined.scenario.controls.course_size
    for (seen, *_), *parts in zip(play(joined), *apart, strict=True):
        own = [part[0][: len(part[0]) - course] for part in parts]
        assert np.array_equal(seen, np.concatenate([*own, parts[0][0][len(own[0]) :]]))
        assert seen in joined.observation_space


def test_motion_and_the_view_have_the_places_of_the_observed_slot():
    env = make_env(observation=["motion", places], csi_delay_slots=2, **QUICK)
    steps = play(env)
    (seen, *_), then, before = steps[4], steps[3][-1], steps[2][-1]
    assert then["slot"] == env.slot - 2
    motion, uavs_m = seen[:18].reshape(3, 6), then["uav_positions_m"]
    np.testing.assert_allclose(seen[18:24], uavs_m.ravel(), rtol=1e-6)
    np.testing.assert_allclose(motion[:2, :3] * [600, 600, 100] + [300, 300, 0], uavs_m, atol=1e-3)
    np.testing.assert_allclose(seen[24:], (uavs_m - before["uav_positions_m"]).ravel(), rtol=1e-5)
    np.testing.assert_allclose(motion[:2, 3:].ravel() * 20, seen[24:], rtol=1e-6)
    assert np.array_equal(np.float32(places(SlotView.from_env(env, None))), seen[18:])


def test_motion_hides_a_hidden_eve_and_knows_where_it_has_steered():
    assert not play(make_env("hidden-eve", observation="motion", **QUICK))[-1][0][12:].any()
    env = make_env("steer", observation=places, csi_delay_slots=2, **QUICK)
    seen = play(env)[-1][0]
    now_m = env.step(env.action_space.sample())[-1]["uav_positions_m"]
    np.testing.assert_allclose(seen[:6], now_m.ravel(), rtol=1e-6)


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
@pytest.mark.parametrize(("task", "fields"), TASKS)
def test_a_batch_gives_what_single_environments_give(task, fields, mode):
    own = {"observation": [everything, "motion"], "reward": sum_rate, **QUICK, **fields}
    native = make_vector_env(2, task, autoreset_mode=mode, **own)
    apart = gym.vector.SyncVectorEnv([lambda: make_env(task, **own)] * 2, autoreset_mode=mode)
    for ours, theirs in zip(play(native, 9), play(apart, 9), strict=True):
        assert all(map(np.array_equal, ours[:-1], theirs[:-1]))


def test_own_parts_change_nothing_else():
    def meddling(info):
        info["secrecy_rates"] *= 0
        return info.pop("secrecy_rate") * 2

    own = play(make_env(observation=everything, reward=meddling, switch_cost=1.0, **QUICK))
    for (_, reward, *_, info), (*_, plain) in zip(
        own[1:], play(make_env(**QUICK))[1:], strict=True
    ):
        assert reward == 2 * plain["secrecy_rate"]
        assert np.array_equal(info["secrecy_rates"], plain["secrecy_rates"])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"observation": []}, "observation: must have at least one"),
        ({"observation": ["features", "motoin"]}, r"observation\[1\]: must be one of"),
        ({"observation": lambda view: view.uav_positions_m}, r"flat array, got the shape \(2, 3\)"),
        ({"observation": lambda view: view.snapshot.uav_ap.ravel()}, "real numbers"),
        ({"observation": lambda view: None}, "real numbers"),
        ({"observation": lambda view: []}, "between 1 and"),
        ({"observation": lambda view: [0] * (1 + view.slot)}, "gave 2 numbers, but it gave 1"),
        ({"observation": lambda view: [np.nan if view.slot else 0]}, "finite .* in slot 1"),
        ({"reward": "mine:g"}, "reward: must be a Python function"),
        ({"reward": lambda info: info["secrecy_rates"]}, "reward: .* one finite number"),
        ({"reward": lambda info: np.nan}, "reward: .* one finite number"),
        ({"reward": lambda info: None}, "reward: .* one finite number"),
    ],
)
def test_a_bad_part_is_refused_by_name(fields, message):
    with pytest.raises(ValueError, match=message):
        play(make_env(**QUICK, **fields))


def test_names_are_stored_and_code_is_not(tmp_path):
    named = Scenario(observation=["features", "motion"])
    named.to_toml(tmp_path / "named.toml")
    assert Scenario.from_toml(tmp_path / "named.toml") == named
    assert Scenario(observation=["csi"]) == Scenario(observation="csi")
    for field, value in (("observation", ["motion", places]), ("reward", sum_rate)):
        with pytest.raises(ScenarioError, match=f"{field}: a Python object cannot be stored"):
            Scenario(**{field: value}).to_toml(tmp_path / "code.toml")


def test_an_environment_with_own_parts_survives_a_pickle():
    env = make_env(observation=["features", everything], reward=sum_rate, **QUICK)
    play(env, 2)
    twin = pickle.loads(pickle.dumps(env))
    assert all(map(np.array_equal, env.step([1, 0] * 4)[:2], twin.step([1, 0] * 4)[:2]))


def test_a_new_receiver_is_one_line_and_is_scored_as_itself(monkeypatch):
    matched = listeners.Listener(lambda uav_eve: uav_eve.conj().swapaxes(-1, -2))
    monkeypatch.setitem(listeners.LISTENERS, "matched", matched)
    env = make_env(eve_receiver="matched", an_solver="none")
    env.reset(seed=0)
    gram = abs((heard := env.snapshot.normalised.uav_eve).conj().T @ heard)
    sinr = gram.diagonal() ** 2 / (gram[0, 1] ** 2 + gram.diagonal())
    np.testing.assert_allclose(env.step(np.ones(8))[-1]["eve_rates"], np.log2(1 + sinr))


@pytest.mark.parametrize("kind", [listeners.Listener, Observer, Designer])
def test_a_part_that_is_only_named_cannot_be_made(kind):
    with pytest.raises(TypeError, match="missing"):
        kind()


def test_a_trace_without_positions_has_no_motion():
    trace = lawn_env.record_trace(seed=0, episode_slots=3)
    bare = lawn_env.ChannelTrace(
        trace.uav_ap, trace.ap_ap, trace.uav_eve, trace.ap_eve, 30, 30, -57, -57
    )
    with pytest.raises(ScenarioError, match="'motion' needs positions"):
        Scenario(channel_trace=bare, observation=["features", "motion"])
    with pytest.raises(ValueError, match="no positions"):
        make_env(channel_trace=bare, observation=places)

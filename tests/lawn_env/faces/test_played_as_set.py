"""What a user sets is played or refused, and what a policy is shown cannot be changed."""

import copy
import dataclasses
import pickle
import sys
import warnings

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded

import lawn_env
from lawn_env import Scenario, SlotView, Track, make_env, make_vector_env
from lawn_env.scenario import FIELD_NAMES

QUICK = {"an_solver": "isotropic", "episode_slots": 4}
HALF = [1, 0] * 4


def public_arrays(thing, path, seen):
    """Every array that public attributes, items and fields lead to."""
    if isinstance(thing, np.ndarray):
        yield path, thing
    if id(thing) in seen or path.count(".") > 4 or isinstance(thing, np.ndarray | str):
        return
    seen[id(thing)] = thing
    if isinstance(thing, list | tuple | lawn_env.TraceSet):
        for i, item in enumerate(thing):
            yield from public_arrays(item, f"{path}[{i}]", seen)
    if type(thing).__module__.startswith("lawn_env"):
        for name in (name for name in dir(thing) if name[0] != "_"):
            yield from public_arrays(getattr(thing, name), f"{path}.{name}", seen)


def scenarios():
    track = Track([0.0, 9.0], [[0, 0, 20], [90, 0, 20]])
    trace = lawn_env.record_trace(seed=0, episode_slots=4)
    yield from (Scenario.resolve(task, **QUICK) for task in ("paper", "steer", "hidden-eve"))
    yield Scenario(tracks=[track], eve_track=track, **QUICK)
    yield Scenario(channel_trace=trace, csi_delay_slots=1, **QUICK)


@pytest.mark.parametrize("copied", [lambda x: x, lambda x: pickle.loads(pickle.dumps(x))])
def test_no_array_of_a_view_is_both_shared_and_writable(copied):
    for scenario in scenarios():
        env = make_env(scenario)
        env.reset(seed=0)
        env = copied(env)
        first, second = (dict(public_arrays(SlotView.from_env(env, None), "", {})) for _ in "12")
        assert {".scenario.powers[0]", ".belief.frames[0]", ".previous_modes"} <= first.keys()
        shared = {path for path in first if np.shares_memory(first[path], second[path])}
        assert [path for path in shared if first[path].flags.writeable] == []
        twin = copy.deepcopy(env)
        for array in first.values():
            if array.flags.writeable:
                array[...] = 0
        assert first[".previous_modes"].flags.writeable
        action = env.action_space.sample()
        assert all(map(np.array_equal, env.step(action)[:2], twin.step(action)[:2]))


@pytest.mark.parametrize("task", lawn_env.TASKS)
@pytest.mark.parametrize(
    "changes", [{}, {"speed_mps": 30.0}, {"bandwidth_hz": 2e7}, {"region_height_m": 90.0}], ids=str
)
def test_dataclasses_replace_is_replace(task, changes):
    scenario = Scenario.resolve(task)
    ours, theirs = scenario.replace(**changes), dataclasses.replace(scenario, **changes)
    assert ours == theirs
    assert ours.replace(noise_figure_db=3.0) == theirs.replace(noise_figure_db=3.0)
    assert Scenario(**dataclasses.asdict(ours)) == ours


@pytest.mark.parametrize("name", [*FIELD_NAMES, "action", "max_episode_steps"])
def test_a_setting_cannot_be_assigned(name):
    for env in (make_env(), make_vector_env(2), lawn_env.parallel_env()):
        with pytest.raises(AttributeError, match=f"cannot set {name}"):
            setattr(env, name, 1)


def test_gymnasiums_ways_to_set_a_field_raise_and_its_way_to_set_a_scenario_works():
    envs = gym.make_vec("LAWNSecure-v0", 2, vectorization_mode="sync", **QUICK)
    with pytest.raises(AttributeError, match=r"replace\(an_power_dbm="):
        envs.set_attr("an_power_dbm", 10)
    envs.set_attr("scenario", Scenario(an_power_dbm=10, **QUICK))
    envs.reset(seed=0)
    assert envs.step([HALF, HALF])[-1]["an_power_w"].max() == pytest.approx(0.01)


def test_a_subclass_may_keep_its_last_reward():
    class Keeping(lawn_env.LAWNSecureEnv):
        pass

    env = Keeping()
    env.reward = env.info = 1
    with pytest.raises(AttributeError, match="cannot set speed_mps"):
        env.speed_mps = 1


def test_traces_take_their_turns_through_a_curriculum():
    traces = [lawn_env.record_trace(seed=seed, episode_slots=8) for seed in range(3)]
    fields = {"channel_trace": traces, "trace_start": "random", **QUICK}
    plain, taught = make_env(**fields), make_env(**fields)
    for seed in (0, None, None, None, None):
        taught.scenario = taught.scenario.replace(switch_cost=taught.scenario.switch_cost + 0.1)
        assert np.array_equal(plain.reset(seed=seed)[0], taught.reset(seed=seed)[0])


@pytest.mark.parametrize("assigned", [None, Scenario(an_solver="none", episode_slots=3)])
@pytest.mark.parametrize("keywords", [{}, {"episode_slots": 5}, {"max_episode_steps": 2}], ids=str)
def test_a_round_trip_through_the_spec_keeps_the_length(keywords, assigned):
    def length(envs):
        envs.reset(seed=0)
        return next(n for n in range(1, 99) if envs.step([HALF])[3].any())

    given = {"scenario": Scenario(**QUICK), "max_episode_steps": 9, **keywords}
    envs = gym.make_vec("LAWNSecure-v0", **given)
    if assigned:
        envs.scenario = assigned
    for spec in (envs.spec, EnvSpec.from_json(envs.spec.to_json())):
        assert length(gym.make_vec(spec)) == length(envs)


def test_a_table_of_fields_may_hold_the_other_keywords():
    env = lawn_env.LAWNSecureEnv({"scenario": "large", "action": "continuous", "num_aps": 5})
    assert (env.action_space.shape, env.scenario.num_uavs) == ((5,), 4)
    assert make_env({"action": "discrete"}).action_space.n == 256
    assert make_env({"scenario": "steer", "info": "arrays"}).info_kind == "arrays"


def test_steering_warns_of_modes_that_are_zeros_and_ones():
    env = make_env("steer", **QUICK)
    env.reset(seed=0)
    with pytest.warns(UserWarning, match="every AP receives"):
        assert env.step([*HALF, *[0.5] * 6])[-1]["modes"].all()
    with warnings.catch_warnings(action="error"):
        for modes in ([1] * 8, [1, -1] * 4, [0, 0.5] * 4):
            env.step([*modes, *[0] * 6])


def test_a_batch_has_call_and_seeded_random_numbers():
    envs, draws = make_vector_env(2, **QUICK), set()
    for _ in range(2):
        envs.reset(seed=3)
        draws.add(envs.np_random.random())
    assert len(draws) == 1
    assert envs.call("slot") == envs.call("get_wrapper_attr", "slot") == (0, 0)
    with pytest.raises(ValueError, match="call: step"):
        envs.call("step", HALF)


def interrupt_at_line(count, function, *args):
    """Call `function`, with Ctrl-C before the `count`-th line of ours. Says whether it came."""
    left = iter(range(count, -1, -1))

    def trace(frame, event, _):
        name = frame.f_globals.get("__name__", "")
        if not name.startswith("lawn_env") or name.startswith("lawn_env.compiled"):
            return None
        if event == "line" and next(left, None) == 0:
            raise KeyboardInterrupt
        return trace

    before = sys.gettrace()
    sys.settrace(trace)
    try:
        function(*args)
    except KeyboardInterrupt:
        return True
    finally:
        sys.settrace(before)
    return False


@pytest.mark.parametrize("make", [make_env, lambda *a, **k: make_vector_env(2, *a, **k)])
@pytest.mark.parametrize("task", ["paper", "steer"])
def test_an_interrupted_step_goes_on_rightly_or_needs_a_reset(make, task):
    env = make(task, csi_delay_slots=1, csi_error_db=-10, switch_cost=0.1, **QUICK)
    action, needed_reset = env.action_space.sample(), 0
    env.reset(seed=0)
    rewards = [np.sum(env.step(action)[1]) for _ in range(3)]
    for line in range(1000):
        env.reset(seed=0)
        if not interrupt_at_line(line, env.step, action):
            break
        try:
            _, reward, *_, info = env.step(action)
            assert np.sum(reward) == rewards[np.max(info["slot"])]
        except ResetNeeded:
            needed_reset += 1
    assert 0 < needed_reset < line < 999


@pytest.mark.parametrize("make", [make_env, lambda *a, **k: make_vector_env(2, *a, **k)])
@pytest.mark.parametrize(
    "fields", [{}, {"scenario": "steer"}, {"channel": "3gpp-uma", "clock": "continuous"}], ids=str
)
def test_an_environment_whose_arrays_come_back_read_only_steps(make, fields):
    env, buffers = make(**fields, **QUICK), []
    env.reset(seed=0)
    data = pickle.dumps(env, 5, buffer_callback=buffers.append)
    twin = pickle.loads(data, buffers=[bytes(buffer.raw()) for buffer in buffers])
    for _ in range(4):
        action = env.action_space.sample()
        assert all(map(np.array_equal, env.step(action)[:2], twin.step(action)[:2]))
    assert np.array_equal(env.reset()[0], twin.reset()[0])

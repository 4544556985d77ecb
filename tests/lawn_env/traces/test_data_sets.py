import copy
import dataclasses

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

from lawn_env import LAWNSecureEnv, Scenario, ScenarioError, TraceSet, limits, record_trace
from lawn_env.channels.model import Guess, empty_frames
from lawn_env.compiled.threads import Rows
from lawn_env.traces.replay import ReplayBatch

LINKS = ("uav_ap", "ap_ap", "uav_eve", "ap_eve")
RECEIVE = np.ones(4)


@pytest.fixture(scope="module")
def traces():
    """Five flights of 8 to 12 slots. Two have a static link."""
    flights = [record_trace(seed=i, num_aps=4, episode_slots=8 + i) for i in range(5)]
    flights[1] = dataclasses.replace(flights[1], ap_ap=flights[1].ap_ap[0])
    flights[3] = dataclasses.replace(flights[3], ap_eve=flights[3].ap_eve[0])
    return flights


@pytest.fixture
def folder(traces, tmp_path):
    for i, trace in enumerate(traces):
        trace.save(tmp_path / f"{i}.npz")
    (tmp_path / "notes.txt").write_text("not a trace")
    (tmp_path / "._0.npz").write_text("nor this")
    return tmp_path


def make(traces, **fields):
    return LAWNSecureEnv(channel_trace=traces, an_solver="none", **fields)


def locate(traces, uav_ap):
    """The trace and the slot that these channels come from."""
    (place,) = [
        (i, t)
        for i, trace in enumerate(traces)
        for t in range(len(trace))
        if np.array_equal(trace.uav_ap[t], uav_ap)
    ]
    return place


def started(env, traces, seed=None):
    env.reset(seed=seed)
    return locate(traces, env.snapshot.uav_ap)


@pytest.mark.parametrize("first_seed", [0, 3, 2**70 + 1])
def test_consecutive_seeds_play_each_trace_once(traces, folder, first_seed):
    env, seeds = make(folder), range(first_seed, first_seed + 5)
    played = [started(env, traces, seed) for seed in seeds]
    assert sorted(played) == [(i, 0) for i in range(5)]
    assert [i for i, _ in played] == [env.scenario.sample_of(seed) for seed in seeds]
    assert Scenario().sample_of(first_seed) is None


@pytest.mark.parametrize("seed", [None, 7])
def test_resets_with_no_seed_play_each_trace_once(traces, seed):
    env = make(traces)
    played = [started(env, traces, seed), started(env, traces)]
    env = copy.deepcopy(env)
    played += [started(env, traces) for _ in range(8)]
    assert len(set(played[:5])) == 5
    assert played[5:] == played[:5]


def test_a_random_start_plays_the_window_that_the_scenario_names(traces):
    env, starts = make(traces, trace_start="random", episode_slots=6), set()
    for seed in range(200):
        index, first = started(env, traces, seed)
        assert (index, first) == (env.scenario.sample_of(seed), env.scenario.first_slot_of(seed))
        starts.add((index, first))
    assert starts == {(i, t) for i in range(5) for t in range(8 + i - 5)}
    assert len({started(env, traces) for _ in range(50)}) > 15


@pytest.mark.parametrize("seed", range(5))
def test_a_window_equals_its_slice_played_alone(traces, seed):
    fields = {"episode_slots": 4, "csi_delay_slots": 1, "observation": "geometry"}
    env = make(traces, trace_start="random", **fields)
    part = traces[seed][env.scenario.first_slot_of(seed) :]
    alone = make(part, **fields)
    assert data_equivalence(env.reset(seed=seed), alone.reset(seed=0), exact=True)
    for slot in range(4):
        for name in LINKS:
            np.testing.assert_array_equal(getattr(env.snapshot, name), getattr(part, name)[slot])
        assert data_equivalence(env.step(RECEIVE), alone.step(RECEIVE), exact=True)


def test_the_vector_environment_equals_single_ones_across_autoresets(traces):
    fields = {"channel_trace": traces, "trace_start": "random", "episode_slots": 2}
    native = gym.make_vec("LAWNSecure-v0", 5, num_threads=2, **fields)
    single = gym.make_vec("LAWNSecure-v0", 5, vectorization_mode="sync", **fields)
    np.testing.assert_array_equal(native.reset(seed=3)[0], single.reset(seed=3)[0])
    for _ in range(8):
        assert len({locate(traces, each.uav_ap)[0] for each in native.unwrapped.snapshots}) == 5
        actions = np.tile([1, 1, 0, 1], (5, 1))
        assert data_equivalence(native.step(actions)[:4], single.step(actions)[:4], exact=True)


def test_a_belief_cycles_over_the_episodes_slots_up_to_the_observed_one(traces):
    scenario = Scenario(channel_trace=traces, trace_start="random", episode_slots=6)
    batch, rows, samples = ReplayBatch(scenario, 3, {}), Rows(range(3), scenario.sizes), 4
    starts = [batch.choose(row, np.random.default_rng(row + 2)).start for row in range(3)]
    assert any(starts)
    slots, ages = np.array([5, 3, 4]), np.array([1, 2, 0])
    batch.draw(rows, empty_frames(scenario, 3), np.arange(3), None, slots)
    guess = Guess(np.arange(3), None, ages, None, np.zeros((3, samples), np.uint64), False)
    out = empty_frames(scenario, 3 * samples)
    batch.imagine(rows, guess, out)
    for row, expected in enumerate([[4, 3, 2, 1], [1, 0, 1, 0], [4, 4, 4, 4]]):
        for name in LINKS:
            np.testing.assert_array_equal(
                getattr(out, name)[row * samples : (row + 1) * samples],
                getattr(traces[row + 2], name)[np.add(expected, starts[row])],
            )
    with pytest.raises(ValueError, match="hidden Eve"):
        batch.imagine(rows, guess._replace(fresh_eve=True), out)


def test_a_split_holds_the_last_files_out(traces, folder):
    everything = TraceSet(folder)
    for held_out, kept in ((0.4, 3), (1, 4), (0.01, 4), (0.99, 1)):
        training, testing = everything.split(held_out)
        assert (list(training), list(testing)) == (traces[:kept], traces[kept:])
    assert Scenario(channel_trace=testing).input_files == sorted(folder.glob("[1-4].npz"))
    for held_out in (0, 5, 1.0, -1, True, "2", float("nan")):
        with pytest.raises(ValueError, match="held_out: must be"):
            everything.split(held_out)
    with pytest.raises(ValueError, match="slice it"):
        everything[:1].split()


def test_a_scenario_file_keeps_a_data_set(folder):
    (folder / "in.toml").write_text('channel_trace = "."\ntrace_start = "random"')
    scenario = Scenario.from_toml(folder / "in.toml", episode_slots=3)
    scenario.to_toml(folder / "out.toml")
    assert Scenario.from_toml(folder / "out.toml") == scenario
    assert (len(scenario.traces), scenario.trace.source.name) == (5, "0.npz")


def test_traces_that_do_not_go_together_are_refused_by_name(traces, tmp_path):
    first, second = traces[:2]
    louder = dataclasses.replace(second, an_power_dbm=33)
    for given, complaint in (
        ([], "at least one trace"),
        (tmp_path, "holds no .npz file"),
        ([first, 3], "got int"),
        ([first, record_trace(seed=0, episode_slots=1)], r"trace 1 has \(M, Na, K, Ne\) = \(8,"),
        ([first, dataclasses.replace(second, independent_slots=True)], "independent_slots = True"),
        ([first, louder], "an_power_dbm: differs between trace 0 and trace 1"),
    ):
        with pytest.raises(ScenarioError, match=complaint):
            Scenario(channel_trace=given)
    assert Scenario(channel_trace=[first, louder], an_power_dbm=20).episode_slots == 8
    with pytest.raises(ScenarioError, match="only 8 slots in trace 1"):
        Scenario(channel_trace=[second, first], episode_slots=9)
    with pytest.raises(ScenarioError, match="trace_start: needs channel_trace"):
        Scenario(trace_start="random")


def test_a_data_set_past_the_limit_is_refused(traces, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TRACE_BYTES", 60_000)
    with pytest.raises(ValueError, match="the first 2 traces pass the limit"):
        TraceSet(traces)


def test_traces_with_different_aps_play_but_have_no_one_map(traces):
    moved = [traces[0], dataclasses.replace(traces[1], ap_positions_m=np.ones((4, 3)))]
    env = make(moved, render_mode="rgb_array")
    assert started(env, traces, seed=1) == (1, 0)
    np.testing.assert_array_equal(record_trace(env.scenario, seed=1).ap_positions_m, 1)
    with pytest.raises(ValueError, match="different AP positions"):
        env.render()
    with pytest.raises(ScenarioError, match="different AP positions"):
        make(moved, observation="geometry")


def test_what_would_silently_repeat_is_warned_of(traces):
    with pytest.warns(UserWarning, match="1 of the 3 traces"):
        Scenario(channel_trace=[*traces[:2], traces[0]])
    with pytest.warns(UserWarning, match="set episode_slots below 8"):
        Scenario(channel_trace=traces[0], trace_start="random")


def test_the_environments_belief_holds_no_slot_later_than_the_observed_one(traces):
    env = make(traces, trace_start="random", episode_slots=7, csi_delay_slots=2, belief_samples=3)
    _, first = started(env, traces, seed=4)
    assert first > 0
    for expected in ([0, 0, 0], [0, 0, 0], [0, 0, 0], [1, 0, 1], [2, 1, 0], [3, 2, 1], [4, 3, 2]):
        believed = [locate(traces, sample.uav_ap) for sample in env.belief]
        assert believed == [(4, first + slot) for slot in expected]
        assert believed[0] == locate(traces, env.observed_snapshot.uav_ap)
        env.step(RECEIVE)

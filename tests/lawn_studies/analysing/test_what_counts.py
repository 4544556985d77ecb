"""Statistics and notes that say no more than they know."""

import copy
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import gymnasium as gym
import numpy as np
import pytest
from scipy import stats

import oracles
from lawn_env import LAWNSecureEnv, Scenario, Track, record_trace

TRACK = Track([0, 1], [[0, 0, 20], [9, 0, 20]])


def limits(results):
    return tuple(results.summary.loc[0, ["secrecy_rate_low", "secrecy_rate_high"]])


def t_limits(samples):
    low, high = stats.ttest_1samp(samples, 0).confidence_interval()
    return pytest.approx((max(low, 0), high))


def test_intervals_are_over_traces_however_often_each_is_replayed(small):
    traces = [record_trace(Scenario(episode_slots=3), seed=seed) for seed in range(3)]
    results = small(["heuristic"], channel_trace=traces, episodes=7)
    once = results.slots.query("seed < 3").groupby("seed").secrecy_rate.mean()
    assert limits(results) == t_limits(once)
    assert "over 3 traces" in " ".join(results.notes)


def test_independent_slots_of_a_trace_are_samples_and_count_once(small):
    recorded = record_trace(Scenario(episode_slots=4), seed=0)
    trace = replace(recorded, independent_slots=True)
    results = small(["heuristic"], channel_trace=trace, trace_start="random", episodes=8)
    draws = results.slots.secrecy_rate.unique()
    assert len(draws) == 4 and limits(results) == t_limits(draws)


@pytest.mark.filterwarnings("ignore:csi_delay_slots")
def test_an_episode_too_short_for_its_delay_is_counted_whole_with_a_note(small):
    results = small(["heuristic"], csi_delay_slots=3)
    assert results.summary.slots[0] == 6 and "too short for the delay" in " ".join(results.notes)


def test_the_upper_bound_holds_against_a_zf_eve(small):
    slots = small(["fixed:modes=1110", "all-receive"], num_aps=4, eve_receiver="zf").slots
    assert (slots.secrecy_rate <= slots.upper_bound).all()
    env = LAWNSecureEnv(num_aps=4)
    env.reset(seed=0)
    row = oracles.all_mode_vectors(4).tolist().index([1, 1, 1, 0])
    assert slots.upper_bound[0] == oracles.bound_table(env.snapshot, eve_receiver="zf")[row]


@pytest.mark.parametrize(("slots", "noted"), [(2, False), (3, True)])
def test_a_log_that_ends_before_the_episode_gets_a_note(small, slots, noted):
    notes = small(["all-receive"], tracks=[TRACK], num_uavs=2, episode_slots=slots).notes
    assert any("so UAV 0 then hovers" in note for note in notes) == noted


def test_reading_the_future_works_and_marks_the_policy(small):
    def policy(read):
        return lambda observation, view: [1] * 7 + [read(view.scenario) is not None]

    reads = {
        "sizes": lambda s: (s.num_aps, s.powers, s == s, repr(s), hash(s), s.replace().sizes),
        "tracks": lambda s: s.tracks[0].positions_m[-1],
        "placed": lambda s: s.replace(speed_mps=1).placed_tracks[0],
        "copy": lambda s: copy.deepcopy(s).tracks,
        "perfect": lambda s: s.with_perfect_knowledge().tracks,
        "perfect sizes": lambda s: s.with_perfect_knowledge().sizes,
    }
    results = small(
        {name: policy(read) for name, read in reads.items()}, tracks=[TRACK], num_uavs=2
    )
    assert list(results.summary.clairvoyant) == [False, True, True, True, True, False]
    assert not results.summary.failed_solves.any() and "tracks is clairvoyant" in str(results)
    trace = record_trace(Scenario(episode_slots=3), seed=0)
    ahead = policy(lambda s: s.trace.uav_ap[-1])
    assert list(small([ahead, "optimal"], channel_trace=trace).summary.clairvoyant) == [True, False]


class Reader(oracles.Policy):
    def __init__(self, read, slot):
        self.read, self.slot = read, slot

    def reset(self, env):
        self.env, self.clairvoyant = env, False

    def act(self, observation, view):
        if view.slot == self.slot:
            self.read(self, self.env)
        return [1] * 8


@pytest.mark.parametrize("scenario", ["hidden-eve", "steer"])
def test_the_env_of_reset_marks_a_policy_that_reads_more_than_it_may_know(small, scenario):
    honest = {
        "spaces": lambda p, env: (env.action_space, env.unwrapped.observation_space, repr(env)),
        "sizes": lambda p, env: env.get_wrapper_attr("scenario").sizes,
        "view": lambda p, env: oracles.SlotView.from_env(gym.Wrapper(env), None).belief,
        "absent": lambda p, env: hasattr(env, "no_such_thing"),
    }
    peeking = {
        "snapshot": lambda p, env: env.unwrapped.snapshot,
        "by name": lambda p, env: gym.Wrapper(env).get_wrapper_attr("snapshot"),
        "copy": lambda p, env: copy.deepcopy(env).step(env.action_space.sample()),
        "oracle": lambda p, env: oracles.slot_optimum(env, max_nodes=5),
        "track": lambda p, env: env.scenario.eve_track,
        "says so": lambda p, env: setattr(p, "clairvoyant", True),
    }
    policies = {name: Reader(read, 1) for name, read in (honest | peeking).items()}
    summary = small(policies, scenario=scenario, eve_track=TRACK, eve_mobility=None).summary
    assert list(summary.policy[summary.clairvoyant]) == list(peeking)
    assert not summary.failed_solves.any()


@pytest.mark.parametrize(
    "change", [lambda p, env: env.reset(seed=5), lambda p, env: setattr(env, "scenario", "stale")]
)
def test_a_policy_cannot_change_the_env_of_reset(small, change):
    with pytest.raises(ValueError, match="must not change the env"):
        small([Reader(change, 0)])


def test_a_function_or_a_model_may_set_the_mark_while_it_plays(small):
    class Model:
        def predict(self, observation, deterministic):
            self.clairvoyant = True
            return [1] * 8, None

    class Function:
        def __call__(self, observation, view):
            self.clairvoyant = view.slot == 1
            return [1] * 8

    assert small([Model, Function]).summary.clairvoyant.all()


def test_studies_in_threads_give_what_they_give_alone(small):
    class Coin(oracles.Policy):
        def __init__(self):
            np.random.rand()  # noqa: NPY002 (as a network draws its first weights)

        def act(self, observation, view):
            time.sleep(0.001)
            return np.random.rand(8) < 0.8  # noqa: NPY002

    def study(job):
        return list(small([Coin], an_solver="none").slots.modes)

    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(study, range(6))) == [study(0)] * 6


@pytest.mark.filterwarnings("ignore:.*direct")
@pytest.mark.parametrize(
    ("gain_db", "slots", "noted"), [(75, 25, True), (75, 24, False), (28, 25, False)]
)
def test_a_pdd_that_keeps_running_out_of_sweeps_gets_a_note(small, gain_db, slots, noted):
    results = small(["heuristic"], link_gain_db=gain_db, episode_slots=slots)
    assert (np.mean(results.slots.solver_status == "iteration_limit") >= 0.25) == (gain_db > 28)
    assert any('an_solver="direct"' in note for note in results.notes) == noted

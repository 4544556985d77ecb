import copy

import numpy as np
import pytest
from scipy import stats

import lawn_env
from lawn_env import Channels, LAWNSecureEnv, LAWNSecureVectorEnv, Scenario, ScenarioError, Track
from lawn_env.compiled.threads import Rows

MODES = [1, 1, 0, 1, 0, 1, 1, 1]
CHANNELS = ["mmwave", "3gpp-uma"]
IMPERFECT = [
    {"csi_delay_slots": 2},
    {"csi_error_db": -10},
    {"eve_knowledge": "position"},
    {"eve_knowledge": "region", "csi_delay_slots": 2, "csi_error_db": -15},
]


def flat(snapshot, links=Channels._fields):
    return np.concatenate([getattr(snapshot, name).ravel() for name in links])


def at_slot(slot, seed=0, options=None, **fields):
    env = LAWNSecureEnv(**{"an_solver": "none", **fields})
    env.reset(seed=seed, options=options)
    for _ in range(slot):
        env.step(MODES)
    return env


def believed_places(env):
    return env._world.clock.believed_nodes(0, env.slot).positions_m


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("knowledge", IMPERFECT, ids=str)
def test_knowledge_and_beliefs_leave_the_true_episodes_alone(channel, knowledge):
    common = {"channel": channel, "eve_mobility": "random-waypoint"}
    plain, curious = at_slot(0, **common), at_slot(0, **common, **knowledge)
    for step in range(8):
        assert len(curious.belief) == 16
        assert np.array_equal(flat(plain.snapshot), flat(curious.snapshot))
        for env in (plain, curious):
            env.reset() if step == 4 else env.step(MODES)


@pytest.mark.parametrize("knowledge", IMPERFECT, ids=str)
def test_a_belief_is_the_same_in_a_batch_and_whenever_it_is_asked_for(knowledge):
    envs = LAWNSecureVectorEnv(3, an_solver="none", belief_samples=3, **knowledge)
    envs.reset(seed=5)
    for _ in range(4):
        assert len(envs.beliefs) == 3
        envs.step([MODES] * 3)
    single = at_slot(4, seed=7, belief_samples=3, **knowledge)
    assert np.array_equal(flat(envs.observed_snapshots[2]), flat(single.observed_snapshot))
    for batched, alone in zip(envs.beliefs[2], single.belief, strict=True):
        assert np.array_equal(flat(batched), flat(alone))


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("observation", ["features", "csi", "geometry"])
@pytest.mark.parametrize("extra", [{}, {"csi_delay_slots": 2, "csi_error_db": -10}], ids=str)
def test_nothing_known_depends_on_where_a_hidden_eve_is(channel, observation, extra):
    solver = "robust" if extra else "direct"
    fields = {"eve_knowledge": "region", "eve_mobility": "gauss-markov", "an_solver": solver}
    known, rates = [], []
    for place in ([900, 250, 2], [850, 400, 2]):
        env = LAWNSecureEnv(channel=channel, observation=observation, **fields, **extra)
        seen = [env.reset(seed=3, options={"eve_position_m": place})[0]]
        for _ in range(4):
            seen += map(flat, (env.observed_snapshot, *env.belief))
            step = env.step(MODES)
            seen += step[0], env.last_covariances.ravel()
        known.append(np.concatenate(seen))
        rates.append(step[4]["eve_rates"])
    assert np.array_equal(*known)
    assert not np.allclose(*rates)


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize(
    "fields",
    [
        {"csi_delay_slots": 3, "speed_mps": 40},
        {"csi_delay_slots": 3, "speed_mps": 100, "mobility": "random-waypoint"},
        {"eve_knowledge": "position"},
        {"eve_knowledge": "region", "eve_mobility": "hover"},
    ],
    ids=str,
)
def test_the_truth_looks_like_one_more_sample(channel, fields):
    """No sample is nearer the truth than another sample is, and none is further."""
    links = ("uav_ap",) if "csi_delay_slots" in fields else ("uav_eve", "ap_eve")
    env, nearer = LAWNSecureEnv(channel=channel, an_solver="none", belief_samples=2, **fields), 0
    for seed in range(200):
        env.reset(seed=seed)
        for _ in range(env.scenario.csi_delay_slots):
            env.step(MODES)
        truth, first, second = (np.log(abs(flat(s, links))) for s in (env.snapshot, *env.belief))
        nearer += np.linalg.norm(first - truth) < np.linalg.norm(first - second)
    assert stats.binomtest(int(nearer), 200).pvalue > 0.001


@pytest.mark.parametrize("channel", CHANNELS)
@pytest.mark.parametrize("mobility", ["gauss-markov", "random-waypoint"])
def test_a_belief_reads_nothing_after_the_observed_slot(channel, mobility):
    env = at_slot(5, channel=channel, mobility=mobility, csi_delay_slots=3, speed_mps=60)
    altered = copy.deepcopy(env)
    world = altered._world.clock
    world.motion[0, 3:, :, :6] += 7.0
    for group in world.flights[0]._groups[:1]:
        group._state = group._state + 50.0
    world.channel_batch.draw(
        Rows([0], env.scenario.sizes),
        world.truth.channels,
        world.truth.numbers,
        world.motion,
        world.slots,
    )
    assert not np.allclose(flat(env.snapshot), flat(altered.snapshot), atol=0)
    assert all(map(np.array_equal, map(flat, env.belief), map(flat, altered.belief)))


def test_the_next_waypoint_is_drawn_afresh_with_the_right_law():
    model, rng = lawn_env.RandomWaypoint(), np.random.default_rng(0)
    airspace = Scenario().airspace
    true = model.start(3000, airspace, rng)
    drawn = model.resume(true[:, :6], airspace, rng)
    left_m = [
        np.linalg.norm(s[:, 6:] + airspace.center_m - s[:, :3], axis=1) for s in (true, drawn)
    ]
    assert stats.ks_2samp(*left_m).pvalue > 0.001
    assert np.median(abs(left_m[0] - left_m[1])) > 30


def test_static_links_age_by_their_correlation():
    env = at_slot(4, csi_delay_slots=3, belief_samples=256, los_power_ratio=0)
    mean = np.mean([sample.ap_ap for sample in env.belief], axis=0)
    seen = env.observed_snapshot.ap_ap
    assert np.vdot(seen, mean) / np.vdot(seen, seen) == pytest.approx(0.9**3, abs=0.02)


def test_the_error_has_the_stated_power_and_the_belief_lies_round_the_estimate():
    env = at_slot(0, csi_error_db=-10, belief_samples=256)
    true, seen = env.snapshot.ap_ap, env.observed_snapshot.ap_ap
    apart = ~np.eye(8, dtype=bool)

    def relative(error):
        return np.mean((abs(error[apart]) ** 2).sum((1, 2)) / (abs(true[apart]) ** 2).sum((1, 2)))

    samples = np.array([sample.ap_ap for sample in env.belief])
    assert relative(seen - true) == pytest.approx(0.1, rel=0.1)
    assert relative(samples[0] - seen) == pytest.approx(0.1, rel=0.1)
    assert relative(samples.mean(axis=0) - seen) < 0.001
    assert all((flat(env.observed_snapshot) != flat(env.snapshot))[flat(env.snapshot) != 0])


def test_the_an_is_designed_on_what_is_known_and_scored_on_the_truth():
    env = at_slot(1, an_solver="direct", eve_knowledge="position", csi_error_db=-20)
    true, an = env.snapshot, lawn_env.design_an(env.observed_snapshot, MODES, "direct").covariances
    assert env.step(MODES)[1] == lawn_env.secrecy_rates(true, MODES, an).min()


@pytest.mark.parametrize("task", ["stale", "hidden-eve"])
def test_robust_an_is_designed_on_the_belief_alone_and_alike_in_a_batch(task):
    env, envs = LAWNSecureEnv(task), LAWNSecureVectorEnv(3, task, num_threads=2)
    env.reset(seed=2), envs.reset(seed=0)
    for _ in range(5):
        true, an = env.snapshot, lawn_env.design_an(env.belief, MODES, "robust").covariances
        reward = env.step(MODES)[1]
        assert reward == lawn_env.secrecy_rates(true, MODES, an).min()
        assert reward == envs.step([MODES] * 3)[1][2]


def test_with_perfect_knowledge_every_sample_is_the_truth():
    env = at_slot(2)
    assert all(np.array_equal(flat(sample), flat(env.snapshot)) for sample in env.belief)


def test_a_flight_log_is_extrapolated_from_its_past():
    east_then_north = Track([0, 5, 10], [[0, 0, 30], [100, 0, 30], [100, 100, 30]])
    env = at_slot(8, tracks=[east_then_north], csi_delay_slots=3)
    corner_m = env.scenario.placed_tracks[0].positions_m[1]
    assert np.allclose(believed_places(env)[:, 0], corner_m + np.array([60, 0, 0]))


class Drifting(lawn_env.Mobility):
    def start(self, count, airspace, rng):
        return np.hstack([airspace.sample(count, rng), np.ones((count, 3))])

    def step(self, state, airspace, rng):
        state[:, :3] += state[:, 3:6]
        return state


class Scripted(Drifting):
    def start(self, count, airspace, rng):
        return np.hstack([super().start(count, airspace, rng), rng.random((count, 2))])


def test_a_users_model_with_no_hidden_state_is_rolled_forward():
    env = at_slot(4, mobility=Drifting(), csi_delay_slots=3)
    assert np.allclose(believed_places(env)[:, :2], env.step(MODES)[4]["uav_positions_m"])


@pytest.mark.parametrize(
    ("fields", "name"),
    [({"mobility": Scripted()}, "Scripted"), ({"channel": lawn_env.MmWaveChannel()}, "MmWave")],
)
def test_a_model_that_cannot_be_redrawn_is_refused_by_name(fields, name):
    env = at_slot(3, csi_delay_slots=2, **fields)
    with pytest.raises(ScenarioError, match=name):
        len(env.belief)


def test_a_trace_cannot_hide_eve():
    trace = lawn_env.record_trace(seed=0, episode_slots=2)
    with pytest.raises(ScenarioError, match=r"eve_knowledge.*channel_trace"):
        Scenario(channel_trace=trace, eve_knowledge="position")

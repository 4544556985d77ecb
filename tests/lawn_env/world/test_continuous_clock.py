"""On the continuous clock the world is a function of time."""

import copy
import warnings

import numpy as np
import pytest
from scipy import special, stats

import lawn_env
from lawn_env import Channels, Scenario, ScenarioError, Track, make_env, make_vector_env

MODES = np.array([1, 0] * 4)
WAVELENGTH_M = 299_792_458 / 28e9
LOG = Track([0.0, 0.3, 2.0, 5.0], [[0, 0, 40], [3, 1, 41], [20, 9, 44], [20, 60, 40]])


class Eastward(lawn_env.Mobility):
    def start(self, count, airspace, rng):
        return np.hstack([airspace.sample(count, rng), [[airspace.speed_mps, 0, 0]] * count])

    def step(self, state, airspace, rng):
        state[:, :3] += state[:, 3:] * airspace.slot_s
        return state


WORLDS = [
    {},
    {"mobility": "random-waypoint", "eve_mobility": "gauss-markov", "csi_error_db": -10},
    {"channel": "3gpp-uma", "eve_mobility": "random-waypoint", "eve_knowledge": "position"},
    {"tracks": [LOG], "num_uavs": 2, "track_end": "reverse", "eve_track": LOG},
    {"mobility": Eastward()},
]


def flat(snapshot):
    return np.concatenate([getattr(snapshot.normalised, name).ravel() for name in Channels._fields])


def started(seed=0, **fields):
    env = make_env(**{"clock": "continuous", "an_solver": "none", **fields})
    env.reset(seed=seed)
    return env


def walk(env, steps):
    """The truth, what is observed and the known places, before each step; and each `info`."""
    return [
        (flat(env.snapshot), flat(env.observed_snapshot), env.known_nodes, env.step(MODES)[-1])
        for _ in range(steps)
    ]


def batch(count, **fields):
    fields = {"clock": "continuous", "an_solver": "none", **fields}
    envs = make_vector_env(count, num_threads=1, **fields)
    envs.reset(seed=0)
    return envs


def links(envs, name):
    """A copy of one kind of link in every episode, which is quicker than their snapshots."""
    return getattr(envs._world.truth.channels, name).copy()


def correlation(before, after):
    before, after = (x / np.sqrt(np.mean(abs(x) ** 2, axis=0) + 1e-300) for x in (before, after))
    return np.vdot(before, after) / np.vdot(before, before)


@pytest.mark.parametrize("fields", WORLDS, ids=range(len(WORLDS)))
def test_an_instant_is_the_same_whatever_the_slots_are(fields):
    lagging = {"mode_latency_s": 0.25, "mode_period_s": 3.0, **fields}
    fine, coarse = (walk(started(slot_s=s, **lagging), n) for s, n in ((0.7, 301), (70.0, 4)))
    for (truth, seen, nodes, info), then in zip(fine[::100], coarse, strict=True):
        np.testing.assert_allclose(truth, then[0], atol=1e-6)
        np.testing.assert_allclose(seen, then[1], atol=1e-6)
        np.testing.assert_allclose(nodes.states, then[2].states, atol=1e-8)
        assert info["time_s"] == pytest.approx(then[3]["time_s"])


@pytest.mark.parametrize("wavelengths", [0.1, 0.3827, 0.61, 1.12, 1.62])
def test_scattering_has_jakes_correlation_with_its_negative_lobes(wavelengths):
    moving = {"mobility": Eastward(), "eve_mobility": Eastward(), "eve_speed_mps": 10.0}
    envs = batch(400, slot_s=wavelengths * WAVELENGTH_M / 10, los_power_ratio=0, **moving)
    before = {name: links(envs, name) for name in ("uav_ap", "uav_eve", "ap_eve")}
    envs.step(np.ones((400, 8)))
    jakes = special.j0(2 * np.pi * wavelengths)
    for name, expected in (("uav_ap", jakes), ("uav_eve", jakes**2), ("ap_eve", jakes)):
        # Each episode's links are scaled alike, or the few nearest would decide.
        scale = 1 / np.sqrt(np.mean(abs(before[name]) ** 2, axis=(1, 2), keepdims=True))
        found = correlation(before[name] * scale, links(envs, name) * scale)
        assert found == pytest.approx(expected, abs=0.06), name


@pytest.mark.parametrize("channel", ["mmwave", "3gpp-uma"])
@pytest.mark.parametrize("seconds", [0.01, 1.0, 4.0])
def test_fixed_links_drift_by_the_ground_correlation_of_a_second(channel, seconds):
    fields = {"los_power_ratio": 0} if channel == "mmwave" else {"channel": channel}
    envs = batch(200, slot_s=seconds, ground_correlation=0.7, mobility="hover", **fields)
    before, hovering = links(envs, "ap_ap")[:, 0, 7], links(envs, "uav_ap")
    envs.step(np.ones((200, 8)))
    after, scale = links(envs, "ap_ap")[:, 0, 7], np.linalg.norm(before, axis=(1, 2))[:, None, None]
    assert correlation(before / scale, after / scale) == pytest.approx(0.7**seconds, abs=0.1)
    assert np.array_equal(hovering, links(envs, "uav_ap"))


def test_no_3gpp_path_turns_faster_than_its_uav_flies_and_most_turn_with_the_direct_one():
    slot_s, lone = 1e-6, {"scattered_paths": 1, "ap_antennas": 1, "ap_element": "isotropic"}
    envs = batch(100, channel="3gpp-uma", slot_s=slot_s, mobility=Eastward(), **lone)
    before = links(envs, "uav_ap")[:, :, 0]
    places_m = envs.step(np.ones((100, 8)))[-1]["uav_positions_m"]
    ratio = links(envs, "uav_ap")[:, :, 0] / before
    doppler = np.angle(ratio) / (2 * np.pi * slot_s * 10 / WAVELENGTH_M)
    toward = envs.scenario.ap_layout_m[:, None] - places_m[:, None]
    direct = toward[..., 0] / np.linalg.norm(toward, axis=-1)
    sight, eve_m = envs._world.clock.channel_batch.line_of_sight, envs.known_nodes[0].eve_position_m
    is_one_path = ~np.array([sight(i, [*at, eve_m])[:8, 8:10] for i, at in enumerate(places_m)])
    assert is_one_path.sum() > 20
    assert 0.9 < abs(doppler[is_one_path]).max() <= 1 + 1e-6
    assert 0.5 < np.corrcoef(doppler[is_one_path], direct[is_one_path])[0, 1] < 0.99


@pytest.mark.parametrize("channel", ["mmwave", "3gpp-uma"])
def test_single_slots_are_distributed_as_on_the_slotted_clock(channel):
    def sample(clock, seed):
        envs = batch(500, clock=clock, channel=channel, slot_s=6.3 if seed else 1.0)
        envs.reset(seed=seed)
        for _ in range(3):
            info = envs.step(np.ones((500, 8)))[-1]
        entries = [links(envs, name).reshape(500, -1)[:, -1] for name in Channels._fields]
        entries[1] = links(envs, "ap_ap")[:, 0, 1, 0, 0]
        return [info["secrecy_rate"], *info["uav_positions_m"][:, 0].T, *map(abs, entries)]

    for slotted, continuous in zip(sample("slotted", 0), sample("continuous", 1000), strict=True):
        assert stats.ks_2samp(slotted, continuous).pvalue > 0.001


@pytest.mark.parametrize("mobility", ["gauss-markov", "random-waypoint"])
def test_flights_are_smooth_and_stay_in_the_airspace(mobility):
    env = started(slot_s=0.05, mobility=mobility, region_radius_m=50, region_height_m=20)
    states = np.array([nodes.uavs[:, :6] for _, _, nodes, _ in walk(env, 600)])
    places_m, velocities = states[..., :3], states[..., 3:]
    assert abs(np.diff(velocities, axis=0) / 0.05).max() < 30
    midway = (velocities[1:] + velocities[:-1]) / 2
    np.testing.assert_allclose(np.diff(places_m, axis=0) / 0.05, midway, atol=1e-8)
    assert places_m[..., 2].min() >= 0
    assert np.linalg.norm((places_m - [300, 300, 0]) / [50, 50, 20], axis=-1).max() <= 1 + 1e-9


@pytest.mark.parametrize("end", ["hold", "reverse"])
def test_a_log_is_flown_exactly(end):
    env = started(slot_s=0.13, tracks=[LOG], eve_track=LOG, track_end=end)
    infos = [info for *_, info in walk(env, 100)]
    for key, log in zip(
        ("uav_positions_m", "eve_position_m"), env.scenario.placed_tracks, strict=True
    ):
        flown_m = np.reshape([info[key] for info in infos], (100, 3))
        np.testing.assert_allclose(flown_m, log.sample(0.13 * np.arange(100), end), atol=1e-9)


@pytest.mark.parametrize("fields", [{}, {"tracks": [LOG]}], ids=["model", "log"])
def test_before_time_0_a_node_flies_straight_at_its_first_velocity(fields):
    first = started(**fields).known_nodes.states
    earlier = started(mode_latency_s=2.0, **fields).known_nodes.states
    np.testing.assert_allclose(earlier[:, :3], first[:, :3] - 2 * first[:, 3:], atol=1e-6)
    np.testing.assert_allclose(earlier[:, 3:], first[:, 3:], atol=1e-6)


def test_reset_places_the_uavs():
    env, places_m = started(), [[0, 0, 30], [500, 200, 40]]
    info = env.reset(options={"uav_positions_m": places_m})[1]
    assert np.array_equal(info["uav_positions_m"], places_m)


@pytest.mark.parametrize("fields", WORLDS[:4], ids=range(4))
def test_a_batch_gives_what_single_environments_give(fields):
    lags = {"mode_period_s": 0.3, "an_latency_s": 0.1, "an_period_s": 0.5, "switch_cost": 0.1}
    given = {"slot_s": 0.2, "episode_slots": 6, "an_solver": "robust", "belief_samples": 2}
    given |= {"clock": "continuous", **lags, **fields}
    envs, rng = make_vector_env(3, num_threads=2, **given), np.random.default_rng(0)
    envs.reset(seed=4)
    single = started(5, **given)
    for step in range(9):
        actions = rng.integers(0, 2, (3, 8))
        seen, rewards, _, _, infos = envs.step(actions)
        if step == 6:
            alone, info = single.reset()
        else:
            alone, reward, _, _, info = single.step(actions[1])
            assert reward == rewards[1]
        assert np.array_equal(alone, seen[1])
        assert all(np.array_equal(info[key], infos[key][1]) for key in info)


@pytest.mark.parametrize("fields", WORLDS, ids=range(len(WORLDS)))
def test_a_belief_reads_nothing_after_the_observed_moment(fields):
    env = started(mode_latency_s=2.5, **fields)
    walk(env, 5)
    altered = copy.deepcopy(env)
    routes = altered._world.clock._flights.routes
    routes.knots[:] += 7.0
    routes.log_places_m[:] += 7.0
    altered._world.clock.schedule.motion[0] += 7.0
    altered._world.truth.channels.uav_ap[:] = 0
    assert all(map(np.array_equal, map(flat, env.belief), map(flat, altered.belief)))


@pytest.mark.parametrize("channel", ["mmwave", "3gpp-uma"])
@pytest.mark.parametrize("age_s", [2e-5, 3e-4, 3.0])
def test_the_truth_is_no_nearer_to_a_sample_than_another_sample_is(channel, age_s):
    """So a belief neither knows the Doppler shifts, nor is wider than it need be."""
    envs = batch(300, channel=channel, mode_latency_s=age_s, belief_samples=2, slot_s=4.0)
    envs.step(np.ones((300, 8)))
    for name in ("uav_ap", "ap_ap"):
        truth = links(envs, name).reshape(300, -1)
        drawn = [getattr(belief.frames, name).reshape(2, -1) for belief in envs.beliefs]
        first, second = np.swapaxes(drawn, 0, 1)
        nearer = np.linalg.norm(first - truth, axis=1) < np.linalg.norm(first - second, axis=1)
        assert stats.binomtest(int(nearer.sum()), 300).pvalue > 0.001, name


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"mobility": "steered"}, "mobility: 'steered'.*clock='continuous'"),
        ({"channel": lawn_env.MmWaveChannel()}, "channel: MmWaveChannel.*clock='continuous'"),
        ({"csi_delay_slots": 1}, "csi_delay_slots.*mode_latency_s and an_latency_s"),
        ({"an_period_s": 100.1}, "an_period_s: must be less than or equal to 100"),
        *(
            ({"clock": "slotted", name: 1}, f"{name}: needs clock='continuous'")
            for name in lawn_env.timing.TIMING_FIELDS
        ),
    ],
)
def test_what_the_clocks_cannot_do_is_refused_by_name(fields, message):
    with pytest.raises(ScenarioError, match=message):
        Scenario(**{"clock": "continuous", **fields})


def test_a_continuous_episode_is_recorded_and_replayed_on_the_slotted_clock():
    trace = lawn_env.record_trace(seed=0, clock="continuous", slot_s=1e-3, episode_slots=3)
    with pytest.raises(ScenarioError, match=r"channel_trace.*clock='continuous'"):
        Scenario(channel_trace=trace, clock="continuous")
    with warnings.catch_warnings(action="error"):
        replayed = walk(started(channel_trace=trace, clock="slotted"), 3)
    np.testing.assert_allclose(replayed[2][0], walk(started(slot_s=1e-3), 3)[2][0])


def test_short_slots_warn_on_the_slotted_clock_alone():
    with pytest.warns(UserWarning, match="clock='continuous'"):
        Scenario(slot_s=0.01)
    with warnings.catch_warnings(action="error"):
        Scenario(slot_s=0.1)
        Scenario(slot_s=0.01, clock="continuous")
        Scenario(slot_s=0.01, mobility_memory=0.998, ground_correlation=0.999)

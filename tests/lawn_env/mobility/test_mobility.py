import dataclasses

import numpy as np
import pytest
from scipy import stats

from lawn_env import GaussMarkov, Hover, LAWNSecureEnv, Mobility, RandomWaypoint, Scenario, Track

AIRSPACE = Scenario().airspace


def flown(model, slots, count=4000, airspace=AIRSPACE):
    rng = np.random.default_rng(0)
    start = model.start(count, airspace, rng)
    return np.concatenate([start[None], model.fly(start, slots, airspace, rng)])


def in_unit_ball(states):
    return (states[..., :3] - AIRSPACE.center_m) / (600, 600, 60)


def episode_positions(slots, options=None, **fields):
    env = LAWNSecureEnv(an_solver="none", episode_slots=slots, **fields)
    env.reset(seed=0, options=options)
    infos = [env.step(np.ones(8))[-1] for _ in range(slots)]
    return np.array([[*info["uav_positions_m"], info["eve_position_m"]] for info in infos])


@pytest.mark.parametrize("speed_mps", [10, 900])
def test_gauss_markov_positions_stay_uniform(speed_mps):
    points = in_unit_ball(
        flown(GaussMarkov(), 200, airspace=dataclasses.replace(AIRSPACE, speed_mps=speed_mps))
    )
    radii = np.linalg.norm(points, axis=-1)
    assert radii.max() <= 1 + 1e-9
    assert points[..., 2].min() >= 0
    for slot in (0, -1):
        azimuth = np.arctan2(points[slot, :, 1], points[slot, :, 0]) / (2 * np.pi) % 1
        for uniform in (radii[slot] ** 3, points[slot, :, 2] / radii[slot], azimuth):
            assert stats.kstest(uniform, "uniform").pvalue > 1e-3


def test_gauss_markov_has_its_speed_and_memory():
    states = flown(
        GaussMarkov(), 5, airspace=dataclasses.replace(AIRSPACE, radius_m=1e6, height_m=1e6)
    )
    deviation = states[..., 3:6] - states[..., 6:]
    np.testing.assert_allclose(np.linalg.norm(states[..., 6:], axis=-1), 10)
    np.testing.assert_allclose(deviation[-1].std(axis=0), [2, 2, 1], rtol=0.05)
    assert np.corrcoef(deviation[-2].ravel(), deviation[-1].ravel())[0, 1] == pytest.approx(
        0.85, abs=0.01
    )


def test_a_bounce_is_a_mirror_reflection():
    disc = dataclasses.replace(AIRSPACE, center_m=(0, 0, 0), radius_m=5, height_m=0, memory=1)
    state = GaussMarkov().step(
        np.array([[0.0, 3, 0, 6, 0, 0, 6, 0, 0]]), disc, np.random.default_rng()
    )
    normal, heading = np.array([0.8, 0.6]), np.array([1, 0])
    reflected = heading - 2 * (heading @ normal) * normal
    np.testing.assert_allclose(
        state[0, [0, 1, 3, 4]], [*(5 * normal + 2 * reflected), *(6 * reflected)]
    )


def test_random_waypoint_keeps_its_speed_and_starts_in_its_steady_state():
    states = flown(RandomWaypoint(), 300)
    steps_m = np.linalg.norm(np.diff(states[..., :3], axis=0), axis=-1)
    assert np.median(steps_m) == pytest.approx(10)
    assert steps_m.max() < 10 + 1e-9
    radii = np.linalg.norm(in_unit_ball(states), axis=-1)
    assert radii.max() <= 1
    assert stats.ks_2samp(radii[0], radii[-1]).pvalue > 1e-3


@pytest.mark.parametrize("model", [GaussMarkov(), RandomWaypoint(), Hover()])
def test_flying_ahead_equals_stepping(model):
    rng = np.random.default_rng(0)
    stepped = Mobility.fly(model, model.start(5, AIRSPACE, rng), 150, AIRSPACE, rng)
    np.testing.assert_allclose(flown(model, 150, 5)[1:], stepped, atol=1e-6)


class Eastward(Mobility):
    def start(self, count, airspace, rng):
        return np.tile([0.0, 0, 20, airspace.speed_mps, 0, 0], (count, 1))

    def step(self, state, airspace, rng):
        state[:, :3] += state[:, 3:] * airspace.slot_s
        return state


def test_a_users_model_moves_uavs_and_eve_through_a_long_episode():
    east_m = episode_positions(300, mobility=Eastward(), eve_mobility=Eastward())[..., 0]
    np.testing.assert_allclose(east_m, np.outer(np.arange(300), [10, 10, 5]))


def test_a_subclass_of_a_built_in_model_gets_its_own_step():
    class Rising(Hover):
        def step(self, state, airspace, rng):
            return super().step(state, airspace, rng) + np.eye(6)[2]

    np.testing.assert_allclose(np.diff(episode_positions(4, mobility=Rising())[:, 0, 2]), 1)


def test_a_broken_model_is_named():
    class Flat(Eastward):
        def start(self, count, airspace, rng):
            return np.zeros((count, 2))

    with pytest.raises(ValueError, match=r"Flat\.start must have shape"):
        episode_positions(1, mobility=Flat())


def test_a_uav_placed_outside_flies_back_without_a_jump():
    placed = [[1500, 300, 200], [100, 100, 20]]
    path = episode_positions(120, {"uav_positions_m": placed})[:, :2]
    np.testing.assert_array_equal(path[0], placed)
    assert np.linalg.norm(np.diff(path, axis=0), axis=-1).max() < 20
    assert np.linalg.norm(in_unit_ball(path[-1, 0])) <= 1


@pytest.mark.parametrize("height_m", [0, 40])
def test_eve_moves_in_her_own_region_and_leaves_the_uavs_alone(height_m):
    nodes = episode_positions(200, eve_mobility="gauss-markov", eve_region_height_m=height_m)
    np.testing.assert_array_equal(nodes[:, :2], episode_positions(200)[:, :2])
    eve = nodes[:, 2] - (900, 300, 0)
    assert 50 < np.ptp(eve[:, :2], axis=0).max() <= 300
    assert eve[:, 2].max() <= height_m
    assert (eve[:, 2].max() > 0) == (height_m > 0)


def test_tracks_are_centred_and_resampled_to_slots():
    track = Track([0, 4], [[0, 0, 10], [40, 0, 30]])
    nodes = episode_positions(4, tracks=[track], num_uavs=2, eve_track=track, slot_s=2)
    np.testing.assert_allclose(nodes[:, 0], [[280, 300, 10], [300, 300, 20], *[[320, 300, 30]] * 2])
    np.testing.assert_allclose(nodes[:, 2], nodes[:, 0] + (600, 0, 0))
    assert np.ptp(nodes[:, 1], axis=0).any()

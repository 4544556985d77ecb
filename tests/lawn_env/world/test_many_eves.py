"""Several Eves in an episode, and AN that the central unit cancels."""

from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from slow_twins import paper_rates

import lawn_env
from lawn_env import Channels, Scenario, ScenarioError, SlotView, make_env
from oracles import make_policy

FORMATS = Path(__file__).parents[2] / "data" / "formats"
MODES = np.array([1, 0] * 4)
CONTINUOUS = {"clock": "continuous", "mode_latency_s": 0.3, "an_period_s": 0.7}
WORLDS = [
    {},
    {"eve_mobility": "gauss-markov", "csi_error_db": -10, "csi_delay_slots": 1},
    {"scenario": "urban", "eve_knowledge": "position"},
    {"scenario": "steer", "csi_delay_slots": 2},
    {"eve_mobility": "random-waypoint", "eve_knowledge": "region", **CONTINUOUS},
    {"scenario": "urban", "csi_error_db": -10, **CONTINUOUS},
    {"channel": lawn_env.MmWaveChannel()},
]


def started(seed=0, **fields):
    env = make_env(**{"an_solver": "isotropic", **fields})
    env.reset(seed=seed)
    return env


def step(env, modes=MODES):
    return env.step(env.scenario.controls.action_for(modes, getattr(env, "course", None)))


def links(snapshot, eves=16):
    uav_ap, ap_ap, uav_eve, ap_eve = (getattr(snapshot, name) for name in Channels._fields)
    return uav_ap, ap_ap, uav_eve[: 4 * eves], ap_eve[:, : 4 * eves]


@pytest.mark.parametrize("fields", WORLDS, ids=range(len(WORLDS)))
def test_one_more_eve_leaves_the_rest_of_the_episode_as_it_is(fields):
    envs = [started(num_eves=eves, **fields) for eves in (1, 2, 3)]
    for _ in range(4):
        for name in ("snapshot", "observed_snapshot"):
            most = getattr(envs[-1], name)
            for eves, env in enumerate(envs, 1):
                assert all(map(np.array_equal, links(getattr(env, name)), links(most, eves)))
        one, two, three = (step(env)[-1] for env in envs)
        assert np.array_equal(two["eve_positions_m"], three["eve_positions_m"][:2])
        assert np.array_equal(one["eve_position_m"], three["eve_position_m"])
        assert np.array_equal(one["legitimate_rates"], three["legitimate_rates"])
        assert (one["eve_rates"] <= three["eve_rates"] + 1e-12).all()


@pytest.mark.parametrize("channel", ["mmwave", "3gpp-uma"])
def test_eves_at_one_place_have_their_own_scattering(channel):
    heard = started(channel=channel, eve_positions_m=[[900, 300, 2]] * 3).snapshot.ap_eve
    first, second, third = np.split(heard, 3, axis=1)
    assert not any(np.isclose(*pair, atol=0).any() for pair in [(first, second), (second, third)])


def test_each_eves_links_are_those_of_her_own_place():
    places_m, clear = [[900, 300, 0], [100, -200, 9]], {"scattered_paths": 0}
    both = started(eve_positions_m=places_m, **clear).snapshot
    for eve, place_m in enumerate(places_m):
        alone = started(eve_position_m=place_m, **clear).snapshot
        assert np.array_equal(both.uav_eve[4 * eve : 4 * eve + 4], alone.uav_eve)
        assert np.array_equal(both.ap_eve[:, 4 * eve : 4 * eve + 4], alone.ap_eve)


def test_fixed_eves_stand_round_the_centre():
    places_m = step(started(num_eves=16, eve_antennas=1))[-1]["eve_positions_m"]
    ways = (places_m[:, :2] - 300) @ [1, 1j]
    degrees = [0, 90, 180, 270, 45, 135, 225, 315, *np.arange(22.5, 360, 45)]
    np.testing.assert_allclose(ways, 600 * np.exp(1j * np.radians(degrees)), atol=1e-9)


def test_places_come_from_the_scenario_or_from_reset():
    places_m = [[0, 0, 0], [50, 60, 7]]
    env = started(scenario="hidden-eve", eve_positions_m=places_m)
    assert np.array_equal(step(env)[-1]["eve_positions_m"], places_m)
    for options, expected_m in (
        ({"eve_positions_m": places_m[::-1]}, places_m[::-1]),
        ({"eve_position_m": [1, 2, 3]}, [[1, 2, 3], places_m[1]]),
    ):
        assert np.array_equal(env.reset(options=options)[1]["eve_positions_m"], expected_m)


@pytest.mark.parametrize("collude", [False, True])
@pytest.mark.parametrize("receiver", ["mmse", "sic"])
def test_the_snapshot_carries_the_listeners_that_the_step_scores(collude, receiver):
    env = started(num_eves=3, eves_collude=collude, eve_receiver=receiver, csi_delay_slots=1)
    truth = env.snapshot
    for snapshot in (truth, env.observed_snapshot, env.belief[3]):
        assert snapshot.eves == (1 if collude else 3, receiver == "sic")
    info = step(env)[-1]
    np.testing.assert_allclose(
        info["eve_rates"], paper_rates(truth, MODES, env.last_covariances)[1]
    )


@pytest.mark.parametrize("clock", [{}, CONTINUOUS], ids=["slotted", "continuous"])
@pytest.mark.parametrize("channel", ["mmwave", "3gpp-uma"])
def test_beliefs_hide_all_the_eves(clock, channel):
    hidden = {"scenario": "urban", "channel": channel, "eve_knowledge": "region", **clock}
    hidden["an_solver"] = "none"
    env, seen = make_env(num_eves=3, observation=["motion", "csi"], **hidden), []
    for shift_m in (0, 90):
        places_m = np.add([[200, 300, 30], [300, 100, 30], [400, 350, 30]], [shift_m, 0, 0])
        observation, _ = env.reset(seed=0, options={"eve_positions_m": places_m})
        seen.append([observation, *env.belief.frames])
    assert all(map(np.array_equal, *seen))
    gains = np.linalg.norm(env.belief.frames.ap_eve[:, 0].reshape(16, 3, -1), axis=2)
    assert abs(stats.spearmanr(gains[:, 1], gains[:, 2]).statistic) < 0.7


@pytest.mark.parametrize("fields", [*WORLDS[:2], *WORLDS[3:5]], ids=range(4))
def test_cancellation_scales_the_links_between_aps_and_nothing_else(fields):
    plain, cancelling = started(**fields), started(an_cancellation_db=20, **fields)
    for _ in range(3):
        pairs = (
            [env.snapshot, env.observed_snapshot, env.belief[1]] for env in (plain, cancelling)
        )
        for whole, weakened in zip(*pairs, strict=True):
            for a, b, scale in zip(links(whole), links(weakened), (1, 0.1, 1, 1), strict=True):
                np.testing.assert_allclose(a * scale, b, rtol=1e-12)
        assert (
            step(plain)[-1]["legitimate_rates"] < step(cancelling)[-1]["legitimate_rates"]
        ).all()


def test_the_observations_show_the_eves_that_the_manual_says():
    one, three = (
        make_env(num_eves=eves, an_solver="none", observation=["geometry", "motion"]).reset(seed=0)[
            0
        ]
        for eves in (1, 3)
    )
    assert np.array_equal(one, three[:-12])
    np.testing.assert_allclose(three[-12:].reshape(2, 6)[:, :2], [[0, 1], [-1, 0]], atol=1e-6)
    assert started(num_eves=3).observation_space == started().observation_space


@pytest.mark.parametrize("name", ["greedy", "planner"])
def test_routes_heed_every_eve_whatever_their_order(name):
    def first_move(eves_m):
        env = started(scenario="steer", eve_positions_m=eves_m, episode_slots=12)
        policy = make_policy(name, env.scenario)
        policy.reset(env)
        return policy.act(None, SlotView.from_env(env, np.random.default_rng(0)))[8:]

    far_m, (east, north, _) = [9000, 0, 0], started(scenario="steer", episode_slots=12).course[0][0]
    near_m = [east + 60, north, 0]
    np.testing.assert_allclose(first_move([far_m, near_m]), first_move([near_m, far_m]), atol=1e-6)
    assert not np.allclose(first_move([far_m, near_m]), first_move([far_m, far_m]), atol=0.05)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"num_eves": 17}, "num_eves: must be less than or equal to 16"),
        ({"num_eves": 16, "eve_antennas": 17}, "eve_antennas"),
        ({"num_eves": 3, "eve_positions_m": [[0, 0, 0]]}, "has 1 entries, but num_eves is 3"),
        ({"eves_collude": 2}, "eves_collude: must be true or false"),
        ({"an_cancellation_db": -1}, "an_cancellation_db"),
        ({"num_eves": 2, "an_solver": "sca"}, "'sca'"),
    ],
)
def test_bad_fields_are_refused_by_name(fields, message):
    with pytest.raises(ScenarioError, match=message):
        Scenario(**{"an_solver": "none", **fields})


@pytest.mark.parametrize("ending", ["npz", "mat"])
@pytest.mark.parametrize("eves", [2, 3])
def test_a_trace_replays_several_eves_and_stores_the_an_uncancelled(ending, eves, tmp_path):
    world = {"num_eves": eves, "eves_collude": eves == 2, "eve_mobility": "gauss-markov"}
    world["an_solver"] = "isotropic"
    lawn_env.record_trace(seed=0, episode_slots=3, an_cancellation_db=20, **world).save(
        path := tmp_path / f"eves.{ending}"
    )
    live = started(an_cancellation_db=7, **world)
    replay = started(channel_trace=path, an_cancellation_db=7)
    assert replay.scenario.trace[1:][0].eves == live.snapshot.eves
    for _ in range(3):
        played, replayed = step(live)[-1], step(replay)[-1]
        assert all(np.array_equal(played[key], replayed[key]) for key in played)
    with pytest.raises(ScenarioError, match=f"num_eves: is 1, but channel_trace has {eves}"):
        Scenario(channel_trace=path, num_eves=1, an_solver="none")


def test_the_stored_trace_of_version_3_opens():
    trace = lawn_env.ChannelTrace.load(FORMATS / "channel_trace_v3.npz")
    assert (trace.num_eves, trace.eves_collude, trace.sizes) == (2, False, (2, 2, 1, 4))
    assert np.array_equal(trace.eve_positions_m[1], [[900, 300, 0], [300, 900, 0]])
    assert step(started(channel_trace=trace, an_solver="none", num_aps=2), [1, 1])[1] > 0


def test_the_map_shows_every_eve():
    def frame(eves_m):
        return started(scenario="urban", eve_positions_m=eves_m, render_mode="rgb_array").render()

    first_m = [300, 300, 30]
    assert not np.array_equal(frame([first_m, [200, 200, 30]]), frame([first_m, [400, 200, 30]]))

import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import oracles
from lawn_env import ChannelTrace, LAWNSecureEnv, Scenario, ScenarioError, record_trace

SAMPLE = Path(__file__).parents[2] / "data" / "formats" / "channel_trace_v1.npz"


def altered_sample(tmp_path, **changes):
    with np.load(SAMPLE) as sample:
        arrays = {name: value for name, value in {**sample, **changes}.items() if value is not None}
    np.savez(tmp_path / "trace.npz", **arrays)
    return tmp_path / "trace.npz"


@pytest.mark.parametrize("delay", [0, 2])
def test_a_replay_gives_the_recorded_episode(tmp_path, delay):
    scenario = Scenario(
        num_aps=5,
        num_uavs=3,
        uav_power_dbm=[20, 25, 30],
        episode_slots=6,
        eve_mobility="gauss-markov",
    )
    record_trace(scenario, seed=9).save(tmp_path / "episode")
    live = LAWNSecureEnv(scenario, csi_delay_slots=delay)
    replay = gym.make("LAWNSecure-v0", channel_trace=tmp_path / "episode", csi_delay_slots=delay)
    np.testing.assert_array_equal(replay.reset(seed=0)[0], live.reset(seed=9)[0])
    for modes in np.random.default_rng(0).integers(0, 2, (6, 5)):
        assert data_equivalence(replay.step(modes)[1:], live.step(modes)[1:], exact=True)


def test_the_version_1_sample_opens_in_the_vector_environment_and_the_oracles():
    trace = ChannelTrace.load(SAMPLE)
    assert (len(trace), trace.sizes, trace.uav_positions_m.shape) == (2, (3, 4, 2, 4), (2, 2, 3))
    best = oracles.exhaustive(trace[0])
    envs = gym.make_vec("LAWNSecure-v0", 2, channel_trace=SAMPLE)
    envs.reset(seed=0)
    assert best.design.min_secrecy_rate > 0
    np.testing.assert_array_equal(envs.step([best.modes] * 2)[1], best.design.min_secrecy_rate)


def test_powers_can_be_overridden_but_sizes_cannot():
    assert Scenario(channel_trace=SAMPLE, an_power_dbm=20).powers.an_w == pytest.approx(0.1)
    for fields in ({"num_uavs": 3}, {"episode_slots": 3}, {"eve_mobility": "hover"}):
        with pytest.raises(ScenarioError, match=next(iter(fields))):
            Scenario(channel_trace=SAMPLE, **fields)


def test_positions_are_optional(tmp_path):
    path = altered_sample(tmp_path, uav_positions_m=None, eve_positions_m=None, ap_positions_m=None)
    bare, full = (LAWNSecureEnv(channel_trace=trace).reset(seed=0)[0] for trace in (path, SAMPLE))
    np.testing.assert_array_equal(bare, full)
    with pytest.raises(ScenarioError, match="needs positions"):
        Scenario(channel_trace=path, observation="geometry")


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"format_version": 2}, "format_version is 2"),
        ({"ap_eve": None}, "missing arrays: ap_eve"),
        ({"uav_power_w": 1.0}, "unknown arrays: uav_power_w"),
        ({"ap_ap": np.zeros((2, 3, 3, 4))}, r"ap_ap must have shape \(2, 3, 3, 4, 4\)"),
        ({"uav_eve": np.full((2, 4, 2), np.nan)}, "uav_eve holds a NaN"),
        ({"uav_ap": np.array([{}], dtype=object)}, "uav_ap must hold numbers"),
    ],
)
def test_a_bad_file_names_the_array(tmp_path, changes, complaint):
    with pytest.raises(ValueError, match=complaint):
        ChannelTrace.load(altered_sample(tmp_path, **changes))


def test_a_cut_file_and_a_huge_one_are_refused(tmp_path):
    path = tmp_path / "trace.npz"
    path.write_bytes(SAMPLE.read_bytes()[:3000])
    with pytest.raises(ValueError, match="not a readable"):
        ChannelTrace.load(path)
    with zipfile.ZipFile(path, "w") as archive, archive.open("uav_ap.npy", "w") as member:
        np.lib.format.write_array_header_1_0(
            member, {"descr": "<c16", "fortran_order": False, "shape": (10**12,)}
        )
    with pytest.raises(ValueError, match="uav_ap passes the limit"):
        ChannelTrace.load(path)

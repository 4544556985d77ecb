import dataclasses
import pickle
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.utils.env_checker import data_equivalence

import oracles
from lawn_env import ChannelTrace, LAWNSecureEnv, Scenario, ScenarioError, record_trace
from lawn_env.traces.replay import Window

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
        ({"format_version": 4}, "format_version is 4"),
        ({"origin": 5}, "origin must hold one text"),
        ({"independent_slots": [True, False]}, "independent_slots must hold one bool"),
        ({"independent_slots": 2}, "independent_slots must be true or false"),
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


def test_a_version_1_trace_keeps_the_digest_that_study_folders_hold():
    trace = ChannelTrace.load(SAMPLE)
    assert trace.digest == "c1fedb25b84f77c9c877ef8513c46f46d0c858ccae13710b8ec4b6371ae16ca8"
    assert (trace.origin, trace.independent_slots) == ("", False)


def test_the_version_2_sample_opens():
    old, new = map(ChannelTrace.load, (SAMPLE, SAMPLE.with_name("channel_trace_v2.npz")))
    assert new.origin.startswith("The version 1 sample")
    assert new.independent_slots is True
    np.testing.assert_array_equal(new.uav_ap, old.uav_ap)
    np.testing.assert_array_equal(new.ap_ap, old.ap_ap[[0, 0]])


def test_a_static_link_is_stored_once_and_comes_back_whole(tmp_path):
    moving = record_trace(seed=0, episode_slots=30)
    still = dataclasses.replace(moving, ap_ap=moving.ap_ap[[0] * 30], origin="Zürich ©")
    still.save(tmp_path / "still.npz")
    with np.load(tmp_path / "still.npz") as stored:
        assert (stored["ap_ap"].shape, stored["ap_eve"].shape) == ((8, 8, 4, 4), (30, 8, 4, 4))
    assert len(pickle.dumps(still)) < len(pickle.dumps(moving)) / 3
    for copy in (ChannelTrace.load(tmp_path / "still.npz"), pickle.loads(pickle.dumps(still))):
        assert (copy, copy.origin) == (still, "Zürich ©")
        np.testing.assert_array_equal(copy[29].ap_ap, moving.ap_ap[0])


def test_a_slice_is_a_trace_of_those_slots(tmp_path):
    record_trace(seed=0, episode_slots=10, slot_s=0.5).save(tmp_path / "whole.npz")
    whole = ChannelTrace.load(tmp_path / "whole.npz")
    part = whole[3:9:2]
    assert (len(part), part.slot_s, whole[-4:].slot_s) == (3, 1.0, 0.5)
    assert (part.origin, part.source) == (whole.origin, None)
    for name in ("uav_ap", "ap_ap", "uav_eve", "ap_eve", "uav_positions_m", "eve_positions_m"):
        np.testing.assert_array_equal(getattr(part, name), getattr(whole, name)[[3, 5, 7]])
    for slots in (slice(10, 20), slice(None, None, -1)):
        with pytest.raises(ValueError, match="at least one of the 10 slots"):
            whole[slots]


def test_the_fields_that_a_trace_overrides_are_named(tmp_path, recwarn):
    Scenario(channel_trace=SAMPLE, an_power_dbm=20).to_toml(tmp_path / "all.toml")
    Scenario.from_toml(tmp_path / "all.toml")
    assert not recwarn
    with pytest.warns(UserWarning, match="overrides speed_mps, carrier_hz$"):
        Scenario(channel_trace=SAMPLE, carrier_hz=3e9, speed_mps=40, an_power_dbm=20)


def test_independent_slots_refuse_a_delay_and_have_no_velocity():
    draws = dataclasses.replace(ChannelTrace.load(SAMPLE), independent_slots=True)
    assert Scenario(channel_trace=draws).independent_slots
    assert not Scenario(channel_trace=SAMPLE).independent_slots
    with pytest.raises(ScenarioError, match=r"csi_delay_slots: .* independent draws"):
        Scenario(channel_trace=draws, csi_delay_slots=1)
    assert not Window(draws, 0, 1.0).motion(0, 2)[..., 3:].any()


def test_channels_without_path_loss_are_refused_before_any_step():
    trace = ChannelTrace.load(SAMPLE)
    loud = dataclasses.replace(trace, uav_eve=trace.uav_eve * [[[1]], [[1e12]]])
    with pytest.raises(ScenarioError, match="channel_trace in trace 1: uav_eve gives an SNR"):
        Scenario(channel_trace=[trace, loud[:]])

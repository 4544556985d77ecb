import dataclasses
import pickle
import re
from pathlib import Path

import numpy as np
import pytest

from lawn_env import Hover, Scenario, ScenarioError, Track

ROOT = Path(__file__).parents[3]
DATA = ROOT / "tests" / "data"


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"num_ap": 4}, "'num_ap'; did you mean num_aps"),
        ({"num_aps": 0}, "num_aps"),
        ({"num_aps": 10**9}, "num_aps.*256"),
        ({"num_aps": 4.5}, "num_aps"),
        ({"num_uavs": True}, "num_uavs"),
        ({"num_aps": 200}, r"num_aps \* ap_antennas.*'direct'"),
        ({"ap_antennas": 32}, "ap_antennas.*'direct'"),
        ({"speed_mps": np.nan}, "speed_mps"),
        ({"switch_cost": -1}, "switch_cost"),
        ({"uav_power_dbm": [30, np.inf]}, r"uav_power_dbm\[1\]"),
        ({"uav_power_dbm": "30 dBm"}, "uav_power_dbm"),
        ({"an_power_dbm": [30, 30]}, "an_power_dbm: has 2 entries, but num_aps is 8"),
        ({"ap_positions_m": [[0, 0]]}, r"ap_positions_m\[0\]"),
        ({"ap_positions_m": []}, "ap_positions_m"),
        ({"eve_position_m": (0, 0, -1)}, r"eve_position_m\[2\]"),
        ({"eve_receiver": "mrc"}, "eve_receiver.*'mmse', 'zf'"),
        ({"mobility": Hover}, "mobility"),
        ({"an_solver": "os:getcwd"}, "an_solver"),
        ({"link_gain_db": 140}, "link_gain_db"),
        ({"tracks": "one.csv"}, "tracks: must be a list"),
        ({"tracks": ["absent.csv"]}, r"tracks\[0\].*absent.csv"),
        ({"tracks": [DATA / "tracks" / "plain.csv"], "track_end": "error"}, "lasts 60 s"),
    ],
)
def test_a_bad_field_is_named(fields, complaint):
    with pytest.raises(ScenarioError, match=complaint):
        Scenario(**fields)


def test_a_delay_that_no_slot_would_feel_in_full_is_pointed_out():
    with pytest.warns(UserWarning, match="csi_delay_slots=1 is never reached"):
        Scenario(csi_delay_slots=1, episode_slots=1)


def test_a_scenario_is_a_frozen_value():
    scenario = Scenario(uav_power_dbm=np.array([20, 30]), num_aps=np.int64(6))
    same = Scenario(uav_power_dbm=[20.0, 30.0], num_aps=6)
    assert {scenario} == {same} == {pickle.loads(pickle.dumps(scenario))}
    np.testing.assert_allclose(scenario.powers.uav_w, [0.1, 1.0])
    with pytest.raises(dataclasses.FrozenInstanceError):
        scenario.num_aps = 3


def test_sizes_follow_what_is_given():
    two = Scenario(ap_positions_m=[[0, 0, 0], [9, 0, 5]])
    assert two.num_aps == 2
    assert two.replace(ap_positions_m=np.zeros((3, 3))).num_aps == 3
    assert Scenario().replace(tracks=[Track([0, 1], np.zeros((2, 3)))] * 3).num_uavs == 3


@pytest.mark.parametrize(
    ("count", "expected"),
    [
        (4, [(0, 0), (600, 0), (0, 600), (600, 600)]),
        (6, [(0, 0), (400, 0), (600, 200), (600, 600), (200, 600), (0, 400)]),
        (8, [(0, 0), (300, 0), (600, 0), (0, 300), (600, 300), (0, 600), (300, 600), (600, 600)]),
    ],
)
def test_ap_layouts(count, expected):
    np.testing.assert_allclose(Scenario(num_aps=count).ap_layout_m, [(*xy, 0) for xy in expected])


def test_toml_round_trip(tmp_path):
    tracks = [DATA / "tracks" / "track.gpx", Track([0, 5], [[0, 0, 9], [5, 5, 9]])]
    scenario = Scenario(tracks=tracks, uav_power_dbm=[20, 25], eve_mobility="hover")
    scenario.to_toml(tmp_path / "s.toml")
    assert Scenario.from_toml(tmp_path / "s.toml") == scenario


def test_a_python_object_is_not_written_as_if_it_could_be_read_back(tmp_path):
    with pytest.raises(ScenarioError, match="mobility"):
        Scenario(mobility=Hover()).to_toml(tmp_path / "s.toml")
    assert not list(tmp_path.iterdir())


def test_the_version_1_sample_opens_from_any_folder(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    scenario = Scenario.from_toml(DATA / "formats" / "scenario_v1.toml", switch_cost=0.5)
    assert (scenario.num_aps, scenario.uav_power_dbm, scenario.switch_cost) == (6, (30, 24), 0.5)
    assert [track.duration_s for track in scenario.tracks] == [60, 60]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("num_aps = 4\nnum_uavs = \n", "line 2"),
        ("speed = 3", "s.toml.*speed_mps"),
        ("speed_mps = nan", "s.toml: speed_mps"),
        ("format_version = 2", "format_version is 2"),
        ("", "sets nothing"),
    ],
)
def test_a_bad_file_says_where(tmp_path, text, complaint):
    (tmp_path / "s.toml").write_text(text, encoding="utf-16")
    with pytest.raises(ScenarioError, match=complaint):
        Scenario.from_toml(tmp_path / "s.toml")


def test_the_manual_lists_every_field_with_its_default():
    page = (ROOT / "docs" / "environment.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| ([\w`, ]+) \| `([^`]+)` \|", page, re.MULTILINE)
    listed = {name: default for names, default in rows for name in re.findall(r"\w+", names)}
    for field in dataclasses.fields(Scenario):
        assert eval(listed[field.name]) == field.default, field.name

import numpy as np
import pytest

from lawn_env import LAWNSecureEnv, Scenario, ScenarioError, Track

pytestmark = pytest.mark.filterwarnings("error")

UMA = {"channel": "3gpp-uma"}


def track(height_m):
    return Track([0, 200], [[0, 0, height_m], [100, 0, 60]])


@pytest.mark.parametrize(("site", "base_m"), [("umi", 10), ("uma", 25), ("rma", 35)])
def test_a_3gpp_channel_alone_has_a_physical_budget(site, base_m):
    scenario = Scenario(channel=f"3gpp-{site}")
    assert (scenario.ap_noise_dbm, scenario.eve_noise_dbm, scenario.link_gain_db) == (-87, -87, 0)
    assert (scenario.uav_power_dbm, scenario.an_power_dbm) == (23, 30)
    assert (scenario.airspace.center_m[2], scenario.airspace.height_m) == (40, 80)
    assert (*set(scenario.ap_layout_m[:, 2]), scenario.eve_position_m[2]) == (base_m, 1.5)
    assert scenario.replace(channel="mmwave") == Scenario()


def test_noise_follows_the_receiver_on_any_channel():
    assert Scenario(**UMA, bandwidth_hz=1e6).ap_noise_dbm == -107
    assert Scenario(noise_figure_db=10).eve_noise_dbm == -84
    assert Scenario(**UMA, ap_noise_dbm=-90).eve_noise_dbm == -87


@pytest.mark.parametrize(
    "fields",
    [
        UMA,
        UMA | {"ap_noise_dbm": -90},
        UMA | {"noise_figure_db": 9, "uav_power_dbm": 30, "region_height_m": 60},
        UMA | {"noise_figure_db": None, "ap_height_m": None, "uav_min_height_m": None},
        UMA | {"uav_min_height_m": 70, "ap_array_rows": 2, "ap_tilt_deg": list(range(8))},
        UMA | {"tracks": [track(5)], "eve_track": track(5)},
        UMA | {"region_center_m": (0, 0, 20), "region_height_m": 0},
        {"bandwidth_hz": 2e7, "ap_height_m": 9},
    ],
)
def test_a_scenario_comes_back_from_a_file_or_its_data(tmp_path, fields):
    scenario = Scenario(**fields)
    scenario.to_toml(tmp_path / "s.toml")
    stored = Scenario.from_toml(tmp_path / "s.toml")
    assert stored == Scenario(**scenario.to_dict()) == scenario.replace() == scenario
    assert stored.replace(speed_mps=3) == scenario.replace(speed_mps=3)


@pytest.mark.parametrize(
    "change",
    [{"channel": "3gpp-umi"}, {"channel": "mmwave"}, {"ap_noise_dbm": -90}, {"bandwidth_hz": 1e7}],
)
def test_a_stored_3gpp_scenario_can_be_changed_as_the_original_can(tmp_path, change):
    Scenario(**UMA).to_toml(tmp_path / "s.toml")
    assert Scenario.from_toml(tmp_path / "s.toml", **change) == Scenario(**UMA | change)


def test_what_a_stored_paper_scenario_carries_applies_and_is_named(tmp_path):
    Scenario().to_toml(tmp_path / "s.toml")
    with pytest.warns(UserWarning) as caught:
        scenario = Scenario.from_toml(tmp_path / "s.toml", **UMA)
    said = " ".join(str(warning.message) for warning in caught)
    assert all(name in said for name in ("link_gain_db=28", "ap_noise_dbm", "eve_noise_dbm"))
    envs = [LAWNSecureEnv(scenario)]
    with pytest.warns(UserWarning):
        envs.append(LAWNSecureEnv(scenario, link_gain_db=0))
    for env in envs:
        env.reset(seed=0)
    np.testing.assert_allclose(envs[0].snapshot.uav_ap, envs[1].snapshot.uav_ap * 10**1.4)
    assert envs[0].snapshot.eve_noise_w == pytest.approx(10**-8.7)


@pytest.mark.parametrize("layout", [{}, {"num_aps": 5}, {"ap_positions_m": [(0, 0, 3), (9, 9, 0)]}])
def test_ap_height_lifts_any_layout(layout):
    expected_m = Scenario(**layout).ap_layout_m * (1, 1, 0) + (0, 0, 12)
    np.testing.assert_array_equal(Scenario(**layout, ap_height_m=12).ap_layout_m, expected_m)


@pytest.mark.parametrize("mobility", ["gauss-markov", "random-waypoint", "hover"])
def test_uavs_keep_between_the_least_height_and_the_top(mobility):
    fields = {"mobility": mobility, "speed_mps": 60, "num_uavs": 12, "an_solver": "none"}
    env = LAWNSecureEnv(uav_min_height_m=35, **fields)
    env.reset(seed=0)
    heights_m = np.array([env.step(np.ones(8))[4]["uav_positions_m"][:, 2] for _ in range(100)])
    assert 35 <= heights_m.min() < 40 < 50 < heights_m.max() <= 60


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        (UMA | {"noise_figure_db": 7, "ap_noise_dbm": -87}, "noise_figure_db.*ap_noise_dbm"),
        ({"bandwidth_hz": 1e8, "eve_noise_dbm": -87}, "bandwidth_hz.*eve_noise_dbm"),
        ({"channel": "3gpp-rma", "carrier_hz": 39e9}, "carrier_hz.*30 GHz"),
        (UMA | {"carrier_hz": 1e8}, "carrier_hz"),
        (UMA | {"ap_height_m": 0}, "ap_height_m"),
        (UMA | {"ap_positions_m": [(0, 0, 25), (99, 0, 0)]}, "ap_positions_m"),
        (UMA | {"region_height_m": 400}, "region_height_m.*300 m"),
        (UMA | {"eve_position_m": (0, 0, 301)}, "eve_position_m"),
        (UMA | {"eve_track": track(350)}, "eve_track"),
        (UMA | {"tracks": [track(350)]}, r"tracks\[0\]"),
        (UMA | {"ap_array_rows": 3}, "ap_array_rows"),
        (UMA | {"ap_heading_deg": [0, 90]}, "ap_heading_deg: has 2 entries"),
        ({"eve_tilt_deg": 5}, "eve_tilt_deg: needs a 3GPP channel"),
        ({"uav_min_height_m": 70}, "uav_min_height_m"),
    ],
)
def test_what_has_no_meaning_is_refused(fields, complaint):
    with pytest.raises(ScenarioError, match=complaint):
        Scenario(**fields)


@pytest.mark.parametrize(
    ("fields", "complaint"),
    [
        ({"ap_positions_m": [(0, 0, 0), (99, 0, 0)]}, "raised to ap_height_m=25"),
        ({"ap_height_m": 8}, "ap_height_m.*stated for 25 m"),
        ({"region_radius_m": 4000}, "region_radius_m.*4000 m"),
        ({"eve_position_m": (0, 0, 0)}, "eve_position_m.*1.5 m"),
        ({"tracks": [track(0)]}, r"tracks\[0\].*1.5 m"),
        ({"tracks": [track(5)], "uav_min_height_m": 20}, "flown as logged"),
        ({"los_power_ratio": 3}, "los_power_ratio"),
    ],
)
def test_what_is_out_of_range_is_warned_of(fields, complaint):
    with pytest.warns(UserWarning, match=complaint):
        Scenario(**UMA, **fields)

"""Site lists, other libraries' sequences, and values that physics rules out."""

import dataclasses
import pickle
from collections import UserList

import numpy as np
import openpyxl
import pandas as pd
import pytest
from made_up_flight import DATA, M_PER_DEG_LAT, M_PER_DEG_LON

from lawn_env import TASKS, ChannelModel, LAWNSecureEnv, Scenario, Snapshot, Track, record_trace
from lawn_env.scenario import ScenarioError
from lawn_env.snapshot import Channels

pytestmark = pytest.mark.filterwarnings("error")

SITES_M = np.array([[0, 0, 25], [400, 0, 30], [100, 200, 12.5]])
CENTRED_M = SITES_M + np.array([100, 200, 0])
DEGREES = np.c_[46.5 + SITES_M[:, 1] / M_PER_DEG_LAT, -30.25 + SITES_M[:, 0] / M_PER_DEG_LON]


@pytest.fixture
def sites(tmp_path):
    def write(header="site,latitude,longitude,height_m", row="S{i},{lat},{lon},{u}", footer=""):
        rows = [
            row.format(i=i, e=e, n=n, u=u, ft=u / 0.3048, lat=lat, lon=lon, sea=u + 400)
            for i, (e, n, u, lat, lon) in enumerate(np.c_[SITES_M, DEGREES])
        ]
        (tmp_path / "sites.csv").write_text("\n".join([header, *rows, footer]))
        return tmp_path / "sites.csv"

    return write


@pytest.mark.parametrize(
    ("header", "row", "expected_m"),
    [
        ("site,latitude,longitude,height_m", "S{i},{lat},{lon},{u}", CENTRED_M),
        ("id;Lng;Lat;Elevation;Antenna height (ft)", "{i};{lon};{lat};412;{ft}", CENTRED_M),
        ("name,x,y,z,installed", "AP {i},{e},{n},{u},2024-01-0{i} 10:00", SITES_M),
        ("north_m,east_m", "{n},{e}", SITES_M * (1, 1, 0)),
        ("", "{e},{n},{u}", SITES_M),
        ("", "{i} {e} {n} {u}", SITES_M),
        ("easting,northing,h", "404{e:05.1f},5150{n:05.1f},{u}", CENTRED_M),
    ],
)
def test_a_site_list_gives_the_aps(sites, header, row, expected_m):
    scenario = Scenario(ap_positions_m=sites(header, row))
    assert scenario.num_aps == 3
    np.testing.assert_allclose(scenario.ap_layout_m, expected_m, atol=0.05)


def test_a_workbook_is_a_site_list_too(tmp_path):
    book = openpyxl.Workbook()
    for row in (["x", "y", "z"], *SITES_M.tolist(), ["Total", 3]):
        book.active.append(row)
    book.save(tmp_path / "sites.xlsx")
    assert Scenario(ap_positions_m=tmp_path / "sites.xlsx") == Scenario(ap_positions_m=SITES_M)


def test_heights_above_the_sea_need_the_ground(sites):
    path = sites("lat,lon,altitude", "{lat},{lon},{sea}")
    with pytest.warns(UserWarning, match="from the sea.*ground_m"):
        assert Scenario(ap_positions_m=path).ap_layout_m[:, 2].tolist() == [12.5, 17.5, 0]
    for option, heights_m in (("ground_m", SITES_M[:, 2]), ("height_m", 400)):
        scenario = Scenario(ap_positions_m={"path": path, option: 400})
        np.testing.assert_allclose(scenario.ap_layout_m[:, 2], heights_m)


@pytest.mark.parametrize(
    ("footer", "complaint"),
    [
        ("S3,46.5,,20\nS4,46.5,-30.25,20", "line 5: the site lacks"),
        ("S3,46.5,-30.25", "a site would be lost"),
        ("S3,-30.25,46.5,20", "over 200 km apart"),
        ("S3,46.5,-30.25,-2", r"\[3\]\[2\]: must be greater"),
    ],
)
def test_no_site_is_lost_in_silence(sites, footer, complaint):
    with pytest.raises(ScenarioError, match=f"ap_positions_m.*{complaint}"):
        Scenario(ap_positions_m=sites(footer=footer))


def test_a_site_without_numbers_and_an_empty_height_column_are_warned_of(sites):
    with pytest.warns(UserWarning, match="line 5 was taken for a footer"):
        assert Scenario(ap_positions_m=sites(footer="S3,tbd,tbd,25")).num_aps == 3
    with pytest.warns(UserWarning, match="no heights"):
        Scenario(ap_positions_m=sites(row="S{i},{lat},{lon},"))


def test_sites_and_flights_share_a_frame(sites):
    given = {"ap_positions_m": sites(), "tracks": [DATA / "airdata_feet.csv"]}
    with pytest.warns(UserWarning, match="track_placement = 'shared'"):
        Scenario(**given)
    shared = Scenario(**given, track_placement="shared")
    (flight,) = shared.placed_tracks  # It starts at the first site.
    np.testing.assert_allclose(flight.positions_m[0, :2], shared.ap_layout_m[0, :2], atol=0.1)
    moved = pickle.loads(pickle.dumps(shared)).replace(track_origin=(46.5, -30.25))
    np.testing.assert_allclose(moved.ap_layout_m, SITES_M, atol=0.05)


def test_a_scenario_file_names_its_site_list(sites, tmp_path):
    path, file = sites(), tmp_path / "scenario.toml"
    file.write_text('ap_positions_m = "sites.csv"')
    scenario = Scenario.from_toml(file)
    assert scenario.input_files == [path]
    scenario.to_toml(file)
    assert Scenario.from_toml(file) == scenario
    assert Scenario.from_toml(file).input_files == [path]
    file.write_text('ap_positions_m = [["1e2", 0, 0]]')
    assert Scenario.from_toml(file).ap_positions_m == ((100, 0, 0),)


@pytest.mark.parametrize(
    ("name", "given", "meant"),
    [
        ("ap_positions_m", UserList(map(UserList, SITES_M.tolist())), SITES_M.tolist()),
        ("ap_positions_m", pd.DataFrame(SITES_M, columns=[*"xyz"]), SITES_M.tolist()),
        ("uav_power_dbm", pd.Series([30, 24], index=[1, 0]), [30, 24]),
        ("uav_power_dbm", range(20, 22), [20, 21]),
        ("eve_position_m", pd.Series({"x": "1e3", "y": 2, "z": 3}), [1000, 2, 3]),
        ("observation", pd.Index(["features", "motion"]), ["features", "motion"]),
        ("carrier_hz", "3.5e9", 3.5e9),
        ("episode_slots", "1e3", 1000),
    ],
)
def test_any_sequence_or_number_as_text_is_accepted(name, given, meant):
    assert Scenario(**{name: given}).to_dict() == Scenario(**{name: meant}).to_dict()


@pytest.mark.parametrize(
    "wrong",
    [
        {"carrier_hz": "nan"},
        {"carrier_hz": "3.5 GHz"},
        {"episode_slots": "2.5"},
        {"eve_position_m": "123"},
        {"uav_power_dbm": {30, 24}},
        {"uav_power_dbm": range(10**12)},
    ],
)
def test_other_text_and_collections_are_refused(wrong):
    with pytest.raises(ScenarioError, match=next(iter(wrong))):
        Scenario(**wrong)


def test_rows_of_degrees_are_warned_of():
    rows = np.c_[DEGREES, SITES_M[:, 2]]
    for fields in ({"ap_positions_m": rows}, {"tracks": [Track([0, 50, 100], rows)]}):
        with pytest.warns(UserWarning, match="look like degrees"):
            Scenario(**fields)
    Scenario(ap_positions_m=[(40, 30, 10), (40, 30, 20)])  # Two APs on one mast.


@pytest.fixture(scope="module")
def trace():
    return record_trace(seed=0, episode_slots=3)


def unit_power(link):
    return link / np.sqrt(np.mean(abs(link) ** 2))


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (unit_power, "lack the path loss"),
        (lambda link: 20 * np.log10(abs(link) + 1e-12), "in dB"),
        (lambda link: -20 * np.log10(abs(link) + 1e-12), "in dB"),
    ],
)
def test_impossible_channels_are_warned_of_wherever_they_enter(trace, change, cause):
    links = {name: change(getattr(trace, name)) for name in Channels._fields}
    first = Channels(*(link[0] for link in links.values()))

    class Model(ChannelModel):
        def step(self, *_):
            return first

    for enter in (
        lambda: Snapshot(*first, *Scenario().powers),
        lambda: Scenario(channel_trace=dataclasses.replace(trace, **links)),
        lambda: LAWNSecureEnv(channel=Model(), an_solver="none").reset(seed=0),
    ):
        with pytest.warns(UserWarning, match=f"uav_ap, ap_ap, uav_eve, ap_eve .*{cause}"):
            enter()


def test_one_wrong_link_is_named_and_noise_units_are_no_mistake(trace):
    with pytest.warns(UserWarning, match="the channels ap_eve lose"):
        Scenario(channel_trace=dataclasses.replace(trace, ap_eve=unit_power(trace.ap_eve)))
    Snapshot(*(1e3 * link for link in trace[0].normalised), 1, 1, 1, 1)


@pytest.mark.parametrize("task", TASKS)
def test_no_task_raises_an_alarm_even_with_a_faint_noise(task):
    seen = record_trace(Scenario.resolve(task).without_steering(), seed=0, episode_slots=5)[0]
    Snapshot(seen.uav_ap, seen.ap_ap, seen.uav_eve, seen.ap_eve, 1, 1, 1e-16, 1e-16)

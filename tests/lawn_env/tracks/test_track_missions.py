import json

import numpy as np
import pytest
from made_up_flight import M_PER_DEG_LAT, M_PER_DEG_LON

from lawn_env.tracks import TrackError, TrackWarning

pytestmark = pytest.mark.filterwarnings("error")


def at(east_m, north_m, altitude_m):
    return [46.5 + north_m / M_PER_DEG_LAT, -30.25 + east_m / M_PER_DEG_LON, altitude_m]


def item(command, first=0, second=0, position=(0, 0, 0)):
    return {"command": command, "frame": 3, "params": [first, second, 0, 0, *position]}


@pytest.fixture
def fly(read):
    def fly(*items, firmware=3):
        mission = {"items": [item(22, position=at(0, 0, 30)), *items], "hoverSpeed": 10}
        mission |= {"firmwareType": firmware, "plannedHomePosition": at(0, 0, 200)}
        return read(json.dumps({"mission": mission}))

    return fly


def assert_corners(track, *corners):
    np.testing.assert_allclose(track.positions_m[2:], corners, atol=0.02)


def test_an_altitude_of_zero_is_the_ground_only_to_px4(fly):
    assert_corners(fly(item(16, position=at(100, 0, 0))), [100, 0, 30])
    assert_corners(fly(item(16, position=at(100, 0, 0)), firmware=12), [100, 0, 0])


@pytest.mark.parametrize(("speed", "leg_s"), [(-1, 20), (-2, 10)])
def test_a_speed_may_stay_or_return_to_the_default(fly, speed, leg_s):
    track = fly(item(178, 1, 5), item(178, 1, speed), item(16, position=at(100, 0, 30)))
    assert track.duration_s == pytest.approx(3 + leg_s, abs=0.01)


@pytest.mark.parametrize(("angle", "north_m"), [(180, 50), (-180, -50)])
def test_an_arc_turns_the_way_of_its_sign(fly, angle, north_m):
    track = fly(item(36, angle, position=at(100, 0, 30)))
    assert track.path_length_m == pytest.approx(50 * np.pi, abs=0.02)
    np.testing.assert_allclose(track.sample(3 + 2.5 * np.pi)[0], [50, north_m, 30], atol=0.02)


@pytest.mark.parametrize(("descent_m", "lowest_m"), [(12, 18), (0, 0), (99, 0)])
def test_a_payload_is_lowered_as_far_as_allowed(fly, descent_m, lowest_m):
    track = fly(item(94, descent_m, position=at(100, 0, 30)))
    assert_corners(track, [100, 0, 30], [100, 0, lowest_m], [100, 0, 30])


def test_jumps_to_tags(fly):
    out_and_back = item(16, position=at(100, 0, 30)), item(16, position=at(0, 0, 30))
    looped = fly(item(600, 7), *out_and_back, item(600, 7), item(601, 7, 2))
    assert looped.path_length_m == pytest.approx(600, abs=0.1)
    with pytest.warns(TrackWarning, match="ends the mission"):
        assert_corners(fly(out_and_back[0], item(601, 8, 1), out_and_back[1]), [100, 0, 30])
    with pytest.raises(TrackError, match="limit"):
        fly(item(600, 7), item(601, 7, 1e9))


def test_changes_of_altitude_and_of_home(fly):
    track = fly(item(186, 50, 3), item(179, position=at(70, 0, 0)), item(20))
    assert_corners(track, [0, 0, 50], [70, 0, 50], [70, 0, 0])


def test_a_command_that_cannot_be_flown_is_not_silent(fly):
    with pytest.warns(TrackWarning, match="item 2: command 25 was left out"):
        fly(item(25))


def test_landing_patterns(fly):
    glide = {"complexItemType": "fwLandingPattern", "altitudesAreRelative": False}
    glide |= {"loiterCoordinate": at(300, 0, 240), "landCoordinate": at(50, 0, 200)}
    assert_corners(fly(glide), [300, 0, 40], [50, 0, 0])
    vtol = {"complexItemType": "vtolLandingPattern", "altitudesAreRelative": True}
    vtol |= {"landingApproachCoordinate": at(300, 0, 40), "landCoordinate": at(50, 0, 0)}
    assert fly(glide, vtol) == fly(glide)
    assert_corners(fly(vtol), [300, 0, 40], [50, 0, 40], [50, 0, 0])

"""Logs whose names mislead, so that only the flight itself tells how to read them."""

import numpy as np
import pymap3d
import pytest
from made_up_flight import (
    DATA,
    assert_is_the_flight,
    assert_starts_on_the_ground,
    fill,
    moments,
    table,
)

from lawn_env.tracks import TrackError, TrackWarning, read_track

pytestmark = pytest.mark.filterwarnings("error")

READ_UNAIDED = {
    "a cut clock past the hour": ("date;time;x;y;z", "{at:%d.%m.%Y;%M:%S},0;{e};{n};{u}"),
    "a cut clock in the date's cell": ("time,x,y,z", "{at:%Y-%m-%d %M:%S}.5,{e},{n},{u}"),
    "a cut clock without fractions": (
        "date,time,x,y,z",
        "3/4/2025,{12 + t // 60:.0f}:{t % 60:02.0f},{e},{n},{u}",
    ),
    "minutes, by the file's own speed": (
        "t,lat,lon,alt,speed (km/h)",
        "{t / 60},{lat},{lon},{u},{0 if t < 10 else 28.8 if t < 40 else 32.4}",
    ),
    "a clock that restarts beside one that does not": (
        "time_s,utc,x,y,z",
        "{t % 41},{at},{e},{n},{u}",
    ),
    "UTM as x and y": ("t,utm_x,utm_y,alt", "{t},{e + 404085},{n + 5150365},{u + 412}"),
    "UTM at the Earth's radius": ("t,x,y,z", "{t},{e + 404085},{n + 6360000},{u + 412}"),
    "an elevation in degrees": ("t,lat,lon,elevation (deg),z", "{t},{lat},{lon},{t / 9},{u}"),
    "an elevation that is not z": ("t,lat,lon,Elev,x,y,z", "{t},{lat},{lon},{t / 9},{e},{n},{u}"),
    "an elevation beside an accelerometer": (
        "t,lat,lon,elevation,x,y,z",
        "{t},{lat},{lon},{u},0.1,{t / 99},9.8",
    ),
    "an elevation that is z": (
        "t,lat,lon,elevation,azimuth,x,y,z",
        "{t},{lat},{lon},{u},9,{n},{e},{-u}",
    ),
    "UTM below the ellipsoid": ("t,x,y,z", "{t},{e + 404085},{n + 5150365},{u - 28}"),
    "an elevation that stays level": ("t,lat,lon,azimuth,elevation", "{t},{lat},{lon},53,{u}"),
    "an elevation beside down": ("t,lat,lon,elevation,down", "{t},{lat},{lon},{t / 9},{-u}"),
    "a speed in mm/s": ("t,x,y,z,speed", "{t},{e},{n},{u},{0 if t < 10 else 8000 + t}"),
    "a mode that changes in flight": ("t,mode,x,y,z", "{t},{t // 20},{e},{n},{u}"),
    "a row for each antenna": ("t,antenna,x,y,z", "{t},a,{e},{n},{u}\n{t},b,{e},{n},{u}"),
}


@pytest.mark.parametrize("name", READ_UNAIDED)
def test_physics_chooses_the_reading(read, name):
    assert_starts_on_the_ground(read(table(*READ_UNAIDED[name])))


def test_hours_and_minutes_stay_so_if_seconds_would_be_too_fast(read):
    row = "3/4/2025,{12 + t // 60:.0f}:{t % 60:02.0f},{e * 20},{n * 20},{u}"
    assert read(table("date,time,x,y,z", row)).duration_s == 3600


def test_a_flight_that_contradicts_its_own_speed(read):
    row = "{t},{e * 10},{n * 10},{u},{0 if t < 10 else 8 if t < 40 else 9}"
    with pytest.raises(TrackError, match=r"10 times as fast as 'speed_mps'.*units"):
        read(table("t,x,y,z,speed_mps", row))
    assert_is_the_flight(read(table("t,x,y,z,speed_mps", row), units="horizontal=dm,vertical=m"))
    with pytest.warns(TrackWarning, match="10 times as fast"):
        read(table("time_s,x,y,z,speed_mps", row))


@pytest.mark.parametrize(("latitude", "unit_m"), [(46.5, 1), (-33.9, 0.01), (70, 1000), (0, 1)])
def test_earth_centred_coordinates(read, latitude, unit_m):
    rows = ["t,x,y,z", "-2,0,0,0"]
    for at in moments():
        xyz = pymap3d.enu2ecef(at["e"], at["n"], at["u"], latitude, 37, 900)
        rows.append(",".join(map(str, [at["t"], *np.divide(xyz, unit_m)])))
    if latitude == 0:
        with pytest.raises(TrackError, match="frame='ecef'"):
            read("\n".join(rows))
    track = read("\n".join(rows), frame=None if latitude else "ecef")
    assert_starts_on_the_ground(track)
    assert track.origin == pytest.approx((latitude, 37))


def test_local_heights_far_above_the_ground(read):
    with pytest.warns(TrackWarning, match="ground_m"):
        assert_starts_on_the_ground(read(table("t,x,y,z", "{t},{e},{n},{u + 412}")))
    assert read(table("t,x,y,z", "{t},{e},{n},200")).positions_m[0, 2] == 200
    with pytest.warns(TrackWarning, match="stays above 900 m"):
        read(table("t,x,y,z", "{t},{e},{n},900"))


def test_an_elevation_beside_an_azimuth_is_no_height_unless_named(read):
    text = table("t,lat,lon,azimuth,elevation", "{t},{lat},{lon},53,{t}")
    with pytest.raises(TrackError, match=r"angle.*columns"):
        read(text)
    assert read(text, columns="alt=elevation").positions_m[-1, 2] == 60


@pytest.mark.parametrize("per_radian", [1, 180 / np.pi, -180 / np.pi])
def test_a_lone_elevation_angle_is_known_by_its_geometry(read, per_radian):
    rows = ["t,lat,lon,elevation"]
    for at in moments():
        angle = per_radian * np.arctan2(at["u"], np.hypot(at["e"] + 60, at["n"] - 45))
        rows.append(f"{at['t']},{at['lat']},{at['lon']},{angle:.3f}")
    with pytest.raises(TrackError, match=r"angle.*columns"):
        read("\n".join(rows))


@pytest.mark.parametrize("height", ["{t}", "{t * (60 - t) / 20}", "{t // 20 * 20}"])
def test_an_elevation_that_may_be_either_is_a_height_with_a_warning(read, height):
    text = table("t,x,y,elevation", "{t},{e},{n}," + height)
    with pytest.warns(TrackWarning, match="may be an angle"):
        assert read(text) == read(text, columns="alt=elevation")


BLACKBOX = "time (us), GPS_numSat, GPS_coord[0], GPS_coord[1], GPS_altitude"


@pytest.mark.parametrize(("unit", "per_m"), [("m", 1), ("dm", 10)])
def test_the_rate_of_climb_tells_a_blackboxs_unit(read, unit, per_m):
    text = table(BLACKBOX, f"{{t * 1e6}}, 9, {{lat}}, {{lon}}, {{(u + 212) * {per_m}}}")
    with pytest.warns(TrackWarning, match=f"in {unit} "):
        assert_starts_on_the_ground(read(text))
    assert_starts_on_the_ground(read(text, units={"vertical": unit}))


@pytest.mark.parametrize("scale", [4, 100])
def test_a_blackbox_whose_climb_fits_two_units_is_refused(read, scale):
    with pytest.raises(TrackError, match="units="):
        read(table(BLACKBOX, f"{{t * 1e6}}, 9, {{lat}}, {{lon}}, {{(u + 212) * {scale}}}"))


@pytest.mark.parametrize("per_mps", [3.6, 1 / 3.6, 100, 1000])
def test_a_speed_with_the_wrong_label_leaves_the_track_alone(read, per_mps):
    row = f"{{t}},{{e}},{{n}},{{u}},{{(0 if t < 10 else 8 if t < 40 else 9) * {per_mps}}}"
    with pytest.warns(TrackWarning, match="times as fast"):
        assert_is_the_flight(read(table("t,x,y,z,speed (m/s)", row)))


FIRST = "{t},{80 + t % 3},red,{e},{n},{u}"
TWO_VEHICLES = {
    "in turns": fill(FIRST + "\n{t + 1},{80 + t % 3},blue,{e + 30},{n - 20},{u / 2}"),
    "in close formation": fill(FIRST + "\n{t},{80 + t % 3},blue,{e + 2},{n + 2},{u}"),
    "one above the other": fill(FIRST + "\n{t + 1},{80 + t % 3},blue,{e},{n},{u + 15}"),
    "each with its own clock": fill(FIRST + "\n{t + 500},81,blue,{e + 30},{n - 20},{u}"),
    "one after the other": fill(FIRST) + "\n" + fill("{t},81,blue,{n},{e + 90},{u}"),
    "at once after the other": fill(FIRST) + "\n" + fill("{t + 62},81,blue,{e},{n},{u}"),
    "long after the other": fill(FIRST) + "\n" + fill("{t + 400},81,blue,{e},{n + 30},{u}"),
}


@pytest.mark.parametrize("name", TWO_VEHICLES)
def test_vehicles_are_told_apart_by_a_column_of_any_name(read, name):
    text = f"t,rssi,Kennung,x,y,z\n-,-,-,-,-,-\n{TWO_VEHICLES[name]}"
    with pytest.raises(TrackError, match=r"'Kennung' = red.*'Kennung' = blue.*segment=1 to 2"):
        read(text)
    assert_is_the_flight(read(text, segment=1))


def test_the_sample_of_two_vehicles():
    with pytest.raises(TrackError, match=r"'sysid' = 1.*'sysid' = 2"):
        read_track(DATA / "more" / "two_vehicles_sysid.csv")
    assert_starts_on_the_ground(read_track(DATA / "more" / "two_vehicles_sysid.csv", segment=1))


def test_a_zigzag_that_no_column_explains_is_refused_unless_called_one_vehicle(read):
    text = table("t,x,y,z", "{t},{e},{n},{u}\n{t + 1},{e + 30},{n - 30},{u}")
    with pytest.raises(TrackError, match="several vehicles"):
        read(text)
    with pytest.warns(TrackWarning, match="zigzag"):
        assert len(read(text, columns="id=t").times_s) == 62


def test_a_mode_that_changes_during_a_dropout_is_one_vehicle_with_a_warning(read):
    rows = (f"{t},{8 * t},0,{min(4 * t, 40)},{t > 60}" for t in [*range(40), *range(80, 120)])
    with pytest.warns(TrackWarning, match="'returning' changes only where the log pauses"):
        assert read("\n".join(["t,x,y,z,returning", *rows])).duration_s == 119


def test_sparse_fixes_of_a_circle_are_one_vehicle(read):
    rows = (f"{20 * n},{60 * np.sin(10 * n)},{60 * np.cos(10 * n)},50,{n % 2}" for n in range(40))
    assert len(read("\n".join(["time_s,x,y,z,antenna", *rows])).times_s) == 40


def test_two_vehicles_on_tight_circles_are_still_two(read):
    angles = np.arange(60) // 2
    east, north = 20 * np.sin(angles) + 30 * (np.arange(60) % 2), 20 * np.cos(angles)
    rows = (f"{t},{east[t]},{north[t]},50,{t % 2}" for t in range(60))
    with pytest.raises(TrackError, match="'tag' = 0"):
        read("\n".join(["time_s,x,y,z,tag", *rows]))


def test_a_simulated_sweep_that_turns_on_the_spot_is_one_vehicle(read):
    rows = (f"{t},{abs(30 * t % 120 - 60)},{10 * (t // 2)},50" for t in range(80))
    with pytest.warns(TrackWarning, match="zigzag"):
        assert len(read("\n".join(["t,x,y,z", *rows])).times_s) == 80


def test_the_corners_of_a_survey_are_one_vehicle(read):
    corners = [(23 * (i // 2) + 20 * (i % 2), 200 * ((i + 1) // 2 % 2), i // 2) for i in range(40)]
    rows = (f"{t},{x},{30 * lane},50,{'east' if x else 'west'}" for t, x, lane in corners)
    assert len(read("\n".join(["t,x,y,z,side", *rows])).times_s) == 40


def test_a_simulated_random_walk_is_read_with_a_warning(read):
    steps = 30 * np.exp(2j * np.pi * np.random.default_rng(0).random(99))
    rows = (f"{t},{at.real},{at.imag},50,30.{t % 2}" for t, at in enumerate(steps.cumsum()))
    with pytest.warns(TrackWarning, match="zigzag"):
        assert len(read("\n".join(["t,x,y,z,speed_mps", *rows])).times_s) == 99


def test_noise_is_not_taken_for_speed(read):
    noise_m = np.random.default_rng(0).normal(0, 0.5, 900)
    rows = (f"{n / 10},{n / 5},{y},20,{2 + y / 9}" for n, y in enumerate(noise_m))
    assert read("\n".join(["t,x,y,z,speed_mps", *rows])).duration_s == 89.9


def test_a_shuttle_between_two_points_is_one_vehicle(read):
    rows = (f"{30 * leg},{200 * (leg % 2)},0,50,{leg % 2}" for leg in range(20))
    assert read("\n".join(["time_s,x,y,z,end", *rows])).path_length_m == 3800


def test_a_noisy_hover_is_one_vehicle(read):
    noise_m = np.random.default_rng(0).normal(0, 0.7, (300, 3))
    rows = (f"{t},{t % 2},{t % 7},{x},{y},{z + 20}" for t, (x, y, z) in enumerate(noise_m))
    assert len(read("\n".join(["t,a,b,x,y,z", *rows])).times_s) == 300


@pytest.mark.parametrize(("name", "later_s"), [("flight", 0), ("flight", 100), ("other", 0)])
def test_flights_one_after_another(read, name, later_s):
    text = table(f"{name},t,x,y,z", "7,{t},{e},{n},{u}")
    text += fill(f"8,{{t + {later_s}}},{{e}},{{n}},{{u}}")
    with pytest.raises(TrackError, match="segment=1 to 2"):
        read(text)
    assert_is_the_flight(read(text, segment=2))


def test_a_leap_to_another_flight_is_not_silent(read):
    with pytest.warns(TrackWarning, match="line 33: the position leaps by 303 m"):
        read(table("t,x,y,z", "{t},{e},{n},{u}") + fill("{t + 62},{e},{n},{u}"))


@pytest.mark.parametrize("unset", ["1970-01-01", "2080-01-06", "2025-02-20"])
def test_rows_before_the_clock_was_set_are_dropped(read, unset):
    header = f"time,x,y,z\n{unset} 00:00:11,0,0,0\n{unset} 00:00:13,0,0,0"
    track = read(table(header, "{at},{e},{n},{u}"))
    assert_is_the_flight(track)
    assert dict(track.report.dropped) == {"clock not yet set": 2}


def test_an_earlier_days_flight_is_not_dropped(read):
    earlier = table("time,x,y,z", "{at.replace(year=2023)},{240 - e},{180 - n},{40 - u}")
    with pytest.raises(TrackError, match="start_s"):
        read(earlier + fill("{at},{e},{n},{u}"))


def with_dropout(first_s, last_s, climb_mps=0.0):
    """12 m/s to the east for 60 s, from a logger that holds its place for a while."""
    times_s = np.arange(0, 60.1, 0.5)
    east_m = 12 * np.where((times_s > first_s) & (times_s <= last_s), first_s, times_s)
    up_m = 30 + climb_mps * np.minimum(times_s, 30)
    return "t,x,y,z\n" + "".join(map("{},{},5,{}\n".format, times_s, east_m, up_m))


@pytest.mark.parametrize(("last_s", "climb_mps"), [(40, 0), (23, 0), (40, 1)])
def test_a_held_fix_is_bridged_and_a_barometer_goes_on(read, last_s, climb_mps):
    track, times_s = read(with_dropout(20, last_s, climb_mps)), np.arange(61.0)
    flown_m = np.c_[12 * times_s, 5 + 0 * times_s, 30 + climb_mps * np.minimum(times_s, 30)]
    np.testing.assert_allclose(track.sample(times_s), flown_m, atol=1e-9)
    assert "last fix repeated" in dict(track.report.dropped)


def test_a_hover_stays_a_hover_and_a_jump_too_far_stays_refused(read):
    def log(east_m):
        return "t,x,y,z\n" + "".join(f"{t / 10},{x},5,30\n" for t, x in enumerate(east_m))

    hover_m = np.r_[np.arange(100), np.full(200, 100), 100 + np.arange(100)].astype(float)
    hover_m[250] += 30  # A glitch.
    assert read(log(hover_m)).positions_m[:, 0].tolist() == hover_m.tolist()
    with pytest.raises(TrackError, match="jumps by 5,0"):
        read(log(hover_m + 5000 * (np.arange(400) >= 300)))


@pytest.mark.parametrize(
    "footer",
    [
        "#End\nDate/Time (UTC),03/24/2025 10:00:21\nElapsed Time (sec),60.1",
        ",,,,\nFlight 1 of 2,60 s,,,\nBattery 3,81%,,,",
        "Mean,30,100,40,35\nMax,60,240,180,40",
        "Cell,Volts\n1,3.8\n2,3.7",
    ],
)
def test_a_footer_is_not_data(read, footer):
    track = read(table("sample,time_s,x,y,z", "{t / 2},{t},{e},{n},{u}") + footer)
    assert_starts_on_the_ground(track)
    assert len(track.times_s) == 31


@pytest.mark.parametrize(
    "name", ["Aircraft Barometric Altitude (ft)", "alt_baro_ft", "Altitude (pressure, ft)"]
)
def test_a_barometric_altitude_is_a_height(read, name):
    assert_starts_on_the_ground(read(table(f"t;lat;lon;{name}", "{t};{lat};{lon};{ft + 900}")))

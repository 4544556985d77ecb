import contextlib
import gzip
import json
import warnings
import zipfile

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from made_up_flight import DATA, M_PER_DEG_LON, assert_is_the_flight, fill, flight_m, table

from lawn_env.tracks import TrackError, TrackWarning, read_track
from lawn_env.tracks.formats import source

pytestmark = pytest.mark.filterwarnings("error")

PLANS = {"path.kml": 46.0, "mission.waypoints": 46.0, "mission.plan": 92.0}
LOGS = sorted(path.name for path in DATA.glob("*.*") if path.name not in PLANS)

PLAIN = table("t,x,y,z", "{t},{e},{n},{u}")
GEOGRAPHIC = table("time,lat,lon,alt", "{t},{lat},{lon},{u}")


@pytest.mark.parametrize("name", LOGS)
def test_each_loggers_file_is_the_flight(name):
    track = read_track(DATA / name)
    assert_is_the_flight(track)
    assert track.positions_m[0, 2] == (-1 if name == "tum.txt" else 0)


@pytest.mark.parametrize("name", PLANS)
def test_a_plan_is_flown_at_its_own_speed_or_the_one_given(name):
    track = read_track(DATA / name)
    np.testing.assert_allclose(track.positions_m, flight_m([0, 10, 40, 60]), atol=0.05)
    assert track.duration_s == pytest.approx(PLANS[name], abs=0.01)
    assert read_track(DATA / name, speed_mps=20).duration_s == pytest.approx(23, abs=0.01)


def with_semicolons(text):
    return text.replace(",", ";").replace(".", ",").replace("OSD,", "OSD.")


SAVED_AS = {
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": lambda text: text.encode("utf-16-be"),
    "Cyrillic title": lambda text: ("Журнал полёта\n" + text.replace("°", "")).encode("cp1251"),
    "Japanese title": lambda text: ("飛行記録の表\n" + text).encode("cp932"),
    "semicolons": with_semicolons,
    "title": lambda text: "Flight 7, 12, 2025\n\n# pilot: A\n" + text,
    "upper case": str.upper,
    "carriage returns": lambda text: text.replace("\n", "\r"),
    "quoted": lambda text: "\n".join(
        '"' + '","'.join(x.split(",")) + '"' for x in text.split("\n")
    ),
    "padded": lambda text: text.replace(",", " , "),
    "rows twice": lambda text: "".join(2 * line for line in text.splitlines(keepends=True)),
    "cut off": lambda text: text + text.splitlines()[-1][:3] + "\0" * 50,
    "minus signs": lambda text: text.replace(",-", ",\u2212"),
    "newest first": lambda text: "\n".join([text.split("\n")[0], *text.splitlines()[:0:-1]]),
}


@pytest.mark.parametrize("change", SAVED_AS)
@pytest.mark.parametrize("name", [name for name in LOGS if name.endswith(".csv")])
def test_a_file_saved_another_way_gives_the_same_track(read, name, change):
    assert read(SAVED_AS[change]((DATA / name).read_text("cp1252"))) == read_track(DATA / name)


LAYOUTS = {
    "newer PX4": (
        "timestamp,latitude_deg,longitude_deg,altitude_msl_m,altitude_ellipsoid_m,fix_type",
        "{7e8 + t * 1e6:.0f},{lat},{lon},{u + 247},{u + 220},3",
    ),
    "PX4 global position": (
        "timestamp,lat,lon,alt,alt_ellipsoid",
        "{2e9 + t * 1e6:.0f},{lat},{lon},{u + 247},{u + 220}",
    ),
    "PX4 odometry": (
        "timestamp,position[0],position[1],position[2],pose_frame",
        "{t * 1e6:.0f},{n},{e},{-u},1",
    ),
    "PX4 through pandas": (
        ",timestamp,utc_usec,lat,lon,alt_msl",
        "{t / 2:.0f},{t * 0.99e6:.0f},{1.7e15 + t * 1e6:.0f},{lat},{lon},{u + 386}",
    ),
    "MAVLink": (
        "time_boot_ms,lat,lon,alt,relative_alt",
        "{t * 1e3:.0f},{lat * 1e7:.0f},{lon * 1e7:.0f},{u * 1e3 + 9e4:.0f},{u * 1e3:.0f}",
    ),
    "ArduPilot text log": (
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n"
        "FMT, 130, 45, GPS, QBLLe, TimeUS,Status,Lat,Lng,Alt\nGPS, 5, 1, 12.0, 13.0, 0",
        "ATT, 1, 2, 3\nGPS, {9e6 + t * 1e6:.0f}, 3, {lat}, {lon}, {u + 584}",
    ),
    "DJI with an American clock": (
        "sep=,\nCUSTOM.date [local],CUSTOM.updateTime [local],OSD.latitude,OSD.longitude,"
        "OSD.altitude [ft],OSD.height [ft]",
        "{at:%m/%d/%Y},{at:%I:%M:%S.00 %p},{lat},{lon},{ft + 900},{ft}",
    ),
    "AERPAW with attitude": (
        '0,-999,-999,-999,"(0,0,0)","(0,0,0)",50,2025-03-04 23:59:28,0,0',
        '{t / 2 + 1:.0f},{lon},{lat},{u},"(0.1,0.0,1.5)","(0.0,0.0,0.0)",50.2,{at},4,12',
    ),
    "TUM without a header": ("", "{1.4e9 + t} {e} {n} {u} 0 0.6 0 0.8"),
    "EuRoC": (
        "#timestamp, p_RS_R_x [m], p_RS_R_y [m], p_RS_R_z [m], v_RS_R_x [m s^-1]",
        "{1.4e18 + t * 1e9:.0f},{e},{n},{u},0",
    ),
    "AirSim": (
        "VehicleName\tTimeStamp\tPOS_X\tPOS_Y\tPOS_Z\tQ_W",
        "Drone1\t{1.7e12 + t * 1e3:.0f}\t{n}\t{e}\t{-u}\t1",
    ),
    "ROS": (
        "%time,field.pose.position.x,field.pose.position.y,field.pose.position.z,"
        "field.pose.orientation.x",
        "{1.7e18 + t * 1e9:.0f},{e},{n},{u},0",
    ),
    "named axes": ("time_s,north_m,east_m,down_m", "{t},{n},{e},{-u}"),
    "units as suffixes": ("TimeMs,Lat,Long,AltitudeFt", "{t * 1e3},{lat},{lon},{ft}"),
    "units in a row": ("time,lat,lon,alt\n,,,\nmin,deg,deg,ft", "{t / 60},{lat},{lon},{ft}"),
    "units in cells": ("time,lat,lon,alt", "{t} s,{lat}°,{-lon} W,{ft} ft"),
    "units after spaces": ("# t (s)  x (km)  y (km)  z (ft)", "{t}  {e / 1e3}  {n / 1e3}  {ft}"),
    "hemispheres apart": ("time,lat,NS,lon,EW,alt", "{t},{lat},N,{-lon},W,{u}"),
    "minutes and seconds of arc": (
        "time;lat;lon;alt",
        "{t};46°30'{(lat - 46.5) * 3600:.4f}\"N;30°{(-lon - 30) * 60:.6f}'W;{u}",
    ),
    "day first": ("time,x,y,z", "{at:%d/%m/%Y %H:%M:%S},{e},{n},{u}"),
    "month names": ("time,x,y,z", "{at:%d %b %Y %H:%M:%S} CET,{e},{n},{u}"),
    "clock only": ("time,x,y,z", "{at:%H:%M:%S},{e},{n},{u}"),
    "dates between spaces": ("time x y z", "{at} {e} {n} {u}"),
    "spreadsheet dates": ("time,x,y,z", "{45720.9996 + t / 86400},{e},{n},{u}"),
    "grouped thousands": ("time (ms),x,y,z", '"{t * 1e3:,.0f}",{e},{n},{u}'),
    "AERPAW of eight columns": ("", "{t / 2 + 1:.0f},{lon},{lat},{u},50.2,{at},4,12"),
    "AERPAW without a battery": ("", "{t / 2 + 1:.0f},{lon},{lat},{u},None,{at},4,12"),
    "a survey's initials": ("t,N,E,H", "{t},{n + 5150365},{e + 404085},{u + 412}"),
    "hemispheres in one cell": ("time,GPS,Alt(m)", "{t},{-lon:.7f}W {lat:.7f}N,{u}"),
    "mavlogdump without relative_alt": (
        "timestamp,GLOBAL_POSITION_INT.lat,GLOBAL_POSITION_INT.lon,GLOBAL_POSITION_INT.alt",
        "{1.7e9 + t},{lat * 1e7:.0f},{lon * 1e7:.0f},{u * 1e3 + 2e5:.0f}",
    ),
    "mavlogdump, with a restart and two messages": (
        "timestamp,GPS_RAW_INT.lat,GPS_RAW_INT.lon,GLOBAL_POSITION_INT.time_boot_ms,"
        "GLOBAL_POSITION_INT.lat,GLOBAL_POSITION_INT.lon,GLOBAL_POSITION_INT.alt,"
        "GLOBAL_POSITION_INT.relative_alt",
        "{1.7e9 + t},5,5,,,,,\n"
        "{1.7e9 + t},,,{t % 40 * 1e3:.0f},{lat * 1e7:.0f},{lon * 1e7:.0f},7,{u * 1e3:.0f}",
    ),
    "mavlogdump of a receiver": (
        "timestamp,GPS_RAW_INT.fix_type,GPS_RAW_INT.lat,GPS_RAW_INT.lon,GPS_RAW_INT.alt",
        "{1.7e9 + t},3,{lat * 1e7:.0f},{lon * 1e7:.0f},{u * 1e3 + 2e5:.0f}",
    ),
    "mavlogdump of a DataFlash log": (
        "timestamp,TimeUS,Lat,Lng,Alt,RelHomeAlt",
        "{1.7e9 + t},{t * 1e6:.0f},{lat},{lon},{u + 200},{u}",
    ),
    "ArduPilot GPS rows without FMT": (
        "ATT, 1, 2, 3",
        "GPS, {9e6 + t * 1e6:.0f}, 0, 3, 1, 2356, 12, 0.8, {lat:.7f}, {lon:.7f}, {u + 584}, 0, 0",
    ),
    "ArduPilot whose POS has no fix": (
        "FMT, 131, 45, POS, QLLe, TimeUS,Lat,Lng,Alt\nPOS, 5, 0, 0, 0",
        "GPS, {t * 1e6:.0f}, 3, 1, 2356, 12, 0.8, {lat:.7f}, {lon:.7f}, {u + 584}",
    ),
    "a table whose rows begin with GPS": ("source,t,lat,lon,alt", "GPS,{t},{lat},{lon},{u}"),
    "OpenTX with two heights": (
        "Date;Time;Alt(ft);GPS;Alt(ft);Rud;Ele",
        "{at:%Y-%m-%d;%H:%M:%S}.000;{ft};{lat:.6f} {lon:.6f};{ft + 700};0;12",
    ),
    "a flag called flight": ("t,flight,x,y,z", "{t},{int(10 < t < 50)},{e},{n},{u}"),
    "row numbers called id": ("id,t,x,y,z", "{t / 2:.0f},{t},{e},{n},{u}"),
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_other_layouts(read, name):
    assert_is_the_flight(read(table(*LAYOUTS[name])))


AMBIGUOUS = {
    "z down": ("t,x,y,z", "{t},{n},{e},{-u}", {"frame": "ned"}),
    "degrees as x and y": ("t,x,y,z", "{t},{lon},{lat},{u}", {"frame": "geographic"}),
    "feet nearby": ("t,lat,lon,alt,speed(mph)", "{t},{lat},{lon},{ft},3", {"units": "vertical=ft"}),
    "feet in the title": (
        "Heights in feet\nt,lat,lon,alt",
        "{t},{lat},{lon},{ft}",
        {"units": {"vertical": "ft"}},
    ),
    "one axis unlabelled": (
        "t,x_cm,y_cm,z",
        "{t},{e * 100},{n * 100},{u * 100}",
        {"units": {"vertical": "cm"}},
    ),
    "unknown unit": ("t,x,y,z (Fuß)", "{t},{e},{n},{ft}", {"units": {"vertical": "ft"}}),
    "millimetres": ("t,lat,lon,alt", "{t},{lat},{lon},{u * 1e3}", {"units": {"vertical": "mm"}}),
    "integer latitudes": (
        "t,lat,lon,alt",
        "{t},{lat * 1e7:.0f},{lon * 1e7:.0f},{u * 100}",
        {"units": {"horizontal": "dege7", "vertical": "cm"}},
    ),
    "radians": (
        "t,lat,lon,alt",
        "{t},{lat / 57.29577951308232},{lon / 57.29577951308232},{u}",
        {"units": {"horizontal": "rad"}},
    ),
    "minutes": ("t,x,y,z", "{t / 60},{e},{n},{u}", {"units": {"time": "min"}}),
    "packed clock": ("time,x,y,z", "{at:%H%M%S},{e},{n},{u}", {"time_format": "%H%M%S"}),
    "unknown names": ("t,a_m,b_m,c_ft", "{t},{e},{n},{ft}", {"columns": "x=a_m,y=B_M,z=c_ft"}),
    "no header": ("", "{t},{e},{n},{u}", {"columns": {"time": 1, "x": 2, "y": 3, "z": 4}}),
    "a name with a space": ("my t x y z", "{t} {e} {n} {u}", {"columns": "time=1,x=2,y=3,z=4"}),
    "two columns alike": ("t,x,y,z,z", "{t},{e},{n},7,{u}", {"columns": {"z": 5}}),
    "two vehicles": ("t,uav,x,y,z", "{t},a,5,5,5\n{t},b,{e},{n},{u}", {"segment": 2}),
    "comma or point": ("t;x;y;z", "{t:.0f};{e:.0f};{n:.0f};{u + 1:.0f},000", {"decimal": ","}),
}


@pytest.mark.parametrize("name", AMBIGUOUS)
def test_an_ambiguous_file_is_refused_with_the_option_that_settles_it(read, name):
    header, row, options = AMBIGUOUS[name]
    with pytest.raises(TrackError, match=next(iter(options))):
        read(table(header, row))
    assert_is_the_flight(read(table(header, row), **options))


def test_an_s_after_a_latitude_is_south(read):
    assert read(table("t,lat,lon,alt", "{t},{lat} S,{-lon} E,{u}")).origin == (-46.5, 30.25)


def test_an_inferred_unit_comes_with_a_warning(read):
    with pytest.warns(TrackWarning, match="in ms"):
        track = read(table("t,x,y,z", "{t * 1e3},{e},{n},{u}"))
    assert_is_the_flight(track)
    assert "units" in track.report.warnings[0]


def test_the_report_counts_what_was_dropped(read):
    lines = GEOGRAPHIC.splitlines()
    lines[3] = "4,0,0,0"
    lines[5] = "8,46.5,-30.25,n/a"
    lines[9] = "16,47.5,-30.25,40"
    lines[12] = lines[13]
    track = read("\n".join([*lines, "End of log"]))
    reasons = ["no fix", "no height", "impossible jump", "repeated time", "not a row of data"]
    assert dict(track.report.dropped) == dict.fromkeys(reasons, 1)
    assert_is_the_flight(track)
    assert track.origin == (46.5, -30.25)
    assert "height: 'alt' in m (assumed)" in str(track.report)


BROKEN = {
    "empty": b"",
    "line 3: 'about 0'": PLAIN.replace("2.0,0.0", "2.0,about 0", 1),
    "line 33: the time goes back": PLAIN + fill("{t},{e},{n},{u}"),
    "line 2 has 8 cells": table("t,x,y,z", "{t:.0f},0,{e:.0f},0,{n:.0f},0,{u:.0f},0"),
    "never closed": table("t,x,y,z,note", "{t},{e},{n},{u},a").replace(",a", ',"a', 1),
    "too coarse": table("time,x,y,z", "{at:%Y-%m-%d %H:%M},{e},{n},{u}"),
    "several vehicles": table("t,x,y,z", "{t},500,5,5\n{t},{e},{n},{u}"),
    "the position jumps": PLAIN + "62,9000,0,40\n64,9000,0,40\n",
    "check their order": table("t,lat,lon,alt", "{t},{lon + 150},{lat},{u}"),
    "height_m": table("t,lat,lon", "{t},{lat},{lon}"),
    "speed_mps": table("x,y,z", "{e},{n},{u}"),
    "two different times": "t,x,y,z\n0,1,2,3",
    "no rows of numbers": "t,x,y,z\n",
    "binary": bytes(range(256)),
    "old Excel": b"\xd0\xcf\x11\xe0",
    "compressed": gzip.compress(b"t,x,y,z"),
    "XML is broken": "<gpx><trk>",
    "separate paths": "<gpx>" + "<trk/>" * 5001 + "</gpx>",
    "entities": '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx>&a;</gpx>',
    "lacks 'mission'": '{"version": 1}',
    "no track, route or line": '{"type": "FeatureCollection"}',
    "12 fields": "QGC WPL 110\n0\t1\t0\t16",
    "only one of": "QGC WPL 110\n1\t0\t3\t16\t0\t0\t0\t0\t\t-30.25\t40\t1",
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_refused_with_its_cause(read, cause):
    with pytest.raises(TrackError, match=f"flight: .*{cause}"):
        read(BROKEN[cause])


@pytest.mark.parametrize(
    "options",
    [{"units": "time=ft"}, {"frame": "up"}, {"speed_mps": 0}, {"columns": "lat"}, {"start_s": 99}],
)
def test_a_bad_option_is_named(read, options):
    with pytest.raises(TrackError, match=next(iter(options))):
        read(PLAIN, **options)


def test_missing_and_oversized_files(read, tmp_path, monkeypatch):
    with pytest.raises(FileNotFoundError, match="no such file"):
        read_track(tmp_path / "absent.csv")
    monkeypatch.setattr(source, "MAX_TREE_BYTES", 1000)
    with pytest.raises(TrackError, match="limit"):
        read(kmz(tmp_path, " " * 1001))
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 100)
    with pytest.raises(TrackError, match="limit"):
        read(PLAIN)


def test_heights_of_unknown_datum_follow_the_documented_rule(read):
    def lowest_m(row, **options):
        return read(table("t,lat,lon,alt", row), **options).positions_m[:, 2].min()

    assert lowest_m("{t},{lat},{lon},{u + 2}") == 2
    assert lowest_m("{t},{lat},{lon},{u + 400}") == 0
    assert lowest_m("{t},{lat},{lon},{u + 400}", ground_m=370) == 30
    assert lowest_m("{t},{lat},{lon},{u + 400}", height_m=25) == 25
    for row, expected_m in (("80", 80), ("{u + 80}", 0), ("400", 0)):
        with pytest.warns(TrackWarning, match="ground_m"):
            assert lowest_m("{t},{lat},{lon}," + row) == expected_m


def test_a_zero_among_heights_above_the_sea_is_not_the_ground(read):
    track = read(table("t,lat,lon,alt_msl", "{t},{lat},{lon},{0 if t in (20, 22) else u + 90}"))
    assert dict(track.report.dropped) == {"no height": 2}
    assert_is_the_flight(track)


def test_a_part_of_a_log_keeps_the_ground_of_the_whole():
    track = read_track(DATA / "track.gpx", start_s=15, end_s=45)
    assert track.duration_s == 30
    np.testing.assert_allclose(track.positions_m[[0, -1]], [[0, 0, 40], [200, 45, 40]], atol=0.1)
    assert read_track(track.source, **track.options) == track


def test_a_flight_may_cross_the_date_line(read):
    row = "{t},{lat},{(lon + 30.25 + 359.999) % 360 - 180},{u}"
    assert_is_the_flight(read(table("t,lat,lon,alt", row)))


def kmz(folder, kml):
    with zipfile.ZipFile(folder / "packed.kmz", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("doc.kml", kml)
    return (folder / "packed.kmz").read_bytes()


def test_timed_kml_in_an_archive(read, tmp_path):
    whens, coords = fill("<when>{at}Z</when>"), fill("<gx:coord>{lon} {lat} {u + 9}</gx:coord>")
    mode = "<altitudeMode>absolute</altitudeMode>"
    kml = (
        f'<kml xmlns:gx="x"><Placemark><gx:Track>{mode}{whens}{coords}</gx:Track></Placemark></kml>'
    )
    assert_is_the_flight(read(kmz(tmp_path, kml)))
    point = "<Point><coordinates>{lon},{lat},{u}</coordinates></Point>"
    marks = fill("<Placemark><TimeStamp><when>{at}</when></TimeStamp>" + point + "</Placemark>")
    assert_is_the_flight(read(f"<kml>{marks}</kml>"))


def test_gpx_routes_are_flown_and_separate_ones_need_a_choice(read):
    route = "<rte>" + fill('<rtept lat="{lat}" lon="{lon}"><ele>{u + 9}</ele></rtept>') + "</rte>"
    assert read(f"<gpx>{route}</gpx>").duration_s == pytest.approx(46, abs=0.01)
    with pytest.raises(TrackError, match="segment=1 to 2"):
        read(f"<gpx>{route}{route}</gpx>")
    assert read(f"<gpx>{route}{route}</gpx>", segment=2) == read(f"<gpx>{route}</gpx>")


def test_a_litchi_mission_uses_the_speed_of_each_waypoint(read):
    header = "latitude,longitude,altitude(ft),curvesize(ft),speed(m/s)"
    track = read(table(header, "{lat},{lon},{ft},0,{4 if t < 10 else 8 if t < 40 else 9}"))
    assert_is_the_flight(track)


def test_a_mission_waits_changes_speed_loops_and_returns(read):
    east = -30.25 + 100 / M_PER_DEG_LON
    items = [
        (0, 16, 0, 0, 46.5, -30.25, 200),  # Home.
        (3, 22, 0, 0, 0, 0, 30),  # Up 30 m at the default 10 m/s: 3 s.
        (3, 178, 1, 5, 0, 0, 0),
        (0, 16, 7, 0, 46.5, east, 230),  # Three times: 100 m in 20 s, and a wait of 7 s.
        (3, 16, 0, 0, 46.5, -30.25, 30),  # Three times: 20 s back.
        (3, 177, 3, 2, 0, 0, 0),
        (3, 20, 0, 0, 0, 0, 0),  # Down 30 m: 6 s.
    ]
    row = "{}\t0\t{}\t{}\t{}\t{}\t0\t0\t{}\t{}\t{}\t1"
    track = read("\n".join(["QGC WPL 110", *(row.format(i, *x) for i, x in enumerate(items))]))
    assert track.duration_s == pytest.approx(3 + 3 * 47 + 6, abs=0.01)
    expected_m = [[100, 0, 30], [100, 0, 30], [0, 0, 0]]
    np.testing.assert_allclose(track.sample([23.1, 29.9, 150.1]), expected_m, atol=0.01)


def test_a_fixed_wing_plan_cruises_and_a_pattern_without_waypoints_is_reported(read):
    plan = json.loads((DATA / "mission.plan").read_text())
    plan["mission"]["vehicleType"] = 1
    plan["mission"]["items"].append({"complexItemType": "StructureScan"})
    with pytest.warns(TrackWarning, match="StructureScan"):
        assert read(json.dumps(plan)).duration_s == pytest.approx(460 / 15, abs=0.01)


@settings(max_examples=200, deadline=None, derandomize=True)
@given(
    st.sampled_from([*LOGS, *PLANS, *(f"more/{it.name}" for it in sorted(DATA.glob("more/*")))]),
    st.floats(0, 1),
    st.integers(0, 400),
    st.text('019.,;:-e"\n\t <>#(°', max_size=5),
)
def test_a_damaged_file_gives_a_track_or_a_track_error(tmp_path_factory, name, at, cut, insert):
    data = (DATA / name).read_bytes()
    start = int(at * len(data))
    path = tmp_path_factory.getbasetemp() / "damaged"
    path.write_bytes(data[:start] + insert.encode() + data[start + cut :])
    with contextlib.suppress(TrackError), warnings.catch_warnings():
        warnings.simplefilter("ignore", TrackWarning)
        assert read_track(path).duration_s > 0

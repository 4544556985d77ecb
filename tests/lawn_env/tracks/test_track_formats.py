import io
import json
import zipfile
from functools import reduce

import numpy as np
import openpyxl
import pytest
from made_up_flight import (
    DATA,
    assert_is_the_flight,
    assert_starts_on_the_ground,
    fill,
    flight_m,
    moments,
)

from lawn_env.tracks import TrackError, read_track

pytestmark = pytest.mark.filterwarnings("error")

MORE = DATA / "more"
UNTIMED = ("mission_planner.kmz", "dji_wpml.kmz", "keep_altitude.waypoints")
BINARY = (".ulg", ".bin", ".tlog")
TIMED = sorted(
    path.name
    for path in MORE.iterdir()
    if path.name not in (*UNTIMED, "two_vehicles_sysid.csv") and path.suffix not in BINARY
)
SAVED_AS = {
    "UTF-16": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "UTF-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "upper case": lambda text: text.upper().replace("NULL", "null").replace("TRUE", "true"),
    "lower case": str.lower,
}


@pytest.mark.parametrize("name", TIMED)
def test_each_sample_is_the_flight(name):
    assert_starts_on_the_ground(read_track(MORE / name))


@pytest.mark.parametrize("name", UNTIMED)
def test_each_sample_without_times_is_the_path(name):
    track = read_track(MORE / name)
    assert track.path_length_m == pytest.approx(420, abs=0.1)
    np.testing.assert_allclose(track.positions_m[[0, -1]], flight_m([0, 60]), atol=0.1)


@pytest.mark.parametrize("change", SAVED_AS)
@pytest.mark.parametrize("name", [name for name in TIMED if name != "workbook.xlsx"])
def test_another_encoding_or_case_gives_the_same_track(read, name, change):
    assert read(SAVED_AS[change]((MORE / name).read_text("utf-8"))) == read_track(MORE / name)


@pytest.mark.parametrize("delimiter", ";\t")
@pytest.mark.parametrize("name", [name for name in TIMED if name.endswith(("csv", "log", "nmea"))])
def test_another_delimiter_gives_the_same_track(read, name, delimiter):
    text = (MORE / name).read_text("utf-8").replace(",", delimiter)
    assert read(text) == read_track(MORE / name)


def sentence(body):
    return f"${body}*{reduce(lambda total, char: total ^ ord(char), body, 0):02X}"


def test_nmea_without_dates_with_stamps_and_a_bad_checksum(read):
    row = "GPGGA,{at:%H%M%S},46{(lat - 46) * 60:08.5f},N,030{(-lon - 30) * 60:08.5f},W,1,9,1,"
    lines = [f"17:02 {sentence(body)},99" for body in fill(row + "{u + 9},M,,,,").split("\n")]
    lines[9] = lines[9].replace(",N,", ",S,")
    track = read("\n".join(lines))
    assert_starts_on_the_ground(track)
    assert dict(track.report.dropped) == {"damaged sentence": 1}


CUE = "{t / 2 + 1:.0f}\n00:{t // 60:02.0f}:{t % 60:02.0f},000 --> 00:09:00,000\n"
CAPTIONS = {
    "Mavic Pro": "HOME(1.0,2.0) {at:%Y.%m.%d %H:%M:%S}\nGPS({lon},{lat},18) BAROMETER:{u}",
    "Matrice 300": "GPS({lat},{lon},0.0M) BAROMETER:{u}M",
    "Mini 2": "F/2.8, SS 160, GPS ({lon}, {lat}, 26), D 4.1m, H {u}m, H.S 4.8m/s, V.S 0.1m/s",
    "without brackets": "latitude: {lat} longitude: {lon} rel_alt: {u}",
    "in feet": "F/2.8, GPS ({lon}, {lat}, 26), D 4.1ft, H {ft}ft, H.S 4.8ft/s",
    "Mavic 2": "[latitude : {lat}] [longtitude : {lon}] [altitude: {u + 212}] </font>",
}


@pytest.mark.parametrize("model", CAPTIONS)
def test_subtitles_of_other_models(read, model):
    track = read(fill(CUE + CAPTIONS[model] + "\n"))
    assert_starts_on_the_ground(track)
    assert track.origin == (46.5, -30.25)


def test_subtitles_of_a_time_lapse_and_with_the_angles_swapped(read):
    cue = "1\n00:00:{t / 10:06.3f} --> 00:09:00,000\n{at}\nGPS({lat},{lon},18) BAROMETER:{u}\n"
    assert_is_the_flight(read(fill(cue), columns={"lat": 1}))


def feature(kind, coordinates, **properties):
    geometry = {"type": kind, "coordinates": coordinates}
    return {"type": "Feature", "geometry": geometry, "properties": properties}


LINE = [[at["lon"], at["lat"], at["u"]] for at in moments()]
STAMPS = [f"{at['at']:%Y-%m-%dT%H:%M:%SZ}" for at in moments()]
FEATURES = {
    "milliseconds": [
        feature("LineString", LINE, times=[1.7e12 + at["t"] * 1e3 for at in moments()])
    ],
    "times by another name": [feature("LineString", LINE, when=STAMPS)],
    "a fourth coordinate": [
        feature("LineString", [[*point, 1.7e9 + 2 * row] for row, point in enumerate(LINE)])
    ],
    "pieces": [
        feature(
            "MultiLineString",
            [LINE[:9], LINE[12:]],
            coordinateProperties={"times": [STAMPS[:9], STAMPS[12:]]},
        )
    ],
    "points beside their line": [
        feature("LineString", LINE),
        *(
            feature("Point", point[:2], timestamp=stamp, altitude_ft=point[2] / 0.3048)
            for point, stamp in zip(LINE, STAMPS, strict=True)
        ),
    ],
}


@pytest.mark.parametrize("name", FEATURES)
def test_other_geojson(read, name):
    collection = {"type": "FeatureCollection", "features": FEATURES[name]}
    assert_starts_on_the_ground(read(json.dumps(collection)))


def test_a_workbook_with_a_cover_sheet_and_dates_beside_times(read):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Pilot", 1, 2])
    sheet = book.create_sheet("Log")
    sheet.append(["Date", "Time", "Lat", "Lon", "Alt (ft)"])
    for at in moments():
        sheet.append([at["at"].date(), at["at"].time(), at["lat"], at["lon"], at["ft"]])
    book.save(file)
    assert_starts_on_the_ground(read(file.getvalue()))


@pytest.mark.parametrize("bad", ["2025-13-45T99:00:00Z", "1970-01-01T00:00:00Z", "", "2031-01-01"])
@pytest.mark.parametrize("row", [0, 9, 30])
def test_a_multitrack_gives_its_altitude_mode_and_one_bad_time_is_dropped(read, bad, row):
    whens = "".join(f"<when>{bad if n == row else stamp}</when>" for n, stamp in enumerate(STAMPS))
    coords = fill("<gx:coord>{lon} {lat} {u + 30}</gx:coord>")
    mode = "<altitudeMode>relativeToGround</altitudeMode>"
    multi = f"<gx:MultiTrack>{mode}<gx:Track>{whens}{coords}</gx:Track></gx:MultiTrack>"
    track = read(f'<kml xmlns:gx="x"><Placemark>{multi}</Placemark></kml>')
    assert len(track.times_s) == 30 and track.duration_s == (60 if row == 9 else 58)
    assert track.positions_m[-1, 2] == 70


def kml_lines(**lines):
    marks = (
        f"<Placemark><name>{name.replace('_', ' ')}</name><LineString><coordinates>"
        + " ".join(",".join(map(str, point)) for point in points)
        + "</coordinates></LineString></Placemark>"
        for name, points in lines.items()
    )
    return f"<kml>{''.join(marks)}</kml>"


def test_a_flight_that_is_drawn_twice_is_read_once(read):
    for lines, flown_m in (
        (kml_lines(Auto=LINE, RTL=LINE[::-1], POS_Message=LINE + LINE[::-1]), 840),
        (kml_lines(Loiter=LINE[:9], Auto=LINE[9:], Fused=LINE), 420),
        (kml_lines(Loiter=LINE[:9], Auto=LINE[9:], Waypoints=LINE[::10]), 420),
    ):
        assert read(lines).path_length_m == pytest.approx(flown_m, abs=0.1)
    with pytest.raises(TrackError, match="1: One; 2: Two"):
        read(kml_lines(One=LINE, Two=[[lon, lat + 0.01, u] for lon, lat, u in LINE]))


def test_a_dji_mission_keeps_each_waypoints_speed_and_hover(read):
    with zipfile.ZipFile(MORE / "dji_wpml.kmz") as archive:
        wpml = archive.read("wpmz/waylines.wpml").decode()
    first = "3"
    for tag in ("hoverTime", "actionActuatorFuncParam", "action", "actionGroup"):
        first = f"<wpml:{tag}>{first}</wpml:{tag}>"
    first += "<wpml:waypointSpeed>4</wpml:waypointSpeed>"
    track = read(wpml.replace("<wpml:waypointSpeed>8</wpml:waypointSpeed>", first, 1))
    assert track.duration_s == pytest.approx(3 + 40 / 4 + 420 / 8, abs=0.01)
    unset = wpml.replace("waypointSpeed>8<", "waypointSpeed>0<")
    assert read(unset).duration_s == pytest.approx(460 / 8, abs=0.01)


@pytest.mark.parametrize("style", ["hh:mm:ss", "[h]:mm:ss"])
@pytest.mark.parametrize("days", [1, 2], ids=["wrapping", "counted on"])
def test_a_workbooks_clock_crosses_midnight_and_its_hidden_sheet_is_left_out(read, style, days):
    book, file = openpyxl.Workbook(), io.BytesIO()
    hidden, shown = book.active, book.create_sheet("Log")
    for sheet, scale in ((hidden, 2), (shown, 1)):
        sheet.append(["Time", "x", "y", "z"])
        for at in moments():
            sheet.append([(86370 + at["t"]) / 86400 % days, scale * at["e"], at["n"], at["u"]])
            sheet.cell(sheet.max_row, 1).number_format = style
    book.active, hidden.sheet_state = 1, "hidden"
    book.save(file)
    assert_starts_on_the_ground(read(file.getvalue()))

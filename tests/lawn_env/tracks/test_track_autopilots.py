import io
import os
import struct
import sys

import pytest
from made_up_flight import DATA, assert_starts_on_the_ground, moments

from lawn_env.tracks import TrackError, read_track
from lawn_env.tracks.formats import autopilot

pyulog = pytest.importorskip("pyulog")
mavlink = pytest.importorskip("pymavlink.dialects.v20.common")
pytestmark = pytest.mark.filterwarnings("error")

SAMPLES = {"px4.ulg": "pyulog", "ardupilot.bin": "pymavlink", "telemetry.tlog": "pymavlink"}


def sample(name):
    return (DATA / "more" / name).read_bytes()


@pytest.mark.parametrize("name", SAMPLES)
def test_a_log_is_read_whole_padded_or_cut_off(read, name, capfd):
    assert_starts_on_the_ground(read(sample(name)))
    assert_starts_on_the_ground(read(sample(name) + bytes(5000)))
    for size in range(2500, 2560, 7):
        assert 10 < read(sample(name)[:size]).duration_s < 40
    for size in range(9, 200, 7):
        with pytest.raises(TrackError):
            read(sample(name)[:size])
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["ardupilot.bin", "telemetry.tlog"])
def test_reading_goes_on_after_damage(read, name, capfd):
    data = sample(name)
    assert_starts_on_the_ground(read(data[:1500] + b"\xa3\x95\x07" * 60 + data[1680:]))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("name", SAMPLES)
def test_the_rest_of_the_program_can_print_while_a_log_is_read(read, name, capfd, monkeypatch):
    def chatty(what):
        print("out")
        os.write(2, b"err")
        return library_errors(what)

    library_errors = autopilot.library_errors
    monkeypatch.setattr(autopilot, "library_errors", chatty)
    read(sample(name))
    assert capfd.readouterr() == ("out\n", "err")
    assert "print" not in vars(pyulog.core)


@pytest.mark.parametrize("name", SAMPLES)
def test_the_extra_and_the_limit_are_named(read, name, monkeypatch):
    monkeypatch.setitem(sys.modules, SAMPLES[name], None)
    with pytest.raises(TrackError, match=r"\[logs\]"):
        read(sample(name))
    monkeypatch.setattr(autopilot, "MAX_LOG_BYTES", 1000)
    with pytest.raises(TrackError, match="limit"):
        read(sample(name))


@pytest.mark.parametrize("name", ["udp:flight.tlog", "bin/flight"])
def test_a_name_is_only_a_name(name, tmp_path, monkeypatch):
    monkeypatch.setattr("pymavlink.mavutil.mavlink_connection", None)
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bin").mkdir()
    (tmp_path / name).write_bytes(sample("telemetry.tlog"))
    assert_starts_on_the_ground(read_track(name))


@pytest.mark.parametrize("topic", ["global", "local", "gps"])
def test_a_ulog_with_one_topic(read, topic, tmp_path):
    log = pyulog.ULog(io.BytesIO(sample("px4.ulg")), [f"vehicle_{topic}_position"])
    log.write_ulog(str(tmp_path / "written"))
    track = read_track(tmp_path / "written")
    assert_starts_on_the_ground(track)
    assert topic in dict(track.report.detected)["positions"]


def test_a_ulog_with_newer_names_and_no_fix_at_first(read):
    def message(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    fields = b"double latitude_deg;double longitude_deg;double altitude_msl_m;uint8_t fix_type;"
    data = sample("px4.ulg")[:16] + message("F", b"sensor_gps:uint64_t timestamp;" + fields)
    data += message("A", b"\0\0\0sensor_gps")
    rows = [(int(at["t"] + 9) * 10**6, at["lat"], at["lon"], at["u"] + 9, 3) for at in moments()]
    for row in [(1, 12.0, 13.0, 0.0, 1), *rows]:
        data += message("D", struct.pack("<HQdddB", 0, *row))
    assert_starts_on_the_ground(read(data))


def test_a_dataflash_log_with_only_two_receivers(read):
    columns = b"TimeUS,I,Status,Lat,Lng,Alt"
    data = b"\xa3\x95\x80" + struct.pack("BB4s16s64s", 7, 25, b"GPS", b"QBBLLf", columns)
    for at in moments():
        for receiver, status in ((0, 1), (1, 3)):
            position = round(at["lat"] * 1e7) * receiver, round(at["lon"] * 1e7), at["u"] + 9
            row = struct.pack("<QBBiif", int(at["t"] * 1e6), receiver, status, *position)
            data += b"\xa3\x95\x07" + row
    assert_starts_on_the_ground(read(data))


def telemetry(*senders):
    """Each sender is a system's number and a function from a moment to its message."""
    return b"".join(
        struct.pack(">Q", int((1.7e9 + at["t"]) * 1e6))
        + write(at).pack(mavlink.MAVLink(None, system, 1), force_mavlink1=at["t"] < 30)
        for at in moments()
        for system, write in senders
    )


def position(at):
    # The autopilot restarts after 40 s, and its altitude above the sea is of no use.
    angles = round(at["lat"] * 1e7), round(at["lon"] * 1e7)
    fields = int(at["t"] % 40 * 1e3), *angles, int(at["t"] % 4) * 10**5, round(at["u"] * 1e3)
    return mavlink.MAVLink_global_position_int_message(*fields, 0, 0, 0, 0)


def test_a_tlog_with_a_restart_a_ground_station_and_a_second_vehicle(read):
    def parked(at):
        return position(at | {"lat": 46.6, "lon": -30.2, "u": 0})

    def station(_):
        return mavlink.MAVLink_heartbeat_message(mavlink.MAV_TYPE_GCS, 8, 0, 0, 0, 3)

    assert_starts_on_the_ground(read(telemetry((255, station), (255, parked), (3, position))))
    with pytest.raises(TrackError, match="1: system 2; 2: system 3"):
        read(telemetry((2, parked), (3, position)))
    assert_starts_on_the_ground(read(telemetry((2, parked), (3, position)), segment=2))


def test_a_tlog_whose_home_was_never_set_and_whose_station_has_no_heartbeat(read):
    def above_the_sea(at):
        message = position(at)
        message.alt, message.relative_alt = message.relative_alt + 300_000, 0
        return message

    station = (255, lambda at: position(at | {"lat": 46.6}))
    assert_starts_on_the_ground(read(telemetry(station, (1, above_the_sea))))


@pytest.mark.parametrize("unset", [0.0, float("nan")])
def test_a_dataflash_log_whose_home_was_never_set(read, unset):
    columns = b"TimeUS,Lat,Lng,Alt,RelHomeAlt"
    data = b"\xa3\x95\x80" + struct.pack("BB4s16s64s", 7, 27, b"POS", b"QLLff", columns)
    for at in moments():
        position = round(at["lat"] * 1e7), round(at["lon"] * 1e7), at["u"] + 300, unset
        data += b"\xa3\x95\x07" + struct.pack("<Qiiff", int(at["t"] * 1e6), *position)
    assert_starts_on_the_ground(read(data))


def test_a_tlog_of_a_flight_indoors(read):
    def local(at):
        return mavlink.MAVLink_local_position_ned_message(0, at["n"], at["e"], -at["u"], 0, 0, 0)

    without_fix = (1, lambda at: position(at | {"lat": 0, "lon": 0}))
    assert_starts_on_the_ground(read(telemetry(without_fix, (1, local))))

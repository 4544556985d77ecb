"""A ground station's MAVLink telemetry log."""

import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.autopilot import as_fixes, best_stream, opened_with
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.loggers import Datum

_MESSAGES = ("GLOBAL_POSITION_INT", "GPS_RAW_INT", "LOCAL_POSITION_NED")
# MAV_TYPE numbers of an antenna tracker and a ground station.
_ON_THE_GROUND = (5, 6)
_USUAL_STATION = 255  # Its system number.
_LONGEST_FRAME = 280
# Microseconds of Unix time, big-endian, before the first byte of a MAVLink 1 or 2 frame.
_RECORD = re.compile(rb"\x00[\x00-\x08].{6}[\xfd\xfe]", re.DOTALL)


def recognises(source: Source) -> bool:
    head = source.first_bytes
    # A log may begin in the middle of a record.
    dated = sum(record[1] > 3 for record in _RECORD.findall(head[:4096]))
    return bool(_RECORD.match(head)) or dated > 10


def read(source: Source) -> list[Fixes]:
    streams: dict[tuple[int, int, Datum, int], list[tuple[float, ...]]] = defaultdict(list)
    stations = set()
    with opened_with("pymavlink.mavutil", source, "MAVLink telemetry log"):
        for message in _messages(source):
            system, component = message.get_srcSystem(), message.get_srcComponent()
            if message.get_type() in _MESSAGES:
                rank = _MESSAGES.index(message.get_type())
                for datum, point in _points(message):
                    streams[system, rank, datum, component].append((message._timestamp, *point))
            elif message.type in _ON_THE_GROUND:
                stations.add((system, component))
    systems: dict[int, list[Fixes]] = defaultdict(list)
    for (system, rank, datum, component), rows in sorted(streams.items()):
        if (system, component) not in stations:
            fixes = as_fixes(_MESSAGES[rank], rows, datum, _MESSAGES[rank] != "LOCAL_POSITION_NED")
            systems[system].append(replace(fixes, name=f"system {system}"))
    if len(systems) > 1:
        systems.pop(_USUAL_STATION, None)
    vehicles = [best for each in systems.values() if (best := best_stream(each, source))]
    if not vehicles:
        raise TrackError(f"no vehicle in the log has valid positions in {', '.join(_MESSAGES)}")
    return vehicles


def _points(message: Any) -> Iterator[tuple[Datum, tuple[float, ...]]]:
    if message.get_type() == "LOCAL_POSITION_NED":
        yield "ground", (message.y, message.x, 0.0 - message.z, True)
        return
    angles, has_fix = (message.lat * 1e-7, message.lon * 1e-7), getattr(message, "fix_type", 3) >= 3
    if hasattr(message, "relative_alt"):
        yield "ground", (*angles, message.relative_alt * 1e-3, has_fix)
    yield "sea", (*angles, message.alt * 1e-3, has_fix)


def _messages(source: Source) -> Iterator[Any]:
    # Not `mavlink_connection`, which takes some file names for sockets or programs.
    from pymavlink.dialects.v20 import common
    from pymavlink.mavutil import mavmmaplog

    class Reader(mavmmaplog):
        data_len: int

        def init_arrays(self, progress_callback: Any = None) -> None:
            opened.callback(self.f.close)
            # The indexer would crawl through the padding that ends a log.
            last_frame = max(self.data_map.rfind(marker) for marker in (b"\xfd", b"\xfe"))
            self.data_len = min(self.data_len, last_frame + _LONGEST_FRAME)
            super().init_arrays(progress_callback)

        def recv_msg(self) -> Any:
            # A fresh parser reads both versions of MAVLink, and keeps no bytes of a bad frame.
            self.mav, self.first_byte, self._last_timestamp = common.MAVLink(None), False, None
            self.mav.robust_parsing = True
            return super().recv_msg() or common.MAVLink_bad_data(b"", "cut off")

    with ExitStack() as opened:
        log = opened.enter_context(closing(Reader(str(source.path))))
        for name in log.name_to_id.keys() & {"HEARTBEAT", *_MESSAGES}:
            for offset in log.offsets[log.name_to_id[name]]:
                log.f.seek(offset)
                if (message := log.recv_msg()).get_type() == name:
                    yield message
                else:
                    source.notes.drop("damaged message", 1)

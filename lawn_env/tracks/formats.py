"""Open a file and choose its reader by what it holds, whatever it is called."""

import io
import re
import zipfile
import zlib
from pathlib import Path

from lawn_env.files.text import decode_text, read_bytes
from lawn_env.tracks.dataflash import position_table
from lawn_env.tracks.delimited import read_delimited
from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.markup import read_markup
from lawn_env.tracks.missions import read_plan, read_waypoints
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.report import Notes
from lawn_env.tracks.track import MAX_FIXES

MAX_FILE_BYTES = 128 * 2**20
# XML and JSON are held in memory as trees, many times their size on disk.
MAX_TREE_BYTES = 32 * 2**20

_BINARY_FORMATS = {
    b"ULog": "a PX4 ULog; convert it with ulog2csv and read the vehicle_local_position table",
    b"\xa3\x95": "a binary ArduPilot log; convert it to a text .log in Mission Planner",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save it as CSV",
    b"\x1f\x8b": "compressed; unpack it first",
    b"#ROSBAG": "a ROS bag; export its pose topic as CSV",
}
# Text copied from a README keeps its code fence, and from a terminal its colour codes.
_PASTE_MARKS = re.compile(r"```\w*|\x1b\[[\d;]*m")
_DECLARED_ENCODING = re.compile(rb"<\?xml[^>]*encoding=[\"']((?!utf)[\w-]+)", re.IGNORECASE)


def read_fixes(path: Path, options: ReadOptions, notes: Notes) -> Fixes:
    """Return the points in a file of any supported format."""
    text = _read_text(path, options, notes)
    start = text.lstrip()[:200]
    if not start:
        raise TrackError("the file is empty")
    if start.startswith("<") or re.match(r"\{|\[\s*[\[{]", start):
        if len(text) > MAX_TREE_BYTES:
            raise TrackError(f"XML and JSON are limited to {MAX_TREE_BYTES // 2**20} MiB")
        reader = read_markup if start.startswith("<") else read_plan
        return reader(text.strip(), options, notes)
    if text.count("\n") > MAX_FIXES:
        raise TrackError(f"the file has more than the limit of {MAX_FIXES:,} lines")
    if re.search(r'^"?QGC\s+WPL', start, re.IGNORECASE | re.MULTILINE):
        return read_waypoints(text, options, notes)
    return read_delimited(
        position_table(text) if start.startswith("FMT,") else text, options, notes
    )


def _read_text(path: Path, options: ReadOptions, notes: Notes) -> str:
    data = read_bytes(path, MAX_FILE_BYTES)
    if data.startswith(b"PK\x03\x04"):
        data = _kml_in_archive(data)
    for magic, description in _BINARY_FORMATS.items():
        if data.startswith(magic):
            raise TrackError(f"the file is {description}")
    declared = _DECLARED_ENCODING.match(data)
    decoded = decode_text(data, options.encoding or (declared[1].decode() if declared else None))
    notes.detected["encoding"] = decoded.encoding + (" (guessed)" if decoded.guessed else "")
    return _PASTE_MARKS.sub("", decoded.text)


def _kml_in_archive(data: bytes) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            names = [name for name in archive.namelist() if name.lower().endswith(".kml")]
            if not names:
                raise TrackError("the archive is no KMZ; unpack it, or save a workbook as CSV")
            with archive.open("doc.kml" if "doc.kml" in names else names[0]) as member:
                kml = member.read(MAX_TREE_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, RuntimeError, EOFError) as error:
        raise TrackError(f"the archive cannot be unpacked: {error}") from None
    if len(kml) > MAX_TREE_BYTES:
        raise TrackError(
            f"the KML inside is larger than the limit of {MAX_TREE_BYTES // 2**20} MiB"
        )
    return kml

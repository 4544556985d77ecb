"""The file formats. Each module has `recognises(source)` and `read(source)`.

`read` returns one `Fixes` for each vehicle or path in the file, and leaves every judgement of the
flight to `cleaning`.
"""

from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats import (
    ardupilot_bin,
    ardupilot_text,
    geojson,
    gpx,
    kml,
    nmea,
    plan,
    subtitles,
    tlog,
    ulog,
    waypoints,
    workbook,
)
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.tables import read_table

# The binary formats come first, since the others decode the whole file to recognise it.
_BINARY = (ulog, ardupilot_bin, tlog, workbook)
_TEXT = (gpx, kml, plan, geojson, waypoints, subtitles, nmea, ardupilot_text)


def read_parts(source: Source) -> list[Fixes]:
    """Read a file as the first format that recognises its contents, or else as a table."""
    for module in (*_BINARY, *_TEXT):
        if module.recognises(source):
            return module.read(source)
    return read_table(source.text, source.options, source.notes)

"""ArduPilot's text log, in which many kinds of message interleave."""

import re

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.tables import is_table, read_table

# The fused position is preferred to the raw GPS.
_MESSAGES = ("POS", "GPS")
# For excerpts without FMT lines. The place of the latitude tells the versions apart.
_COLUMNS = {
    ("POS", 1): "TimeUS,Lat,Lng,Alt",
    ("GPS", 5): "Status,TimeMS,Week,NSats,HDop,Lat,Lng,RelAlt,Alt",
    ("GPS", 6): "TimeUS,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt",
    ("GPS", 7): "TimeUS,I,Status,GMS,GWk,NSats,HDop,Lat,Lng,Alt",
}
_LINE = re.compile(r'^"?(FMT|POS|GPS)"?[,;\t] *"?\d', re.IGNORECASE | re.MULTILINE)


def recognises(source: Source) -> bool:
    names = {name.upper() for name in _LINE.findall(source.head)}
    return "FMT" in names or (bool(names) and not is_table(source.head, source.options))


def read(source: Source) -> list[Fixes]:
    first = _LINE.search(source.head)
    assert first is not None
    text = source.text.replace('"', "")
    if "," not in first[0]:
        text = text.replace(",", ".").replace(";", ",").replace("\t", ",")
    lines = text.split("\n")
    has_fused = re.search(r"^POS,.{0,40}, *-?[1-9]\d*\.\d", text, re.IGNORECASE | re.MULTILINE)
    for name in _MESSAGES if has_fused else reversed(_MESSAGES):
        # Other lines are left blank, so that every row keeps its number.
        rows = [line[4:] if line[:4].upper() == f"{name}," else "" for line in lines]
        pattern = rf"^FMT, *\d+, *\d+, *{name}, *\w+, *(.*)$"
        declared = re.search(pattern, text, re.IGNORECASE | re.MULTILINE)
        header = declared[1] if declared else _usual_columns(name, rows)
        if header and any(rows):
            table = "\n".join([header, *rows])
            return read_table(table, source.options, source.notes, first_line=0)
    raise TrackError("the ArduPilot log has no POS or GPS messages of a known layout")


def _usual_columns(name: str, rows: list[str]) -> str | None:
    for row in rows:
        if angles := re.search(r"(, *-?\d{1,3}\.\d{5,}){2},", row[:200]):
            known = _COLUMNS.get((name, row.count(",", 0, angles.start() + 1)))
            return known and known + ",other" * (row.count(",") - known.count(","))
    return None

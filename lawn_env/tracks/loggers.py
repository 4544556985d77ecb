"""What is known about column names and about each logger. Teaching a new one is a new entry.

Names are written as they are compared: in lower case, with letters and digits only, and without
a unit. Earlier names are preferred to later ones.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal

# What a height is measured from. Take-off counts as the ground; "home" is a mission's ground,
# and "local" the zero of a local frame.
Datum = Literal["ground", "home", "local", "sea", "unknown"]

_HEIGHT_WORDS = ("alt", "altitude", "height", "ele", "elev", "elevation")
_ABOVE_GROUND = ("abovetakeoff", "abovehome", "aboveground", "agl", "relative", "rel", "relhome")
_ABOVE_SEA = ("abovesealevel", "msl", "amsl", "asl", "absolute", "abs")
BAROMETRIC = ("baro", "barometric", "barometer", "pressure")


def _qualified_heights(qualifiers: tuple[str, ...]) -> list[str]:
    return [
        name
        for qualifier in qualifiers
        for word in _HEIGHT_WORDS
        for name in (word + qualifier, qualifier + word)
    ]


HEIGHT_DATUMS: dict[str, Datum] = {
    **dict.fromkeys([*_qualified_heights(_ABOVE_GROUND), "agl"], "ground"),
    **dict.fromkeys([*_qualified_heights(_ABOVE_SEA), "hmsl", "msl", "amsl"], "sea"),
    **dict.fromkeys([*_HEIGHT_WORDS, "baroalt", "höhe", "altitud", "高度"], "unknown"),
    **dict.fromkeys(_qualified_heights(("ellipsoid", "hae")), "sea"),
    **dict.fromkeys(_qualified_heights(BAROMETRIC), "unknown"),
}

COLUMN_NAMES = {
    "time": (
        "time t timestamp timeboot elapsed elapsedtime timeelapsed reltime stamp ts datetime "
        "updatetime timeutc utctime utc datetimeutc timestamputc datetimelocal localtime "
        "timelocal unixtime timeunix epoch epochtime flytime flighttime offsettime seconds secs "
        "sec millis milliseconds micros zeit temps tiempo 时间 date"
    ),
    "date": "date utcdate dateutc datum",
    "lat": "lat latitude breite breitengrad latitud 纬度",
    "lon": "lon longitude lng long länge längengrad longitud 经度",
    "alt": " ".join(HEIGHT_DATUMS),
    "east": "east easting xeast yeast eastx utme eastingutm",
    "north": "north northing ynorth xnorth northy utmn northingutm",
    "down": "down zdown",
    "x": "x tx px xpos xposition xecef xutm",
    "y": "y ty py ypos yposition yecef yutm",
    "z": "z tz pz zpos zposition up zup upz zecef",
    "id": "id uav uavid drone droneid vehicle vehicleid agent agentid trackid flightid",
    # These tell flights apart if each value keeps to one run of rows. Vehicles whose rows
    # interleave are found by their positions, whatever their column is called.
    "flight": "flight flightno flightnumber sortie sysid systemid callsign",
    "speed": "groundspeed gspd horizontalspeed hspeed speed spd velocity vel",
}

# Words that may stand before a name, as in gps_lat or field.pose.position.x. "home", "ref",
# "target" and "max" are not among them: those columns are not the flight.
NAME_PREFIXES = (
    "gps gnss osd custom drone uav vehicle aircraft position pos pose field local global "
    "location current sim utm ecef ahr2 ahrs2"
)

# Words in brackets that are not units and change nothing.
REMARKS = "utc gmt local wgs84 wgs 84 unix epoch decimal gps n e"


@dataclass(frozen=True)
class Logger:
    """One layout of table.

    Attributes:
        name: for the report.
        signature: the header has a name from each of these groups; "a|b" is a group of two.
        row_pattern: for files without a header, a regular expression for the kinds of cell in a
            row: n for a number, d for a date and time, t for other text.
        quaternion: the 1-based first column of a unit quaternion that confirms `row_pattern`.
        columns: for each role, names that go before the usual ones, or a 1-based position.
        units: the units of columns that state none, by quantity.
        scaled_units: further units that hold only if latitudes are integers of 1e-7 degrees.
        datums: the datums of heights, by name, where the name itself does not tell.
        frame: the meaning of x, y and z; a logger that has one is read by those columns.
        fix_quality: a column, and the least value in it that means a position is valid.
        speed: for a plan, the column of the speed in m/s from each waypoint onwards.
    """

    name: str
    signature: str = ""
    row_pattern: str | None = None
    quaternion: int | None = None
    columns: Mapping[str, str | int] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    scaled_units: Mapping[str, str] = field(default_factory=dict)
    datums: Mapping[str, Datum] = field(default_factory=dict)
    frame: str | None = None
    fix_quality: tuple[str, float] | None = None
    speed: str | None = None


_METRES = {"horizontal": "m", "vertical": "m"}
_LITCHI: dict[str, Datum] = {"altitude": "ground"}
_PX4_E7 = {"horizontal": "dege7", "vertical": "mm"}

# Betaflight's heights are in dm, or in cm before version 4, and its forerunners' are in m.
BLACKBOX = Logger(
    "blackbox",
    "gpscoord0 gpscoord1",
    columns={"lat": "gpscoord0", "lon": "gpscoord1"},
    units={"time": "us", "vertical": "m"},
    scaled_units={"horizontal": "dege7", "vertical": "m"},
    datums={"gpsaltitude": "sea"},
)


def _mavlogdump(message: str, **names: str) -> Logger:
    """Describe the CSV of a telemetry log, whose names begin with their message's."""
    columns = {role: message + name for role, name in names.items()}
    return Logger(
        "mavlogdump",
        " ".join(columns.values()),
        columns=columns,
        units=_METRES if "x" in names else {},
        scaled_units=_PX4_E7,
        datums={f"{message}relativealt": "ground", f"{message}alt": "sea"},
        frame="ned" if "x" in names else None,
        fix_quality=(f"{message}fixtype", 3),
    )


# The first entry that matches is used.
LOGGERS = (
    Logger("Airdata", "heightabovetakeoff latitude", datums={"altitude": "sea"}),
    Logger("Litchi mission", "latitude altitude curvesize", datums=_LITCHI, speed="speedms"),
    Logger(
        "Litchi",
        "latitude altitude homelatitude datetime ascent|ultrasonicheight|planename",
        datums=_LITCHI,
    ),
    Logger(
        "DJI flight record",
        "osdlatitude osdlongitude",
        columns={"alt": "osdheight"},
        datums={"osdheight": "ground", "osdaltitude": "sea"},
    ),
    Logger(
        "PX4 local position",
        "timestamp x y z xyvalid|zvalid|reflat|reftimestamp|deltaxy0|timestampsample",
        units={"time": "us", **_METRES},
        frame="ned",
        fix_quality=("xyvalid", 1),
    ),
    Logger(
        "PX4 odometry",
        "timestamp position0 position1 position2 poseframe",
        columns={"x": "position0", "y": "position1", "z": "position2"},
        units={"time": "us", **_METRES},
        frame="ned",
    ),
    Logger(
        "PX4 GPS or global position",
        "timestamp lat|latitudedeg timeutcusec|altellipsoid|altitudeellipsoidm|latlonresetcounter",
        units={"time": "us", "vertical": "m"},
        scaled_units=_PX4_E7,
        datums={"alt": "sea"},
        fix_quality=("fixtype", 3),
    ),
    Logger(
        "MAVLink position",
        "timebootms|timeusec lat lon relativealt|fixtype",
        scaled_units=_PX4_E7,
        datums={"alt": "sea"},
        fix_quality=("fixtype", 3),
    ),
    Logger("MAVLink local position", "timebootms x y z vx vy vz", units=_METRES, frame="ned"),
    Logger(
        "ArduPilot",
        "timeus|timems lat lng alt",
        columns={"id": "i"},
        datums={"alt": "sea"},
        fix_quality=("status", 3),
    ),
    _mavlogdump("globalpositionint", lat="lat", lon="lon", alt="relativealt"),
    _mavlogdump("gpsrawint", lat="lat", lon="lon", alt="alt"),
    _mavlogdump("globalpositionint", lat="lat", lon="lon", alt="alt"),
    _mavlogdump("localpositionned", x="x", y="y", z="z"),
    replace(
        BLACKBOX,
        name="INAV blackbox",
        signature="gpscoord0 gpscoord1 gpsfixtype",
        fix_quality=("gpsfixtype", 2),
    ),
    BLACKBOX,
    Logger(
        "AirSim",
        "timestamp posx posy posz qw vehiclename|imagefile",
        columns={"id": "vehiclename"},
        units={"time": "ms", **_METRES},
        frame="ned",
    ),
    Logger(
        "EuRoC",
        "timestamp prsrx prsry prsrz",
        columns={"x": "prsrx", "y": "prsry", "z": "prsrz"},
        units={"time": "ns", **_METRES},
        frame="enu",
    ),
    Logger("TUM", "timestamp|time tx ty tz qw", units=_METRES, frame="enu"),
    Logger(
        "TUM",
        row_pattern="n{8}",
        quaternion=5,
        columns={"time": 1, "x": 2, "y": 3, "z": 4},
        units=_METRES,
        frame="enu",
    ),
    Logger(
        "AERPAW vehicle log",
        row_pattern="n{4}[nt]{2,}dn[nt]*|n{4}[nt]dnn",
        columns={"lon": 2, "lat": 3, "alt": 4},
        datums={"": "ground"},
    ),
)
GENERIC = Logger("table")
RADIO = Logger("EdgeTX or OpenTX", "gps", columns={"lat": "gps", "lon": "gps", "alt": "alt galt"})
# These names are too short to trust, unless a table has no other positions.
LAST_RESORTS = (RADIO, Logger("table", "e n", columns={"east": "e", "north": "n", "z": "u h"}))

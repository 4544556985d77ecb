"""Units and the ways that logs spell them."""

from typing import Literal, NamedTuple

Dimension = Literal["time", "length", "angle"]


class Unit(NamedTuple):
    """A unit, with its size in seconds, metres or degrees."""

    symbol: str
    dimension: Dimension
    size: float


_SPELLINGS = {
    Unit("s", "time", 1.0): "sec secs second seconds",
    Unit("ms", "time", 1e-3): "msec millis millisec millisecond milliseconds",
    Unit("us", "time", 1e-6): "\u03bcs usec micros microsec microsecond microseconds",
    Unit("ns", "time", 1e-9): "nsec nanos nanosec nanosecond nanoseconds",
    Unit("min", "time", 60.0): "mins minute minutes",
    Unit("h", "time", 3600.0): "hr hour hours",
    Unit("day", "time", 86400.0): "days",
    Unit("m", "length", 1.0): "meter meters metre metres",
    Unit("ft", "length", 0.3048): "feet foot",
    Unit("yd", "length", 0.9144): "yard yards",
    Unit("mm", "length", 1e-3): "millimeter millimeters millimetre millimetres",
    Unit("cm", "length", 1e-2): "centimeter centimeters centimetre centimetres",
    Unit("dm", "length", 1e-1): "decimeter decimeters decimetre decimetres",
    Unit("km", "length", 1e3): "kilometer kilometers kilometre kilometres",
    Unit("deg", "angle", 1.0): "° degree degrees dd",
    Unit("dege7", "angle", 1e-7): "e7 1e7",
    Unit("dege6", "angle", 1e-6): "e6 1e6",
    Unit("rad", "angle", 57.29577951308232): "radian radians",
}
UNITS = {
    spelling: unit
    for unit, spellings in _SPELLINGS.items()
    for spelling in (unit.symbol, *spellings.split())
}

# In m/s, by their letters alone.
SPEED_UNITS = {
    **dict.fromkeys(("ms", "mps"), 1.0),
    **dict.fromkeys(("kmh", "kph", "kmph"), 1 / 3.6),
    **dict.fromkeys(("kn", "kt", "kts", "knots"), 1852 / 3600),
    **dict.fromkeys(("fts", "fps"), 0.3048),
    "mph": 0.44704,
    "cms": 0.01,
    "mms": 0.001,
}


def symbols(*dimensions: Dimension) -> str:
    """List the units of some dimensions, for a message."""
    return ", ".join(unit.symbol for unit in _SPELLINGS if unit.dimension in dimensions)

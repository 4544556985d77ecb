"""The positions in a table, in degrees and metres."""

import math

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.geodesy import EARTH_RADII_M, from_earth_centred
from lawn_env.tracks.heights import MAX_HEIGHT_M
from lawn_env.tracks.loggers import Datum
from lawn_env.tracks.physics import is_map_grid, typical_row
from lawn_env.tracks.tables.columns import NO_FIX_VALUES, TableCells
from lawn_env.tracks.tables.heights import read_heights
from lawn_env.tracks.values.numbers import Numbers
from lawn_env.tracks.values.units import UNITS, Unit

# Each turns a row (x, y) into (east, north).
_TO_EAST_NORTH = {
    "enu": [[1, 0], [0, 1]],
    "ned": [[0, 1], [1, 0]],
    "neu": [[0, 1], [1, 0]],
    "nwu": [[0, 1], [-1, 0]],
}


def read_positions(cells: TableCells) -> Fixes:
    """Return a point for every row, with no times yet."""
    geographic, scaled = cells.layout.geographic, False
    datum: Datum = "sea"
    if (points := _earth_centred(cells)) is not None:
        geographic = True
    else:
        horizontal, scaled = _degrees(cells) if geographic else (_east_north(cells), False)
        heights_m, datum = read_heights(cells, horizontal, scaled)
        points = np.column_stack([horizontal, heights_m])
    points[_flagged_invalid(cells), :2] = np.nan
    if not geographic and is_map_grid(points[:, :2]):
        cells.notes.detected["grid"] = "a map's, such as UTM"
        points[~points[:, :2].any(axis=1)] = np.nan
        datum = "unknown" if datum == "local" else datum
    return Fixes(points, np.array(cells.lines), "line", geographic, datum)


def _earth_centred(cells: TableCells) -> NDArray[np.float64] | None:
    """Return latitudes, longitudes and heights, if x, y and z lie on the Earth's surface."""
    layout, is_told = cells.layout, cells.layout.frame == "ecef"
    if is_told and not layout.triple:
        raise TrackError("frame='ecef' needs x, y and z; name them with columns=")
    has_others = layout.pair != ("x", "y") and any(role == "alt" for role, _ in layout.heights)
    if not is_told and (layout.frame or has_others or not layout.triple):
        return None
    try:
        numbers = [cells.numbers(column) for column in layout.triple]
        unit = cells.stated_unit(layout.triple[0], numbers[0], "horizontal", "length")
    except TrackError:
        if is_told:
            raise
        return None
    xyz = np.column_stack([each.values for each in numbers])
    x, y, z = np.abs(typical_row(xyz))
    for each in [unit] if unit else [UNITS[symbol] for symbol in ("m", "cm", "mm", "km")]:
        if not EARTH_RADII_M[0] < math.hypot(x, y, z) * each.size < EARTH_RADII_M[1]:
            continue
        # A map grid with heights can have the Earth's radius too, as UTM does near 57 degrees.
        if not is_told and (z * each.size < MAX_HEIGHT_M or z < 1000):
            if min(x, y) < 1e6:
                return None
            raise TrackError(
                "x, y and z fit both the equator and a map; give frame='ecef' or 'enu'"
            )
        cells.notes.detected["frame"] = f"ecef in {each.symbol}"
        return from_earth_centred(xyz * each.size)
    if is_told:
        raise TrackError("x, y and z are not on the Earth's surface; check frame and units")
    return None


def _flagged_invalid(cells: TableCells) -> NDArray[np.bool_]:
    column, rule = cells.layout.fix_quality, cells.layout.logger.fix_quality
    if column is not None and rule is not None:
        invalid = cells.numbers(column).values < rule[1]
        if not invalid.all():
            return invalid
        cells.notes.warnings.append(f"{column.heading.label} calls every fix invalid; all are kept")
    return np.zeros(len(cells.lines), dtype=bool)


def _degrees(cells: TableCells) -> tuple[NDArray[np.float64], bool]:
    """Return latitudes and longitudes (n, 2), and whether the file has them as scaled integers."""
    columns = cells.layout.horizontal[:: 1 if cells.layout.pair == ("lat", "lon") else -1]
    shared = columns[0].heading == columns[1].heading
    numbers = [cells.half(it, n) if shared else cells.numbers(it) for n, it in enumerate(columns)]
    if numbers[0].unit == UNITS["s"]:  # After a latitude, S is south and not seconds.
        numbers[0] = Numbers(-np.abs(numbers[0].values), UNITS["deg"])
    angles = np.column_stack([each.values for each in numbers])
    angles[np.isin(angles, NO_FIX_VALUES).any(axis=1) | (angles == 0).all(axis=1)] = np.nan
    known = np.abs(angles[np.isfinite(angles).all(axis=1)])
    typical = typical_row(known)
    scaled = bool(typical.max() > 1e5 and (known == known.round()).all())
    for axis, (name, column) in enumerate(zip(("latitude", "longitude"), columns, strict=True)):
        unit = cells.stated_unit(column, numbers[axis], "horizontal", "angle")
        unit = unit or _unstated_angle_unit(cells, typical, scaled)
        letters = [cell.strip() for cell in cells.text(column, offset=1)]
        if set(letters) <= {"N", "S", "E", "W", ""}:
            negative = np.isin(letters, ("S", "W"))
            angles[negative, axis] = -np.abs(angles[negative, axis])
        angles[:, axis] *= unit.size
        cells.notes.detected[name] = f"{column.heading.label} in {unit.symbol}"
    return angles, scaled


def _unstated_angle_unit(cells: TableCells, typical: NDArray[np.float64], scaled: bool) -> Unit:
    if scaled:
        if cells.logger_unit("horizontal", scaled) is None:
            cells.notes.warnings.append(
                "integer latitudes and longitudes were read as 1e-7 degrees; "
                "units={'horizontal': 'dege7'} (or 'dege6') settles it"
            )
        return UNITS["dege7"]
    if typical.max() > 0.05 and (typical <= (np.pi / 2, np.pi)).all():
        raise TrackError(
            "latitude and longitude may be in radians, since in degrees the flight is in the Gulf "
            "of Guinea; give units={'horizontal': 'rad'} or 'deg'"
        )
    return UNITS["deg"]


def _east_north(cells: TableCells) -> NDArray[np.float64]:
    layout, axes = cells.layout, []
    for role, column in zip(layout.pair, layout.horizontal, strict=True):
        values, cells.notes.detected[role] = cells.metres(column, "horizontal")
        axes.append(values)
    points = np.column_stack(axes)
    if layout.pair == ("east", "north"):
        return points
    is_unlabelled = not any(column.unit for column in layout.horizontal)
    if layout.frame is None and is_unlabelled and cells.options.unit("horizontal") is None:
        _refuse_degrees_as_metres(points)
    cells.notes.detected["frame"] = layout.frame or "enu (assumed)"
    return points @ np.array(_TO_EAST_NORTH[layout.frame or "enu"], dtype=np.float64)


def _refuse_degrees_as_metres(points: NDArray[np.float64]) -> None:
    known = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    if len(known) and 1 < np.abs(known).max() <= 180 and 0 < np.ptp(known, axis=0).max() < 0.1:
        raise TrackError(
            "x and y change so little that they look like degrees; give frame='geographic' if x "
            "is longitude and y latitude, or frame='enu' if they are metres"
        )

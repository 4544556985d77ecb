"""The positions in a table, in degrees and metres."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.geodesy import EARTH_RADII_M, from_earth_centred, to_local
from lawn_env.tracks.heights import MAX_HEIGHT_M
from lawn_env.tracks.loggers import HEIGHT_DATUMS, Datum
from lawn_env.tracks.options import Quantity
from lawn_env.tracks.tables.columns import TableCells
from lawn_env.tracks.tables.headings import Column
from lawn_env.tracks.values.numbers import is_blank, tidy
from lawn_env.tracks.values.units import UNITS, Unit, symbols

# Each turns a row (x, y) into (east, north).
_TO_EAST_NORTH = {
    "enu": [[1, 0], [0, 1]],
    "ned": [[0, 1], [1, 0]],
    "neu": [[0, 1], [1, 0]],
    "nwu": [[0, 1], [-1, 0]],
}
_NO_FIX_VALUES = (-999.0, -9999.0)
# No local frame has its origin this far away.
_MAP_GRID_M = 100e3
_HEIGHT_ERROR_M = 5.0
_AZIMUTH = re.compile(r"azim|(?<![a-z])azi?(?![a-z])")
_IMPERIAL = re.compile(r"(?<![a-z])(ft|feet|mph|imperial)(?![a-z])")


def read_positions(cells: TableCells) -> Fixes:
    """Return a point for every row, with no times yet."""
    geographic, scaled = cells.layout.geographic, False
    datum: Datum = "sea"
    if (points := _earth_centred(cells)) is not None:
        geographic = True
    else:
        horizontal, scaled = _degrees(cells) if geographic else (_east_north(cells), False)
        heights_m, datum = _heights(cells, horizontal, scaled)
        points = np.column_stack([horizontal, heights_m])
    points[_flagged_invalid(cells), :2] = np.nan
    if not geographic and np.abs(_typical(points[:, :2])).max() > _MAP_GRID_M:
        cells.notes.detected["grid"] = "a map's, such as UTM"
        points[~points[:, :2].any(axis=1)] = np.nan
        datum = "unknown" if datum == "local" else datum
    return Fixes(points, np.array(cells.lines), "line", geographic, datum)


def _typical(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    known = rows[np.isfinite(rows).all(axis=1) & rows.any(axis=1)]
    return np.median(known, axis=0) if len(known) else np.zeros(rows.shape[1])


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
    x, y, z = np.abs(_typical(xyz))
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
    angles = np.column_stack([each.values for each in numbers])
    angles[np.isin(angles, _NO_FIX_VALUES).any(axis=1) | (angles == 0).all(axis=1)] = np.nan
    known = np.abs(angles[np.isfinite(angles).all(axis=1)])
    typical = np.median(known, axis=0) if len(known) else np.zeros(2)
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
        values, cells.notes.detected[role] = _metres(cells, column, "horizontal")
        axes.append(values)
    points = np.column_stack(axes)
    if layout.pair == ("east", "north"):
        return points
    is_unlabelled = not any(column.unit for column in layout.horizontal)
    if layout.frame is None and is_unlabelled and cells.options.unit("horizontal") is None:
        _refuse_degrees_as_metres(points)
    cells.notes.detected["frame"] = layout.frame or "enu (assumed)"
    return points @ np.array(_TO_EAST_NORTH[layout.frame or "enu"], dtype=np.float64)


def _heights(
    cells: TableCells, horizontal: NDArray[np.float64], scaled: bool
) -> tuple[NDArray[np.float64], Datum]:
    layout = cells.layout
    filled = [each for each in layout.heights if not all(map(is_blank, cells.text(each[1])))]
    if not filled or cells.options.height_m is not None:
        return np.full(len(cells.lines), np.nan), "ground"
    while _is_angle(cells, filled[0][1], horizontal):
        angle = filled.pop(0)[1].heading
        cells.notes.detected["not a height"] = angle.label
        if not filled:
            raise TrackError(
                f"{angle.label} seems to be an angle; name the height with columns={{'alt': ...}}, "
                "which may be this column, or give height_m"
            )
    role, column = filled[0]
    heights_m, cells.notes.detected["height"] = _metres(cells, column, "vertical", scaled)
    is_up = role == "alt" or "up" in column.name
    if role == "down" or (layout.frame == "ned" and not is_up):
        return 0.0 - heights_m, "local"
    if layout.frame is None and not is_up:
        _refuse_downward_z(heights_m, column.heading.label)
    known = {**HEIGHT_DATUMS, **layout.logger.datums}
    datum = known.get(column.heading.key) or known.get(column.name, "unknown")
    return heights_m, "local" if datum == "unknown" and not layout.geographic else datum


def _is_angle(cells: TableCells, column: Column, horizontal: NDArray[np.float64]) -> bool:
    """Tell whether an "elevation" is the angle at which a station sees the aircraft."""
    if column.name not in ("ele", "elev", "elevation") or "alt" in cells.options.columns:
        return False
    numbers = cells.numbers(column)
    if unit := column.unit or numbers.unit:
        return unit.dimension == "angle"
    if np.abs(np.nan_to_num(numbers.values)).max() > 180:
        return False
    z = _z_of_the_flight(cells, horizontal)
    if z is not None:
        # Two heights of one flight rise and fall together.
        apart_m = min(_spread(numbers.values + sign * z) for sign in (1, -1))
        if apart_m < _spread(z) / 4:
            return False
        if apart_m > _HEIGHT_ERROR_M:
            return True
    names = " ".join(tidy(heading.text) for heading in cells.table.headings)
    # Beside "ay", "az" is an acceleration.
    return bool(_AZIMUTH.search(names) and ("azim" in names or not re.search(r"\bay\b", names)))


def _z_of_the_flight(
    cells: TableCells, horizontal: NDArray[np.float64]
) -> NDArray[np.float64] | None:
    """Return z, unless x and y are there and do not move as the flight does."""
    layout = cells.layout
    column = next((column for role, column in layout.heights if role == "z"), None)
    try:
        if layout.triple and layout.geographic:
            east, north = to_local(horizontal, tuple(_typical(horizontal)))[:, :2].T
            x, y = (cells.numbers(each).values for each in layout.triple[:2])
            flown_m = math.hypot(_spread(east), _spread(north))
            if not flown_m / 2 <= math.hypot(_spread(x), _spread(y)) <= 2 * flown_m:
                return None
        return cells.numbers(column).values if column else None
    except TrackError:
        return None


def _spread(values: NDArray[np.float64]) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(np.quantile(known, [0.02, 0.98]))) if len(known) else 0.0


def _metres(
    cells: TableCells, column: Column, quantity: Quantity, scaled: bool = False
) -> tuple[NDArray[np.float64], str]:
    """Return a column in metres, and a description of it."""
    label, numbers = column.heading.label, cells.numbers(column)
    values = numbers.values
    if cells.layout.geographic:
        values = np.where(np.isin(values, _NO_FIX_VALUES), np.nan, values)
    unit = cells.stated_unit(column, numbers, quantity, "length")
    if unit := unit or cells.logger_unit(quantity, scaled):
        return values * unit.size, f"{label} in {unit.symbol}"
    if doubt := _reason_to_doubt_metres(cells, scaled):
        raise TrackError(
            f"{label} states no unit, and {doubt}; "
            f"say which it is with units={{'{quantity}': ...}} ({symbols('length')})"
        )
    if caution := cells.layout.logger.caution:
        cells.notes.warnings.append(f"{caution}; units={{'vertical': ...}} settles it")
    return values, f"{label} in m (assumed)"


def _reason_to_doubt_metres(cells: TableCells, scaled: bool) -> str | None:
    if scaled:
        return "logs with integer latitudes give heights in mm, cm or m"
    texts = [cells.table.title, *(heading.text for heading in cells.table.headings)]
    if imperial := _IMPERIAL.search(tidy(" ".join(texts))):
        return f"the file mentions {imperial[0]}"
    for column in (*cells.layout.horizontal, *(column for _, column in cells.layout.heights[:1])):
        if column.unit and column.unit.dimension == "length" and column.unit.symbol != "m":
            return f"{column.heading.label} is in {column.unit.symbol}"
    return None


def _refuse_degrees_as_metres(points: NDArray[np.float64]) -> None:
    known = points[np.isfinite(points).all(axis=1) & points.any(axis=1)]
    if len(known) and 1 < np.abs(known).max() <= 180 and 0 < np.ptp(known, axis=0).max() < 0.1:
        raise TrackError(
            "x and y change so little that they look like degrees; give frame='geographic' if x "
            "is longitude and y latitude, or frame='enu' if they are metres"
        )


def _refuse_downward_z(z: NDArray[np.float64], label: str) -> None:
    if np.isfinite(z).any() and -np.nanmin(z) > max(2.0, 2 * np.nanmax(z)):
        raise TrackError(
            f"{label} falls to {np.nanmin(z):g}, so it may point down; give frame='ned' for north, "
            "east, down, or frame='enu' for east, north, up"
        )

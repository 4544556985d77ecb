"""The positions in a table, in degrees and metres."""

import re

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.cells import is_blank, tidy
from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.headings import Column
from lawn_env.tracks.loggers import HEIGHT_DATUMS, Datum
from lawn_env.tracks.options import Quantity
from lawn_env.tracks.table_cells import TableCells
from lawn_env.tracks.units import UNITS, Unit, symbols

# Each turns a row (x, y) into (east, north).
_TO_EAST_NORTH = {
    "enu": [[1, 0], [0, 1]],
    "ned": [[0, 1], [1, 0]],
    "neu": [[0, 1], [1, 0]],
    "nwu": [[0, 1], [-1, 0]],
}
_NO_FIX_VALUES = (-999.0, -9999.0)
_IMPERIAL = re.compile(r"(?<![a-z])(ft|feet|mph|imperial)(?![a-z])")


def read_positions(cells: TableCells) -> Fixes:
    """Return a point for every row, with no times yet."""
    scaled = False
    if cells.layout.geographic:
        horizontal, scaled = _degrees(cells)
    else:
        horizontal = _east_north(cells)
    horizontal[_flagged_invalid(cells)] = np.nan
    heights_m, datum = _heights(cells, scaled)
    points = np.column_stack([horizontal, heights_m])
    return Fixes(points, np.array(cells.lines), "line", cells.layout.geographic, datum)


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
    numbers = [cells.numbers(column) for column in columns]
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


def _heights(cells: TableCells, scaled: bool) -> tuple[NDArray[np.float64], Datum]:
    layout = cells.layout
    filled = [each for each in layout.heights if not all(map(is_blank, cells.text(each[1])))]
    if not filled or cells.options.height_m is not None:
        return np.full(len(cells.lines), np.nan), "ground"
    role, column = filled[0]
    heights_m, cells.notes.detected["height"] = _metres(cells, column, "vertical", scaled)
    is_up = role == "alt" or "up" in column.name
    if role == "down" or (layout.frame == "ned" and not is_up):
        return 0.0 - heights_m, "ground"
    if layout.frame is None and not is_up:
        _refuse_downward_z(heights_m, column.heading.label)
    known = {**HEIGHT_DATUMS, **layout.logger.datums}
    datum = known.get(column.heading.key) or known.get(column.name, "unknown")
    return heights_m, "ground" if datum == "unknown" and not layout.geographic else datum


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

"""Choose a table's column of heights, and tell what it measures."""

import math
import re
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.geodesy import to_local
from lawn_env.tracks.loggers import HEIGHT_DATUMS, Datum
from lawn_env.tracks.physics import (
    along_the_path,
    is_map_grid,
    is_seen_from_a_station,
    spread,
    typical_row,
)
from lawn_env.tracks.tables.columns import TableCells
from lawn_env.tracks.tables.headings import Column
from lawn_env.tracks.values.numbers import is_blank, tidy

_HEIGHT_ERROR_M = 5.0
_AZIMUTH = re.compile(r"azim|(?<![a-z])azi?(?![a-z])")
_USUAL_CLIMB_MPS, _FASTEST_CLIMB_MPS = 10.0, 30.0
_HIGHEST_SITE_M = 6000.0


def read_heights(
    cells: TableCells, horizontal: NDArray[np.float64], scaled: bool
) -> tuple[NDArray[np.float64], Datum]:
    """Return the height in metres at each of the `horizontal` positions, and its datum."""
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
    heights_m, cells.notes.detected["height"] = cells.metres(column, "vertical", scaled)
    is_up = role == "alt" or "up" in column.name
    if role == "down" or (layout.frame == "ned" and not is_up):
        return 0.0 - heights_m, "local"
    if layout.frame is None and not is_up and len(z := heights_m[np.isfinite(heights_m)]):
        # On a map the ground itself may be below 0.
        rise_m = z - min(z[0], 0.0) * is_map_grid(horizontal)
        if -rise_m.min() > max(2.0, 2 * rise_m.max()):
            raise TrackError(
                f"{column.heading.label} falls to {z.min():g}, so it may point down; give "
                "frame='ned' for north, east, down, or frame='enu' for east, north, up"
            )
    known = {**HEIGHT_DATUMS, **layout.logger.datums}
    datum = known.get(column.heading.key) or known.get(column.name, "unknown")
    return heights_m, "local" if datum == "unknown" and not layout.geographic else datum


def _is_angle(cells: TableCells, column: Column, horizontal: NDArray[np.float64]) -> bool:
    """Tell whether an "elevation" is the angle at which a station sees the aircraft."""
    if column.name not in ("ele", "elev", "elevation") or "alt" in cells.options.columns:
        return False
    values, unit = cells.numbers(column)
    if unit := column.unit or unit:
        return unit.dimension == "angle"
    if (largest := np.abs(np.nan_to_num(values)).max()) > 180:
        return False
    if cells.layout.geographic:
        horizontal = to_local(horizontal, tuple(typical_row(horizontal)))[:, :2]
    if (z := _z_of_the_flight(cells, horizontal)) is not None:
        # Two heights of one flight rise and fall together.
        apart_m = min(spread(values + sign * z) for sign in (1, -1))
        if apart_m < spread(z) / 4:
            return False
        if apart_m > _HEIGHT_ERROR_M:
            return True
    places_m, en_route = along_the_path(horizontal, values)
    if is_seen_from_a_station(places_m, en_route if largest < 1.6 else np.radians(en_route)):
        return True
    # An angle would not rise on the spot and then stay as it is along the way.
    is_level = len(en_route) > 3 and spread(en_route, 0.2) <= spread(values) / 10
    if is_level and spread(values) > _HEIGHT_ERROR_M:
        return False
    names = " ".join(tidy(heading.text) for heading in cells.table.headings)
    # Beside "ay", "az" is an acceleration.
    if _AZIMUTH.search(names) and ("azim" in names or not re.search(r"\bay\b", names)):
        return True
    if not is_level and largest <= 90 and "vertical" not in cells.options.units:
        cells.notes.warnings.append(
            f"{column.heading.label} was taken as a height, but may be an angle; "
            "columns={'alt': ...} settles it"
        )
    return False


def _z_of_the_flight(cells: TableCells, flown_m: NDArray[np.float64]) -> NDArray[np.float64] | None:
    """Return z or down, unless x and y are there and do not move as the flight does."""
    layout = cells.layout
    with suppress(TrackError, StopIteration):
        if layout.triple and layout.geographic:
            own = math.hypot(*(spread(cells.numbers(it).values) for it in layout.triple[:2]))
            if not own / 2 <= math.hypot(*map(spread, flown_m.T)) <= 2 * own:
                return None
        return cells.numbers(next(it for role, it in layout.heights if role != "alt")).values
    return None


def in_blackbox_unit(cells: TableCells, fixes: Fixes) -> Fixes:
    """Rescale heights that are in m, dm or cm by the firmware, as the rate of climb tells."""
    options, columns = cells.options, [column for _, column in cells.layout.heights]
    heights = fixes.points[:, 2]
    known = np.flatnonzero(np.isfinite(fixes.times + fixes.points.sum(axis=1)) & (heights != 0))
    if "vertical" in options.units or not len(known) or columns[0].unit:
        return fixes
    rows = known[np.unique(fixes.times[known] // 2, return_index=True)[1]]
    rates = np.abs(np.diff(heights[rows])) / np.diff(fixes.times[rows]).clip(2)
    climb, site = np.quantile(np.append(rates, 0.0), 0.95), np.median(heights[rows])
    excess = max(climb / _FASTEST_CLIMB_MPS, site / _HIGHEST_SITE_M)
    label, remedy = columns[0].heading.label, "units={'vertical': ...} (m, dm or cm) settles it"
    if excess > 10 or (excess <= 1 and climb > _USUAL_CLIMB_MPS):
        raise TrackError(f"{label} states no unit, and changes by {climb:.0f} a second; {remedy}")
    symbol, size = ("dm", 0.1) if excess > 1 else ("m", 1.0)
    cells.notes.detected["height"] = finding = f"{label} in {symbol} (by the rate of climb)"
    cells.notes.warnings.append(f"no unit is stated for {finding}; {remedy}")
    return fixes.with_heights(heights * size)

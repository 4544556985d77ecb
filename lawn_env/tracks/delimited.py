"""Read a flight from delimited text."""

import re
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.cells import Numbers, decimal_marks, is_blank, kind_of, parse_numbers, tidy
from lawn_env.tracks.clocks import infer_time_unit
from lawn_env.tracks.dates import parse_times
from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes, choose_flight
from lawn_env.tracks.geodesy import to_local
from lawn_env.tracks.headings import Column
from lawn_env.tracks.layout import Layout, find_layout, header_score
from lawn_env.tracks.loggers import HEIGHT_DATUMS, Datum
from lawn_env.tracks.options import Quantity, ReadOptions
from lawn_env.tracks.report import Notes
from lawn_env.tracks.table import DELIMITERS, Table, parse_table
from lawn_env.tracks.units import UNITS, Dimension, Unit, symbols

# Each turns a row (x, y) into (east, north).
_TO_EAST_NORTH = {
    "enu": [[1, 0], [0, 1]],
    "ned": [[0, 1], [1, 0]],
    "neu": [[0, 1], [1, 0]],
    "nwu": [[0, 1], [-1, 0]],
}
_NO_FIX_VALUES = (-999.0, -9999.0)
_IMPERIAL = re.compile(r"(?<![a-z])(ft|feet|mph|imperial)(?![a-z])")


def read_delimited(text: str, options: ReadOptions, notes: Notes) -> Fixes:
    """Return the fixes in a table."""
    table = parse_table(text, partial(header_score, options=options))
    layout = find_layout(table, options)
    header = "" if table.has_header else ", no header"
    notes.detected["format"] = f"{layout.logger.name} ({DELIMITERS[table.delimiter]}{header})"
    return _TableReader(table, layout, options, notes).read()


class _TableReader:
    """Turns the cells of the chosen columns into seconds, degrees and metres."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions, notes: Notes) -> None:
        self.table, self.layout, self.options, self.notes = table, layout, options, notes
        # The letters N, S, E and W sometimes have a column of their own, after the angle's.
        neighbours = {column.heading.index + 1 for column in layout.horizontal}
        self.lines, self.cells = table.read(layout.indexes | neighbours, notes)
        self.decimal = options.decimal or self._usual_decimal_mark()
        self.default_units = dict(layout.logger.units)
        self.frame = options.frame or layout.logger.frame
        self.geographic = layout.pair == ("lat", "lon") or self.frame == "geographic"

    def read(self) -> Fixes:
        horizontal = self._degrees() if self.geographic else self._east_north()
        heights, datum = self._heights()
        points = np.column_stack([horizontal, heights])
        if self.layout.fix_quality and self.layout.logger.fix_quality:
            quality = self._numbers(self.layout.fix_quality).values
            points[quality < self.layout.logger.fix_quality[1], :2] = np.nan
        fixes = Fixes(points, np.array(self.lines), "line", self.geographic, datum)
        parts = [
            replace(
                fixes.take(rows), times_s=self._times(fixes, rows), speeds_mps=self._speeds(rows)
            )
            for rows in self._rows_by_vehicle()
        ]
        what = f"values of {self.layout.vehicle.heading.label}" if self.layout.vehicle else "flight"
        return choose_flight(parts, self.options.segment, what, self.notes)

    def _usual_decimal_mark(self) -> str | None:
        marks = decimal_marks(cell for row in self.table.sample for cell in row)
        if not marks and self.table.delimiter != ";":
            has_comma = any("," in cell for row in self.table.sample for cell in row)
            return None if has_comma and self.table.delimiter != "," else "."
        return marks.pop() if len(marks) == 1 else None

    def _numbers(self, column: Column) -> Numbers:
        cells = self.cells[column.heading.index]
        return parse_numbers(cells, self.lines, column.heading.label, self.decimal)

    def _stated_unit(
        self, column: Column, numbers: Numbers, quantity: Quantity, dimension: Dimension
    ) -> Unit | None:
        """Return the unit by the user, the heading, the cells or the logger, in that order."""
        label, hint = column.heading.label, f"units={{'{quantity}': ...}} ({symbols(dimension)})"
        unit = self.options.unit(quantity)
        if unit is None:
            if column.unit_text and column.unit is None:
                raise TrackError(f"{label} has the unknown unit {column.unit_text!r}; give {hint}")
            if column.unit and numbers.unit and column.unit != numbers.unit:
                raise TrackError(f"the cells of {label} are in {numbers.unit.symbol}; give {hint}")
            unit = column.unit or numbers.unit or UNITS.get(self.default_units.get(quantity, ""))
        if unit and unit.dimension != dimension:
            raise TrackError(
                f"{label} is in {unit.symbol}, which is no {dimension}; give {hint}, or check "
                "columns and frame"
            )
        return unit

    def _metres(self, column: Column, quantity: Quantity) -> tuple[NDArray[np.float64], str]:
        numbers = self._numbers(column)
        unit = self._stated_unit(column, numbers, quantity, "length")
        if unit is None and (doubt := self._reason_to_doubt_metres()):
            raise TrackError(
                f"{column.heading.label} states no unit, and {doubt}; "
                f"say which it is with units={{'{quantity}': ...}} ({symbols('length')})"
            )
        values = numbers.values
        if self.geographic:
            values = np.where(np.isin(values, _NO_FIX_VALUES), np.nan, values)
        if unit is None:
            return values, f"{column.heading.label} in m (assumed)"
        return values * unit.size, f"{column.heading.label} in {unit.symbol}"

    def _reason_to_doubt_metres(self) -> str | None:
        if self.default_units.get("horizontal") == "dege7":
            return "logs with integer latitudes give heights in mm, cm or m"
        texts = [self.table.title, *(heading.text for heading in self.table.headings)]
        if imperial := _IMPERIAL.search(tidy(" ".join(texts))):
            return f"the file mentions {imperial[0]}"
        for column in (*self.layout.horizontal, *(column for _, column in self.layout.heights[:1])):
            if column.unit and column.unit.dimension == "length" and column.unit.symbol != "m":
                return f"{column.heading.label} is in {column.unit.symbol}"
        return None

    def _degrees(self) -> NDArray[np.float64]:
        columns = self.layout.horizontal[:: 1 if self.layout.pair == ("lat", "lon") else -1]
        numbers = [self._numbers(column) for column in columns]
        angles = np.column_stack([each.values for each in numbers])
        angles[np.isin(angles, _NO_FIX_VALUES).any(axis=1) | (angles == 0).all(axis=1)] = np.nan
        known = np.abs(angles[np.isfinite(angles).all(axis=1)])
        typical = np.median(known, axis=0) if len(known) else np.zeros(2)
        if typical.max() > 1e5 and (known == known.round()).all():
            self.default_units.pop("vertical", None)
            self.default_units |= {"horizontal": "dege7", **self.layout.logger.scaled_units}
        for axis, column in enumerate(columns):
            unit = self._stated_unit(column, numbers[axis], "horizontal", "angle")
            if unit is None and typical.max() > 0.05 and (typical <= (np.pi / 2, np.pi)).all():
                raise TrackError(
                    f"{column.heading.label} may be in radians, since in degrees the flight is in "
                    "the Gulf of Guinea; give units={'horizontal': 'rad'} or 'deg'"
                )
            unit = unit or UNITS["deg"]
            letters = np.char.strip(self.cells[column.heading.index + 1])
            flipped = (
                np.isin(letters, ("S", "W")) & np.isin(letters, ("N", "S", "E", "W", "")).all()
            )
            angles[:, axis] = np.where(flipped, -abs(angles[:, axis]), angles[:, axis]) * unit.size
            self.notes.detected[("latitude", "longitude")[axis]] = (
                f"{column.heading.label} in {unit.symbol}"
            )
        return angles

    def _east_north(self) -> NDArray[np.float64]:
        axes = []
        for role, column in zip(self.layout.pair, self.layout.horizontal, strict=True):
            values, self.notes.detected[role] = self._metres(column, "horizontal")
            axes.append(values)
        points = np.column_stack(axes)
        if self.layout.pair == ("east", "north"):
            return points
        if self.frame is None and not any(column.unit for column in self.layout.horizontal):
            _refuse_degrees_as_metres(points)
        self.notes.detected["frame"] = self.frame or "enu (assumed)"
        return points @ np.array(_TO_EAST_NORTH[self.frame or "enu"], dtype=np.float64)

    def _heights(self) -> tuple[NDArray[np.float64], Datum]:
        filled = [
            (role, column)
            for role, column in self.layout.heights
            if not all(map(is_blank, self.cells[column.heading.index]))
        ]
        if not filled or self.options.height_m is not None:
            return np.full(len(self.lines), np.nan), "ground"
        role, column = filled[0]
        heights, self.notes.detected["height"] = self._metres(column, "vertical")
        is_up = role == "alt" or "up" in column.name
        if role == "down" or (self.frame == "ned" and not is_up):
            return 0.0 - heights, "ground"
        if self.frame is None and not is_up:
            _refuse_downward_z(heights, column.heading.label)
        known = {**HEIGHT_DATUMS, **self.layout.logger.datums}
        datum = known.get(column.heading.key) or known.get(column.name, "unknown")
        return heights, "ground" if datum == "unknown" and not self.geographic else datum

    def _rows_by_vehicle(self) -> list[NDArray[np.intp]]:
        everything = [np.arange(len(self.lines))]
        if self.layout.vehicle is None:
            return everything
        rows: dict[str, list[int]] = {}
        for row, cell in enumerate(self.cells[self.layout.vehicle.heading.index]):
            if cell.strip():
                rows.setdefault(cell.strip(), []).append(row)
        # An "id" that seldom repeats numbers the rows, not the vehicles.
        is_vehicle = 1 < len(rows) <= min(len(self.lines) / 2, 1000)
        return [np.array(each) for each in rows.values()] if is_vehicle else everything

    def _speeds(self, rows: NDArray[np.intp]) -> NDArray[np.float64] | None:
        if self.layout.speed is None:
            return None
        onwards = self._numbers(self.layout.speed).values[rows]
        return np.roll(np.where(onwards > 0, onwards, np.nan), 1)

    def _times(self, fixes: Fixes, rows: NDArray[np.intp]) -> NDArray[np.float64] | None:
        """Read the time column that tells the most rows apart, preferring a stated unit."""
        if not self.layout.times:
            if self.layout.logger.speed or self.options.speed_mps:
                return None
            raise TrackError(
                "no time column was recognised; name it with columns={'time': ...}, or give "
                "speed_mps to fly the rows as waypoints"
            )
        readings, errors = [], []
        for column in self.layout.times[: 1 if self.options.unit("time") else 4]:
            notes = Notes()
            try:
                seconds, stated = self._seconds(column, fixes, rows, notes)
            except TrackError as error:
                errors.append(error)
                continue
            distinct = len(np.unique(seconds[np.isfinite(seconds)]))
            readings.append(((distinct, stated), seconds, notes))
            if stated and distinct == len(rows):
                break
        merit, seconds, notes = max(
            readings, key=lambda each: each[0], default=((0, False), None, Notes())
        )
        if errors and merit[0] < max(2, len(rows) / 100):
            raise errors[0]
        self.notes.detected |= notes.detected
        self.notes.warnings += [text for text in notes.warnings if text not in self.notes.warnings]
        return seconds

    def _seconds(
        self, column: Column, fixes: Fixes, rows: NDArray[np.intp], notes: Notes
    ) -> tuple[NDArray[np.float64], bool]:
        label, lines = column.heading.label, fixes.places[rows].tolist()
        cells = [self.cells[column.heading.index][row] for row in rows]
        example = next((cell for cell in cells if not is_blank(cell)), "0")
        if self.options.time_format or kind_of(example) == "d" or re.search(r"\dT\d", example):
            notes.detected["time"] = f"{label} as clock times"
            cells = self._with_dates(column, cells, rows, example)
            return parse_times(cells, lines, "line", self.options.time_format), True
        numbers = parse_numbers(cells, lines, label, self.decimal)
        values = numbers.values
        if np.isfinite(values).any() and np.nanmedian(values) > 1e8 and _starts_late(values):
            values = np.where(values == 0, np.nan, values)
        unit = self._stated_unit(column, numbers, "time", "time")
        if unit:
            notes.detected["time"] = f"{label} in {unit.symbol}"
            return values * unit.size, True
        guess = infer_time_unit(values, _rough_metres(fixes.take(rows)), label)
        notes.detected["time"] = f"{label} in {guess.unit.symbol} ({guess.reason})"
        if guess.doubtful:
            notes.warnings.append(
                f"{label} states no unit and was read in {guess.unit.symbol}, {guess.reason}; "
                "units={'time': ...} settles it"
            )
        return values * guess.unit.size, False

    def _with_dates(
        self, column: Column, cells: list[str], rows: NDArray[np.intp], example: str
    ) -> list[str]:
        date, pattern = self.layout.date, self.options.time_format
        wanted = "%d" in pattern if pattern else re.match(r"\s*\d\d?:", example)
        if date is None or date.heading == column.heading or not wanted:
            return cells
        dates = self.cells[date.heading.index]
        pairs = zip(rows, cells, strict=True)
        return [
            "" if is_blank(cell) or is_blank(dates[row]) else f"{dates[row]} {cell}"
            for row, cell in pairs
        ]


def _starts_late(values: NDArray[np.float64]) -> bool:
    """Tell whether zeros mean "no time yet": the other values are far from 0 for their spread."""
    others = values[values > 0]
    return bool(others.min() > 10 * np.ptp(others))


def _rough_metres(fixes: Fixes) -> NDArray[np.float64]:
    points = np.column_stack([fixes.points[:, :2], np.nan_to_num(fixes.points[:, 2])])
    known = np.isfinite(points).all(axis=1)
    if fixes.geographic and known.any():
        points[:, 0] = points[:, 0].clip(-90, 90)
        latitude, longitude, _ = points[known][known.sum() // 2]
        points[known, :2] = to_local(points[known, :2], (latitude, longitude))[:, :2]
    return points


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

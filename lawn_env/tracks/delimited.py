"""Read a flight from delimited text."""

from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes, choose_flight
from lawn_env.tracks.layout import find_layout, header_score
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.report import Notes
from lawn_env.tracks.table import DELIMITERS, parse_table
from lawn_env.tracks.table_cells import TableCells
from lawn_env.tracks.table_positions import read_positions
from lawn_env.tracks.table_times import read_times

_MOST_VEHICLES = 1000


def read_delimited(text: str, options: ReadOptions, notes: Notes) -> Fixes:
    """Return the fixes in a table."""
    table = parse_table(text, partial(header_score, options=options))
    layout = find_layout(table, options)
    header = "" if table.has_header else ", no header"
    notes.detected["format"] = f"{layout.logger.name} ({DELIMITERS[table.delimiter]}{header})"
    cells = TableCells(table, layout, options, notes)
    if not cells.lines:
        raise TrackError("the table has no complete row")
    fixes, parts = read_positions(cells), []
    for rows in _rows_by_vehicle(cells):
        part = fixes.take(rows)
        times_s = read_times(cells, rows, part)
        parts.append(replace(part, times_s=times_s, speeds_mps=_speeds_mps(cells, rows)))
    what = f"values of {layout.vehicle.heading.label}" if layout.vehicle else "flight"
    return choose_flight(parts, options.segment, what, notes)


def _rows_by_vehicle(cells: TableCells) -> list[NDArray[np.intp]]:
    rows: dict[str, list[int]] = {}
    for row, cell in enumerate(cells.text(cells.layout.vehicle) if cells.layout.vehicle else ()):
        rows.setdefault(cell.strip(), []).append(row)
    unnamed = rows.pop("", [])
    # An "id" that seldom repeats numbers the rows, not the vehicles.
    if not 1 < len(rows) <= min(len(cells.lines) / 2, _MOST_VEHICLES):
        return [np.arange(len(cells.lines))]
    cells.notes.drop("no vehicle named", len(unnamed))
    return [np.array(each) for each in rows.values()]


def _speeds_mps(cells: TableCells, rows: NDArray[np.intp]) -> NDArray[np.float64] | None:
    if cells.layout.speed is None:
        return None
    # The table gives the speed on leaving a waypoint, and `Fixes` that on arriving.
    return np.roll(cells.numbers(cells.layout.speed, rows).values, 1)

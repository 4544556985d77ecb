"""Read flights from delimited text."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.loggers import BLACKBOX
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.report import Notes
from lawn_env.tracks.tables.columns import TableCells
from lawn_env.tracks.tables.heights import in_blackbox_unit
from lawn_env.tracks.tables.layout import find_layout, header_score
from lawn_env.tracks.tables.positions import read_positions
from lawn_env.tracks.tables.table import DELIMITERS, parse_table
from lawn_env.tracks.tables.times import accept_clock, read_clock
from lawn_env.tracks.tables.vehicles import rows_by_vehicle


def is_table(text: str, options: ReadOptions) -> bool:
    """Tell whether text is a table with columns of positions that are known or were chosen."""
    try:
        find_layout(parse_table(text, partial(header_score, options=options)), options)
    except TrackError:
        return False
    return True


def read_table(text: str, options: ReadOptions, notes: Notes, first_line: int = 1) -> list[Fixes]:
    """Return the fixes of each vehicle in a table, whose lines are counted from `first_line`."""
    table = parse_table(text, partial(header_score, options=options), first_line)
    layout = find_layout(table, options)
    header = "" if table.has_header else ", no header"
    notes.detected["format"] = f"{layout.logger.name} ({DELIMITERS[table.delimiter]}{header})"
    cells = TableCells(table, layout, options, notes)
    if not cells.lines:
        raise TrackError("the table has no complete row")
    fixes, parts = read_positions(cells), []
    whole = cache(partial(read_clock, cells, np.arange(len(cells.lines)), fixes))
    vehicles = rows_by_vehicle(cells, fixes, whole)
    for name, rows in vehicles.items():
        part = replace(fixes.take(rows), name=name)
        if layout.speed:
            # The table gives the speed on leaving a waypoint, and `Fixes` that on arriving.
            part = replace(part, speeds_mps=np.roll(cells.numbers(layout.speed, rows).values, 1))
        clock = whole() if len(vehicles) == 1 else read_clock(cells, rows, part)
        part = accept_clock(cells, rows, part, clock) if clock else part
        is_unscaled = clock and layout.logger is BLACKBOX
        parts.append(in_blackbox_unit(cells, part) if is_unscaled else part)
    return parts

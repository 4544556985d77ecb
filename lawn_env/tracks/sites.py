"""Read a list of sites: a table of places, with no times."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats import workbook
from lawn_env.tracks.formats.source import Source
from lawn_env.tracks.geodesy import MAX_RANGE_M, as_origin, to_local
from lawn_env.tracks.options import ReadOptions, checked_options
from lawn_env.tracks.reading import errors_naming
from lawn_env.tracks.report import Notes
from lawn_env.tracks.tables.columns import TableCells
from lawn_env.tracks.tables.headings import find_columns
from lawn_env.tracks.tables.layout import find_layout, header_score
from lawn_env.tracks.tables.positions import read_positions
from lawn_env.tracks.tables.table import Table, parse_table
from lawn_env.tracks.track import Track
from lawn_env.tracks.values.numbers import kind_of

_OPTIONS = ("columns", "units", "frame", "encoding", "decimal", "ground_m", "height_m")
_MAST = re.compile(r"(ap|bs|site|antenna|ant|mast|tower|pole)?(height|h|agl)(agl)?(m|ft|feet)?")
_TALLEST_MAST_M = 150.0


def read_sites(path: Any, **given: Any) -> Track:
    """Return the sites as the fixes of a track, so that they can be placed as flights are."""
    file, notes = Path(path).expanduser(), Notes()
    with errors_naming(path):
        if unknown := sorted(set(given) - set(_OPTIONS)):
            raise TrackError(f"a site list takes {', '.join(_OPTIONS)}, and not {unknown[0]}")
        options = checked_options(given)
        sites = _places(Source(file, options, notes))
        origin = as_origin(sites.points[0, :2].tolist()) if sites.geographic else None
        positions_m = _above_ground(sites, options, notes).metres(origin)
        if origin and np.abs(to_local(sites.points[:, :2], origin)).max() > MAX_RANGE_M:
            raise TrackError(f"the sites lie over {MAX_RANGE_M / 1e3:g} km apart; check each row")
        stored, report = options.model_dump(exclude_defaults=True), notes.publish(str(path))
    order = np.arange(len(positions_m))
    return Track(
        order, positions_m, origin=origin, source=file.resolve(), options=stored, report=report
    )


def _places(source: Source) -> Fixes:
    text = workbook.sheet_text(source) if workbook.recognises(source) else source.text
    table, notes = parse_table(text, partial(header_score, options=source.options)), source.notes
    numeric = [n for n, cell in enumerate(table.sample[0], 1) if kind_of(cell) == "n"]
    if [row[0] for row in table.sample] in _countings(len(table.sample)):
        numeric = numeric[1:] if len(numeric) > 2 else numeric
    columns = _likely_columns(table, numeric, source.options)
    options = source.options.model_copy(update={"columns": columns})
    cells = TableCells(table, find_layout(table, options), options, notes)
    if notes.dropped.get("incomplete row") or not cells.lines:
        raise TrackError("a row has too few cells, so a site would be lost")
    for number, line in enumerate(table.lines[cells.lines[-1] :], cells.lines[-1] + 1):
        if sum(bool(cell.strip()) for cell in line.split(table.delimiter)) == table.width:
            notes.warnings.append(f"line {number} was taken for a footer, and not for a site")
    sites = read_positions(cells)
    if np.isnan(sites.points[:, 2]).all():
        if (len(numeric) > 2 or cells.layout.heights) and options.height_m is None:
            notes.warnings.append(
                "no heights were found, so the sites are on the ground; give height_m, or name "
                "the column with columns={'alt': ...}"
            )
        heights_m = np.full(len(sites.points), options.height_m or 0.0)
        sites = replace(sites.with_heights(heights_m), datum="home")
    if (blank := np.isnan(sites.points).any(axis=1)).any():
        raise TrackError(f"{sites.place(blank.argmax())}: the site lacks a coordinate or a height")
    return sites


def _countings(count: int) -> list[list[str]]:
    return [[str(first + n) for n in range(count)] for first in (0, 1)]


def _likely_columns(table: Table, numeric: list[int], options: ReadOptions) -> dict[Any, Any]:
    """Bare numbers are x, y and z. A mast's height goes before the ground's elevation."""
    if not table.has_header and not options.columns and len(numeric) <= 3:
        return dict(zip("xyz", numeric, strict=False))
    masts = [heading.index + 1 for heading in table.headings if _MAST.fullmatch(heading.key)]
    if masts and not ({"z", "down"} & {*options.columns} or find_columns(table.headings, "z")):
        return {"alt": masts[0], **options.columns}
    return options.columns


def _above_ground(sites: Fixes, options: ReadOptions, notes: Notes) -> Fixes:
    heights_m = sites.points[:, 2]
    if sites.datum in ("home", "ground"):
        return sites
    ground_m = options.ground_m
    if ground_m is None and (sites.datum == "sea" or heights_m.min() > _TALLEST_MAST_M):
        ground_m = heights_m.min()
        notes.warnings.append(
            f"the heights seem to count from the sea, so the lowest site, at {ground_m:.0f} m, was "
            "put on the ground; give ground_m or height_m"
        )
    return sites.with_heights(heights_m - (ground_m or 0.0))

"""Tell a table's vehicles apart: by a column's name, or by the column that undoes a zigzag."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import MIN_JUMP_M, Fixes
from lawn_env.tracks.physics import detours_m, zigzags
from lawn_env.tracks.report import Notes
from lawn_env.tracks.tables.columns import TableCells
from lawn_env.tracks.tables.headings import Column
from lawn_env.tracks.tables.times import Clock

_MOST_VEHICLES = 1000
_SAMPLE_ROWS = 2000
# In metres and m/s². It only starts the search, so it may be as small as a receiver's noise.
_LEAST_ZIGZAG = 1.0

_Groups = dict[str, NDArray[np.intp]]


def rows_by_vehicle(cells: TableCells, fixes: Fixes, clock: Callable[[], Clock | None]) -> _Groups:
    """Return the rows of each vehicle or flight by its name, in the order of the file.

    `clock` reads the times of all rows as those of one flight.
    """
    for column in _candidates(cells, fixes, clock):
        if column and (groups := _groups(cells.labels(column))):
            cells.notes.drop("no vehicle named", len(cells.lines) - sum(map(len, groups.values())))
            return {f"{column.heading.label} = {name}": rows for name, rows in groups.items()}
    return {"": np.arange(len(cells.lines))}


def _candidates(
    cells: TableCells, fixes: Fixes, clock: Callable[[], Clock | None]
) -> Iterator[Column | None]:
    yield cells.layout.vehicle
    if flight := cells.layout.flight:
        runs = _groups(cells.labels(flight)).values()
        yield flight if all(np.ptp(rows) < len(rows) for rows in runs) else None
    try:
        times_s = reading.seconds if (reading := clock()) else None
    except TrackError:
        times_s = np.zeros(len(cells.lines))  # The zigzag itself may be what hides their unit.
    if times_s is not None and "id" not in cells.options.columns:
        yield _untangler(cells, fixes, times_s)


def _groups(labels: Sequence[str]) -> _Groups:
    """Return the rows of each label, or nothing if the labels cannot be vehicles."""
    rows: dict[str, list[int]] = {}
    for row, label in enumerate(labels):
        rows.setdefault(label, []).append(row)
    rows.pop("", None)
    # An "id" that seldom repeats numbers the rows, not the vehicles.
    if not 1 < len(rows) <= min(len(labels) / 2, _MOST_VEHICLES):
        return {}
    return {label: np.array(each) for label, each in rows.items()}


def _untangler(cells: TableCells, fixes: Fixes, times_s: NDArray[np.float64]) -> Column | None:
    """Return the column whose values each fly smoothly, if the rows together do not."""
    positions_m = fixes.metres()
    rows = np.flatnonzero(np.isfinite(positions_m.sum(axis=1) + times_s + fixes.points[:, 2]))
    rows = rows[np.argsort(times_s[rows], kind="stable")]
    rough = np.flatnonzero(zigzags(times_s[rows], positions_m[rows], _LEAST_ZIGZAG))
    if len(rough) < 6:
        return None
    rows = rows[max(0, rough[len(rough) // 2] - _SAMPLE_ROWS // 2) :][:_SAMPLE_ROWS]
    is_rough = zigzags(times_s[rows], positions_m[rows], _LEAST_ZIGZAG)
    level_m = np.median(detours_m(positions_m[rows])[is_rough]) / 3
    # A few fixes far away are glitches, which are dropped later.
    if is_rough.mean() < (0.15 if level_m > MIN_JUMP_M else 0.04):
        return None
    used = [*cells.layout.horizontal, *(column for _, column in cells.layout.heights)]
    others = [it for it in cells.table.headings if all(it != column.heading for column in used)]
    lines = fixes.places[rows]
    read, columns = cells.table.read([it.index for it in others], Notes(), set(lines.tolist()))
    order, scores = np.searchsorted(read, lines), {}
    for heading in others:
        groups = _groups([columns[heading.index][row].strip() for row in order]).values()
        paths = [positions_m[rows[group]] for group in groups if len(group) > 3]
        if len(paths) > 1 and sum(map(len, paths)) > 0.9 * len(rows):
            share = np.mean(np.concatenate([detours_m(path) for path in paths]) > level_m)
            if share < is_rough.mean() / 4:
                scores[heading] = (round(share, 1), len(groups))
    return Column(min(scores, key=lambda heading: scores[heading])) if scores else None

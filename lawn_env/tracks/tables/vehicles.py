"""Tell a table's vehicles apart: by a column's name, or by the one that explains their leaps."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import MIN_JUMP_M, SEVERAL_VEHICLES, Fixes
from lawn_env.tracks.physics import brisk_speed, circles, detours_m, reversals, zigzags
from lawn_env.tracks.report import Notes
from lawn_env.tracks.tables.columns import TableCells
from lawn_env.tracks.tables.headings import Column, Heading
from lawn_env.tracks.tables.times import Clock

_MOST_VEHICLES = 1000
_SAMPLE_ROWS = 2000
# In metres and m/s². It only starts the search, so it may be as small as a receiver's noise.
_LEAST_ZIGZAG = 1.0
_APART_M, _NEAR_GROUND_M, _BRISK_MPS, _PAUSE_S = 25.0, 10.0, 25.0, 20.0

_Groups = dict[str, NDArray[np.intp]]


def rows_by_vehicle(cells: TableCells, fixes: Fixes, clock: Callable[[], Clock | None]) -> _Groups:
    """Return the rows of each vehicle or flight by its name, in the order of the file.

    `clock` reads the times of all rows as those of one flight.
    """
    for column in _candidates(cells, fixes, clock):
        groups = _groups(cells.labels(column)) if column else {}
        if column is not cells.layout.vehicle:
            # A row of units or a remark has a label too, but no position.
            placed = np.isfinite(fixes.points[:, 0])
            groups = {name: rows for name, rows in groups.items() if placed[rows].any()}
        if column and len(groups) > 1:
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
    if "id" in cells.options.columns:
        return
    positions_m, rows = fixes.metres(), np.flatnonzero(np.isfinite(fixes.points.sum(axis=1)))
    with suppress(TrackError):
        if (reading := clock()) is None:
            return
        timed = rows[np.isfinite(reading.seconds[rows])]
        timed = timed[np.argsort(reading.seconds[timed], kind="stable")]
        rough = zigzags(reading.seconds[timed], positions_m[timed], _LEAST_ZIGZAG)
        yield _untangler(cells, positions_m, timed, rough, must_move=False)
        yield _successor(cells, positions_m, timed, reading.seconds[timed])
    # Each vehicle may have a clock of its own, or the zigzag may hide the clock's unit. Without
    # times, one aircraft that shuttles between two points looks like two that stand still.
    rough = reversals(positions_m[rows], _LEAST_ZIGZAG)
    yield _untangler(cells, positions_m, rows, rough, must_move=True)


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


def _untangler(
    cells: TableCells,
    positions_m: NDArray[np.float64],
    rows: NDArray[np.intp],
    is_rough: NDArray[np.bool_],
    must_move: bool,
) -> Column | None:
    """Return the column whose values each fly smoothly, though the inner `rows` are rough."""
    if is_rough.sum() < 6:
        return None
    first = max(0, int(np.median(np.flatnonzero(is_rough))) - _SAMPLE_ROWS // 2)
    rows, is_rough = rows[first:][:_SAMPLE_ROWS], is_rough[first:][: _SAMPLE_ROWS - 2]
    if not is_rough.any():
        return None
    level_m = np.median(detours_m(positions_m[rows])[is_rough]) / 3
    # A few fixes far away are glitches, which are dropped later.
    if is_rough.mean() < (0.15 if level_m > MIN_JUMP_M else 0.04):
        return None
    scores = {}
    for heading, labels in _other_columns(cells, rows):
        groups = _groups(labels).values()
        paths = [positions_m[rows[group]] for group in groups if len(group) > 3]
        moves = not must_move or any(np.ptp(path, axis=0).max() > MIN_JUMP_M for path in paths)
        if moves and len(paths) > 1 and sum(map(len, paths)) > 0.9 * len(rows):
            share = np.mean(np.concatenate([detours_m(path) for path in paths]) > level_m)
            if share < is_rough.mean() / 4 and not circles(positions_m[rows], paths):
                scores[heading] = (round(share, 1), len(groups))
    return Column(min(scores, key=lambda heading: scores[heading])) if scores else None


def _successor(
    cells: TableCells,
    positions_m: NDArray[np.float64],
    rows: NDArray[np.intp],
    times_s: NDArray[np.float64],
) -> Column | None:
    """Return the column that changes only where the flight breaks off and another begins."""
    if len(rows) < 8:
        return None
    path_m, steps_s = positions_m[rows], np.diff(times_s)
    # An aircraft climbs and sinks more slowly than it flies.
    steps_m = np.linalg.norm(np.diff(path_m, axis=0) * [1, 1, 2.5], axis=1)
    leaps = steps_m > _APART_M + steps_s * max(_BRISK_MPS, 3 * brisk_speed(times_s, path_m))
    pauses = steps_s > max(_PAUSE_S, 5 * np.median(steps_s))
    breaks = np.flatnonzero(leaps | pauses)
    if not 0 < len(breaks) <= _MOST_VEHICLES:
        return None
    stride = 1 + len(rows) // _SAMPLE_ROWS
    sample = np.union1d(np.arange(0, len(rows), stride), [breaks, breaks + 1])
    clocks = [it.heading for it in (*cells.layout.times, cells.layout.date) if it]
    for heading, labels in _other_columns(cells, rows[sample]):
        ends = sample[:-1][[one != other for one, other in pairwise(labels)]]
        if heading in clocks or not _groups(labels) or not np.isin(ends, breaks).all():
            continue
        runs, low_m = np.split(path_m, ends + 1), path_m[:, 2].min() + _NEAR_GROUND_M
        if all(len(run) > 3 and np.ptp(run, axis=0).max() > _APART_M / 2 for run in runs):
            grounded = np.array([run[0, 2] < low_m < run[:, 2].max() for run in runs])
            if (leaps[ends] | (grounded[1:] & (steps_m[ends] > _APART_M))).any():
                return Column(heading)
            cells.notes.warnings.append(
                f"{heading.label} changes only where the log pauses, {SEVERAL_VEHICLES}"
            )
    return None


def _other_columns(
    cells: TableCells, rows: NDArray[np.intp]
) -> Iterator[tuple[Heading, list[str]]]:
    """Yield each column that is no position, with its cells in some rows."""
    used = [*cells.layout.horizontal, *(column for _, column in cells.layout.heights)]
    others = [it for it in cells.table.headings if all(it != column.heading for column in used)]
    lines = np.array(cells.lines)[rows]
    read, columns = cells.table.read([it.index for it in others], Notes(), set(lines.tolist()))
    order = np.searchsorted(read, lines)
    for heading in others:
        yield heading, [columns[heading.index][row].strip() for row in order]

"""Decide which logger wrote a table and which of its columns hold the flight."""

import math
import re
from dataclasses import dataclass, replace

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.loggers import GENERIC, LAST_RESORTS, LOGGERS, RADIO, Logger
from lawn_env.tracks.options import ReadOptions
from lawn_env.tracks.tables.headings import Column, Heading, find_columns, named_column
from lawn_env.tracks.tables.table import Table
from lawn_env.tracks.values.numbers import kind_of, tidy
from lawn_env.tracks.values.units import SPEED_UNITS

_PAIRS = (("lat", "lon"), ("east", "north"), ("x", "y"))
_EXAMPLE = "columns={'time': ..., 'lat': ..., 'lon': ..., 'alt': ...} (or 'x', 'y', 'z')"


@dataclass(frozen=True)
class Layout:
    """The columns of a flight. Times and heights are candidates, best first.

    `speed` is a plan's, `own_speed` is what a log measured, and `triple` is x, y and z or empty.
    """

    logger: Logger
    frame: str | None
    pair: tuple[str, str]
    horizontal: tuple[Column, Column]
    heights: list[tuple[str, Column]]
    times: list[Column]
    date: Column | None
    vehicle: Column | None
    fix_quality: Column | None
    speed: Column | None
    flight: Column | None
    own_speed: Column | None
    triple: list[Column]

    @property
    def geographic(self) -> bool:
        """Whether the horizontal columns are angles."""
        return self.pair == ("lat", "lon") or self.frame == "geographic"

    @property
    def indexes(self) -> set[int]:
        """The positions of all columns that may be read."""
        optional = [self.date, self.vehicle, self.fix_quality, self.speed]
        optional += [self.flight, self.own_speed, *self.triple]
        heights = [column for _, column in self.heights]
        columns = [*self.horizontal, *heights, *self.times, *optional]
        return {column.heading.index for column in columns if column}


def header_score(headings: list[Heading], options: ReadOptions) -> int:
    """Count the signs that a row of text is the header; 0 if it names no position."""
    names = [name for name in options.columns.values() if isinstance(name, str)]
    chosen = sum(bool(_headings_called(headings, name)) for name in names)
    logger = _logger_by_header(headings)
    roles = {
        role
        for role in ("time", "alt", "z", *(role for pair in _PAIRS for role in pair))
        if find_columns(headings, role, str(logger.columns.get(role, "")))
    }
    if chosen or any(roles.issuperset(pair) for pair in _PAIRS):
        return 10 * chosen + len(roles)
    return 0


def find_layout(table: Table, options: ReadOptions) -> Layout:
    """Match a table's columns to roles: the user's choice, then the logger's, then usual names."""
    logger = _logger_by_header(table.headings) if table.has_header else _logger_by_rows(table)

    if logger is GENERIC:
        _refuse_split_names(table, options)

    def find(role: str) -> list[Column]:
        return _candidates(table, role, logger, options)

    pair = next((pair for pair in _pair_order(logger, options) if all(map(find, pair))), None)
    if pair is None:
        raise TrackError(
            f"no position columns were recognised; {_list_columns(table)}. "
            f"Give their names, or their numbers counted from 1, with {_EXAMPLE}"
        )
    vertical = ["alt", "down", "z"] if pair == ("lat", "lon") else ["z", "down", "alt"]
    vertical = [role for role in vertical if role in options.columns] or vertical
    # A radio logs its barometer and its GPS under one name, and its elevator stick as Ele.
    is_radio = logger is RADIO and "alt" not in options.columns
    heights = [(role, column) for role in vertical for column in find(role)]
    for role in pair if is_radio else (*pair, *vertical):
        _refuse_twins(find(role), role)
    triple = [column for role in "xyz" for column in find(role)[:1]]
    keys = {heading.key + heading.unit_text.replace("/", ""): heading for heading in table.headings}
    quality = keys.get(logger.fix_quality[0]) if logger.fix_quality else None
    speed = keys.get(logger.speed) if logger.speed else None
    return Layout(
        logger=logger,
        frame=options.frame or logger.frame,
        pair=pair,
        horizontal=(find(pair[0])[0], find(pair[1])[0]),
        heights=[each for each in heights if not (is_radio and each[1].name == "ele")],
        times=find("time") or _clock_columns(table),
        date=next(iter(find("date")), None),
        vehicle=next(iter(find("id")), None),
        fix_quality=Column(quality) if quality else None,
        speed=Column(speed) if speed else None,
        flight=next(iter(find("flight")), None),
        own_speed=_own_speed(table.headings),
        triple=triple if len(triple) == 3 else [],
    )


def _own_speed(headings: list[Heading]) -> Column | None:
    bare = [replace(it, key=re.sub(f"({'|'.join(SPEED_UNITS)})$", "", it.key)) for it in headings]
    for column in find_columns(bare, "speed"):
        written = headings[column.heading.index].key + column.heading.unit_text
        unit = re.search(f"({'|'.join(SPEED_UNITS)})$", re.sub(r"\W", "", written))
        return Column(column.heading, unit_text=unit[0] if unit else "")
    return None


def _refuse_split_names(table: Table, options: ReadOptions) -> None:
    by_number = any(str(choice).isdecimal() for choice in options.columns.values())
    if table.delimiter == " " and len(table.headings) > table.width and not by_number:
        raise TrackError(
            f"the header has {len(table.headings)} words for {table.width} columns, so its names "
            f"cannot be trusted; give the columns' numbers, counted from 1, with {_EXAMPLE}"
        )


def _logger_by_header(headings: list[Heading]) -> Logger:
    keys = {heading.key for heading in headings}
    # A unit may have moved from brackets into the name, as in altitude_feet.
    keys |= {re.sub("(feet|ft|meters|m|utc)$", "", key) for key in keys}
    for logger in (*LOGGERS, *LAST_RESORTS):
        groups = [group.split("|") for group in logger.signature.split()]
        if groups and all(keys.intersection(group) for group in groups):
            pairs = (all(find_columns(headings, role) for role in pair) for pair in _PAIRS)
            return GENERIC if logger in LAST_RESORTS and any(pairs) else logger
    return GENERIC


def _logger_by_rows(table: Table) -> Logger:
    for logger in LOGGERS:
        if 2 * sum(_row_fits(row, logger) for row in table.sample) > len(table.sample):
            return logger
    return GENERIC


def _row_fits(row: list[str], logger: Logger) -> bool:
    kinds = "".join(kind_of(cell) if cell.strip() else "t" for cell in row).rstrip("t")
    if logger.row_pattern is None or not re.fullmatch(logger.row_pattern, kinds):
        return False
    if logger.quaternion is None:
        return True
    try:
        parts = [float(cell.replace(",", ".")) for cell in row[logger.quaternion - 1 :][:4]]
    except ValueError:
        return False
    return abs(math.hypot(*parts) - 1) < 0.02


def _candidates(table: Table, role: str, logger: Logger, options: ReadOptions) -> list[Column]:
    chosen = {str(name): choice for name, choice in options.columns.items()}
    if role in chosen:
        return [named_column(_chosen_heading(table, role, chosen[role]), role)]
    known = logger.columns.get(role, "")
    if isinstance(known, int):
        return [Column(table.headings[known - 1])]
    return find_columns(table.headings, role, known)


def _headings_called(headings: list[Heading], name: str) -> list[Heading]:
    key = re.sub(r"[\W_]", "", tidy(name))
    return (
        [heading for heading in headings if heading.text == name]
        or [heading for heading in headings if tidy(heading.text) == tidy(name)]
        or [heading for heading in headings if key and heading.key == key]
    )


def _chosen_heading(table: Table, role: str, choice: int | str) -> Heading:
    matches = _headings_called(table.headings, choice) if isinstance(choice, str) else []
    if not matches and str(choice).isdecimal():
        matches = [heading for heading in table.headings if heading.index + 1 == int(choice)]
    if len(matches) != 1:
        raise TrackError(
            f"columns gives {role} as {choice!r}, which fits {len(matches)} columns; "
            f"{_list_columns(table)}. A column's number, counted from 1, works too"
        )
    return matches[0]


def _pair_order(logger: Logger, options: ReadOptions) -> list[tuple[str, str]]:
    if chosen := [pair for pair in _PAIRS if set(pair) & set(options.columns)]:
        return chosen
    local = (options.frame or logger.frame) not in (None, "geographic")
    return list(reversed(_PAIRS) if local else _PAIRS)


def _refuse_twins(columns: list[Column], role: str) -> None:
    # The same height in two units is no ambiguity.
    if len(columns) > 1 and len({(column.rank, column.unit_text) for column in columns[:2]}) == 1:
        first, second = (column.heading for column in columns[:2])
        raise TrackError(
            f"columns {first.index + 1} ({first.label}) and {second.index + 1} ({second.label}) "
            f"could both be {role}; choose one with columns={{'{role}': {first.index + 1}}}"
        )


def _clock_columns(table: Table) -> list[Column]:
    """Return the columns that hold times of day, whatever they are called."""
    row = table.sample[len(table.sample) // 2]
    cells = zip(table.headings, row, strict=False)
    return [Column(heading) for heading, cell in cells if kind_of(cell) == "d"]


def _list_columns(table: Table) -> str:
    if not table.has_header:
        return f"the table has {len(table.headings)} columns and no header"
    names = ", ".join(heading.label for heading in table.headings[:25])
    return f"the columns are {names}{', ...' if len(table.headings) > 25 else ''}"

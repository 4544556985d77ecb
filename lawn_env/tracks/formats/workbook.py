"""An Excel workbook, of which the first visible sheet that names positions is read as a table."""

import csv
import io
import warnings
from contextlib import closing
from datetime import datetime, timedelta
from typing import Any

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.fixes import Fixes
from lawn_env.tracks.formats.source import MAX_FILE_BYTES, Source, library_errors
from lawn_env.tracks.tables import is_table, read_table
from lawn_env.tracks.track import MAX_FIXES

_TOO_LARGE = f"the workbook unpacks to more than the limit of {MAX_FILE_BYTES // 2**20} MiB"


def recognises(source: Source) -> bool:
    return source.archive is not None and "xl/workbook.xml" in source.archive.namelist()


def read(source: Source) -> list[Fixes]:
    return read_table(sheet_text(source), source.options, source.notes)


def sheet_text(source: Source) -> str:
    """Return the sheet that holds positions, as CSV."""
    from openpyxl import load_workbook

    assert source.archive is not None
    if sum(member.file_size for member in source.archive.infolist()) > MAX_FILE_BYTES:
        raise TrackError(_TOO_LARGE)
    # openpyxl warns of styles and extensions, which do not matter here.
    with library_errors("workbook"), warnings.catch_warnings(action="ignore"):
        book = load_workbook(io.BytesIO(source.data), read_only=True, data_only=True)
        with closing(book):
            sheets = _as_csv([sheet for sheet in book.worksheets if sheet.sheet_state == "visible"])
    named = [title for title, text in sheets.items() if is_table(text, source.options)]
    title = next(iter(named or sheets), "")
    source.notes.detected["sheet"] = repr(title)
    if len(named) > 1:
        source.notes.warnings.append(f"{len(named)} sheets hold flights; only {title!r} was read")
    return sheets.get(title, "")


def _as_text(cell: Any) -> Any:
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    # A clock that is counted on past midnight becomes a date in the first days of Excel's calendar.
    return cell.time() if isinstance(cell, datetime) and cell.year <= 1904 else cell


def _as_csv(sheets: list[Any]) -> dict[str, str]:
    texts, size = {}, 0
    for sheet in sheets:
        sheet.reset_dimensions()  # Some programs state a wrong size.
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        for number, row in enumerate(sheet.values):
            size += writer.writerow(map(_as_text, row))
            if size > MAX_FILE_BYTES or number > MAX_FIXES:
                raise TrackError(_TOO_LARGE)
        texts[sheet.title] = text.getvalue()
    return texts

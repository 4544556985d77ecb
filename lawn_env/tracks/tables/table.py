"""Find the delimiter, the header and the rows of delimited text."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice, zip_longest

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.report import Notes
from lawn_env.tracks.tables.headings import Heading, parse_heading
from lawn_env.tracks.values.numbers import is_blank, kind_of, tidy
from lawn_env.tracks.values.units import UNITS

MAX_COLUMNS = 2000
HEAD_LINES = 200
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", " ": "spaces"}

_SAMPLE_ROWS = 30
_MAX_LINE_LENGTH = 100_000
_COMMENT = re.compile(r"\s*(#|%|//)+\s*")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]{0,20}[)\]])?)')
_SPACED_DATE = re.compile(r"(?<!\S)(\d{1,4}[-/.]\d\d?[-/.]\d{1,4} \d\d?:\S+(?: [AaPp][Mm])?)")
_TWO_ANGLES = re.compile(r"-?\d\d?\.\d{5,} -?\d{1,3}\.\d{5,}")
_NO_UNIT = ("", "-", "nan", "n/a", "na", "null", "none")
_SUMMARY = re.compile(r"(totals?|sum|mean|average|avg|median|(min|max)(imum)?|std(ev)?)[.:]?")


@dataclass(frozen=True)
class Table:
    """Delimited text whose layout is known. Its rows are only split when they are read."""

    lines: Sequence[str]
    delimiter: str
    headings: list[Heading]
    has_header: bool
    first_row: int
    title: str
    sample: list[list[str]]
    first_line: int = 1

    @property
    def width(self) -> int:
        """The number of cells in most rows."""
        return _usual_width(self.sample)

    def read(
        self, indexes: Collection[int], notes: Notes, only: Collection[int] | None = None
    ) -> tuple[list[int], dict[int, list[str]]]:
        """Return the line number of each row, and the cells of the columns at `indexes`.

        `only` limits the rows to some line numbers.
        """
        usual_width = self.width
        body = self.lines[: self._footer_start()]
        last_line = max(n for n, line in enumerate(body, self.first_line) if line.strip())
        header = [heading.text for heading in self.headings]
        numbers: list[int] = []
        columns: dict[int, list[str]] = {index: [] for index in indexes}
        for number, row in self._rows():
            if not any(row) or (only is not None and number not in only):
                continue
            if len(row) < 2 or row == header or _is_comment(row[0]) or number > last_line:
                notes.drop("not a row of data", 1)
            elif len(row) < usual_width and (self.delimiter == " " or number == last_line):
                notes.drop("incomplete row", 1)
            else:
                self._check_width(number, row)
                numbers.append(number)
                for index, cells in columns.items():
                    cells.append(row[index] if index < len(row) else "")
        return numbers, columns

    def _footer_start(self) -> int:
        """Return the index of the first labelled line below the last one that is like the rest."""
        columns = zip_longest(*self.sample, fillvalue="")
        usual = [Counter(map(kind_of, cells)).most_common(1)[0][0] for cells in columns]
        start = len(self.lines)
        for index in range(start - 1, max(self.first_row, start - HEAD_LINES), -1):
            row = _split(self.lines[index][:_MAX_LINE_LENGTH], self.delimiter)
            cells = zip(row, usual, strict=False)
            fits = [kind_of(it) == kind for it, kind in cells if kind != "t" and _is_filled(it)]
            if row and _SUMMARY.fullmatch(tidy(row[0])):
                start = index
            elif sum(fits) > min(2, (len(usual) - usual.count("t")) / 2):
                break
            elif not all(fits):
                start = index
        return start

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        body = islice(self.lines, self.first_row, None)
        if self.delimiter == " ":
            join_dates = all(heading.key != "date" for heading in self.headings)
            for number, line in enumerate(body, self.first_row + self.first_line):
                yield number, _split_spaced(line, join_dates)
            return
        reader = csv.reader(body, delimiter=self.delimiter, skipinitialspace=True)
        number = self.first_row + self.first_line
        try:
            for row in reader:
                following = self.first_row + reader.line_num + self.first_line
                swallowed = following > number + 1 and any(
                    cell.count(self.delimiter) >= len(self.headings) - 1 for cell in row
                )
                if swallowed:
                    raise csv.Error("a quotation mark is never closed")
                yield number, row
                number = following
        except csv.Error as error:
            raise TrackError(f"line {number}: {error}") from None

    def _check_width(self, number: int, row: list[str]) -> None:
        extra = [cell for cell in row[len(self.headings) :] if cell.strip()]
        # Surplus text is a remark with a delimiter in it; surplus numbers have shifted the row.
        if self.has_header and extra and all(kind_of(cell) == "n" for cell in extra):
            raise TrackError(
                f"line {number} has {len(row)} cells under a header of {len(self.headings)}; if "
                "commas are both delimiters and decimal marks, save the file with semicolons"
            )


def parse_table(
    text: str, score_header: Callable[[list[Heading]], int], first_line: int = 1
) -> Table:
    """Find a table's layout. The header is the row that `score_header` rates highest above 0."""
    lines = text.split("\n")
    filled = (number for number, line in enumerate(lines) if line.strip())
    numbers = list(islice(filled, HEAD_LINES + _SAMPLE_ROWS))
    head = [lines[number] for number in numbers]
    if any(len(line) > _MAX_LINE_LENGTH for line in head):
        raise TrackError(f"a line is longer than the limit of {_MAX_LINE_LENGTH:,} characters")
    delimiter = _find_delimiter(head[-_SAMPLE_ROWS:])
    rows = [_split(line, delimiter) for line in head]
    if max(map(len, rows)) > MAX_COLUMNS:
        raise TrackError(f"the table has more than the limit of {MAX_COLUMNS:,} columns")
    is_data = [_is_data(row) for row in rows]
    header_at = _find_header(rows, is_data, delimiter, score_header)
    first_row = is_data.index(True) if header_at is None else header_at + 1
    sample = [row for row, data in zip(rows[first_row:], is_data[first_row:], strict=True) if data]
    if not sample:
        raise TrackError("there are no rows of numbers below the header")
    names = [""] * _usual_width(sample)
    if header_at is not None:
        names = _header_cells(rows[header_at], delimiter)
        for number in range(first_row, is_data.index(True, first_row)):
            cells = _header_cells(rows[number], delimiter)
            if cells != names and _is_units_row(cells, len(names)):
                names, first_row = _with_units(names, cells), number + 1
                break
    title = "\n".join(head[: first_row if header_at is None else header_at])
    has_header, start, sample = header_at is not None, numbers[first_row], sample[:_SAMPLE_ROWS]
    return Table(lines, delimiter, _headings(names), has_header, start, title, sample, first_line)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return _split_spaced(line, join_dates=True)
    return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])


def _split_spaced(line: str, join_dates: bool) -> list[str]:
    if join_dates and ":" in line and '"' not in line:
        line = _SPACED_DATE.sub(r'"\1"', line)
    return [quoted or bare for quoted, bare in _SPACED_CELL.findall(line)]


def _is_comment(cell: str) -> bool:
    # A spreadsheet's error value, such as #N/A, is a blank cell and not a comment.
    return bool(_COMMENT.match(cell)) and not re.fullmatch(r"#[A-Z/0]+[!?]?", cell)


def _is_filled(cell: str) -> bool:
    return cell.strip(" -#").casefold() not in _NO_UNIT


def _values(row: list[str]) -> list[str]:
    return [cell for cell in row if kind_of(cell) != "t"]


def _is_data(row: list[str]) -> bool:
    return len(_values(row[:40])) >= 2 and not _is_comment(row[0])


def _usual_width(rows: list[list[str]]) -> int:
    return Counter(map(len, rows)).most_common(1)[0][0]


def _find_delimiter(lines: list[str]) -> str:
    """Choose the delimiter that leaves the most characters inside whole numbers and times."""
    scores = {}
    for delimiter in DELIMITERS:
        rows = [row for line in lines if _is_data(row := _split(line, delimiter))]
        pairs = [cell for row in rows for cell in row if _TWO_ANGLES.fullmatch(cell)]
        scores[delimiter] = sum(
            len(cell) + 1 for row in [*map(_values, rows), pairs] for cell in row
        )
    if not any(scores.values()):
        raise TrackError("no rows of numbers were found: it is no table, or other known format")
    # Spaces also split at tabs and at quotation marks, so they have to win clearly.
    scores[" "] = scores[" "] * 3 // 4
    return max(scores, key=lambda delimiter: scores[delimiter])


def _header_cells(row: list[str], delimiter: str) -> list[str]:
    if row and _COMMENT.match(row[0]) and (delimiter == " " or len(row) == 1):
        # A header in a comment is often delimited differently from its rows.
        line = _COMMENT.sub("", " ".join(row), count=1)
        return _split_spaced(line.replace(",", " "), join_dates=False)
    return row


def _headings(names: list[str]) -> list[Heading]:
    return [parse_heading(index, name) for index, name in enumerate(names)]


def _find_header(
    rows: list[list[str]],
    is_data: list[bool],
    delimiter: str,
    score_header: Callable[[list[Heading]], int],
) -> int | None:
    text_rows = {
        number: _header_cells(row, delimiter)
        for number, row in enumerate(rows[:HEAD_LINES])
        if not is_data[number] and any(is_data[number:])
    }
    scores = {number: score_header(_headings(row)) for number, row in text_rows.items()}
    if any(scores.values()):
        return max(scores, key=lambda number: scores[number])
    # No name is known. A row of names as wide as the data is still a header, not a title.
    first_data = is_data.index(True)
    width = sum(1 for cell in rows[first_data] if cell.strip())
    for number, row in text_rows.items():
        fits = sum(1 for cell in row if cell.strip()) in (width, width - 1)
        if fits and number < first_data and not _is_comment(rows[number][0]):
            return number
    return None


def _is_units_row(row: list[str], width: int) -> bool:
    units = [tidy(cell).strip("#()[] ") for cell in row if not _states_no_unit(cell)]
    is_full = len(row) == width and len(units) > 1 and not _values(row)
    return any(unit in UNITS for unit in units) or is_full


def _states_no_unit(cell: str) -> bool:
    return not _is_filled(cell) or (is_blank(cell) and len(cell) > 14)


def _with_units(names: list[str], units: list[str]) -> list[str]:
    units = units + [""] * len(names)
    return [
        name if _states_no_unit(unit) else f"{name} ({unit.strip('#()[] ')})"
        for name, unit in zip(names, units, strict=False)
    ]

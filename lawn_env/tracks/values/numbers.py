"""Numbers as people and spreadsheets write them."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.values.units import UNITS, Unit

_DIGITS = r"(?:\d{1,3}(?:[ ']\d{3})+|\d+|(?=[.,]\d))(?:[.,]\d+)*\.?(?:e[-+]?\d+)?"
_NUMBER = re.compile(rf"([-+]?)({_DIGITS})\s*(-|[^\W\d]+|°)?")
_SEXAGESIMAL = re.compile(
    r"([nsew]?)\s*(-?)([\d.,]+)\s*°?\s*(?:([\d.,]+)'\s*(?:([\d.,]+)(?:\"|'')\s*)?)?([nsew]?)"
)
_EITHER_MARK = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = {
    ".": re.compile(r"\d{1,3}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"\d{1,3}(\.\d{3})+(,\d*)?"),
}
_TYPOGRAPHY = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2032": "'", "\u2019": "'"})
_LONGEST_VALUE = 48
_CLOCK = re.compile(r"\d:\d\d")


class Numbers(NamedTuple):
    """A column's values, NaN where there is none, and the unit written in its cells, if any."""

    values: NDArray[np.float64]
    unit: Unit | None = None


def tidy(cell: str) -> str:
    """Return text in lower case, with plain digits, signs and spaces."""
    if not cell.isascii():
        cell = unicodedata.normalize("NFKC", cell).translate(_TYPOGRAPHY)
    return cell.strip().casefold()


def is_blank(cell: str) -> bool:
    """Tell whether a cell holds no value: it is empty, or is text such as NaN, n/a or #DIV/0!."""
    return cell.startswith("#") or not any(character.isdigit() for character in cell)


def kind_of(cell: str) -> str:
    """Return "n" for a number, "d" for a time of day with or without a date, or else "t"."""
    text = tidy(cell)
    # Several values that were split at the wrong delimiter can look like one.
    if len(text) > _LONGEST_VALUE or (text.count(",") > 2 and text.count(".") > 1):
        return "t"
    if _NUMBER.fullmatch(text) or ("°" in text and _SEXAGESIMAL.fullmatch(text)):
        return "n"
    return "d" if _CLOCK.search(text) and not set(text) & set(";\t|") else "t"


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that some cell proves: 1,5 proves the comma, 1,500 nothing."""
    marks = set()
    for cell in cells:
        number = _NUMBER.fullmatch(tidy(cell)[:_LONGEST_VALUE])
        if number and not _EITHER_MARK.fullmatch(number[2]):
            found = re.findall("[.,]", number[2])
            if found and found.count(found[-1]) == 1:
                marks.add(found[-1])
    return marks


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    name: str,
    decimal: str | None,
    place_word: str = "line",
) -> Numbers:
    """Read a column. With `decimal` None, the column itself has to prove its decimal mark."""
    if decimal == ".":
        try:
            return Numbers(_finite_or_nan(np.array(cells, dtype=np.float64)))
        except ValueError:
            pass
    if decimal is None and len(marks := decimal_marks(cells)) == 1:
        (decimal,) = marks
    values = np.full(len(cells), np.nan)
    units = set()
    for row, cell in enumerate(cells):
        if is_blank(cell):
            continue
        try:
            values[row], unit = _parse_cell(tidy(cell), decimal)
        except ValueError:
            raise TrackError(_why_unreadable(cell, f"{place_word} {lines[row]}", name)) from None
        units.add(unit)
        if len(units - {None}) > 1:
            raise TrackError(f"{place_word} {lines[row]}: {name} changes its unit")
    return Numbers(_finite_or_nan(values), next(iter(units - {None}), None))


def _finite_or_nan(values: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.abs(values) < 1e30, values, np.nan)


def _why_unreadable(cell: str, place: str, name: str) -> str:
    where = f"{place}: {cell[:40]!r} in {name}"
    if kind_of(cell) == "n" and tidy(cell)[-1].isdigit():
        return f"{where} has an unclear decimal mark; set decimal='.' or decimal=','"
    return f"{where} is not a number; mend the cell, or choose another column with columns="


def _parse_cell(text: str, decimal: str | None) -> tuple[float, Unit | None]:
    if len(text) > 2 * _LONGEST_VALUE:
        raise ValueError(text)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    number = _NUMBER.fullmatch(text)
    if number is None or number[3] not in (None, "-", *UNITS):
        return _parse_angle(text), UNITS["deg"]
    sign = -1 if "-" in (number[1], number[3]) else 1
    return sign * _parse_digits(number[2], decimal), UNITS.get(number[3])


def _parse_digits(digits: str, decimal: str | None) -> float:
    digits = digits.replace(" ", "").replace("'", "")
    if decimal is None:
        if _EITHER_MARK.fullmatch(digits):
            raise ValueError(digits)
        decimal = "," if digits.count(".") > 1 else "."
    grouping = "," if decimal == "." else "."
    if grouping in digits and not _GROUPED[decimal].fullmatch(digits):
        raise ValueError(digits)
    return float(digits.replace(grouping, "").replace(",", "."))


def _parse_angle(text: str) -> float:
    angle = _SEXAGESIMAL.fullmatch(text)
    if angle is None:
        raise ValueError(text)
    before, minus, *parts, after = angle.groups("0")
    degrees = sum(float(part.replace(",", ".")) / 60**place for place, part in enumerate(parts))
    return -degrees if minus or before + after in ("s", "w") else degrees

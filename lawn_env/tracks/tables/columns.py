"""The chosen columns of a table, as numbers with units."""

import re

import numpy as np
from numpy.typing import NDArray

from lawn_env.tracks.errors import TrackError
from lawn_env.tracks.options import Quantity, ReadOptions
from lawn_env.tracks.report import Notes
from lawn_env.tracks.tables.headings import Column
from lawn_env.tracks.tables.layout import Layout
from lawn_env.tracks.tables.table import Table
from lawn_env.tracks.values.numbers import Numbers, decimal_marks, parse_numbers, tidy
from lawn_env.tracks.values.units import UNITS, Dimension, Unit, symbols

NO_FIX_VALUES = (-999.0, -9999.0)

_IMPERIAL = re.compile(r"(?<![a-z])(ft|feet|mph|imperial)(?![a-z])")
_ANGLE = re.compile(r"-?\d+[.,]\d+ ?[NSEW]?")


class TableCells:
    """Holds the text of the columns that a layout needs, and the line of each row."""

    def __init__(self, table: Table, layout: Layout, options: ReadOptions, notes: Notes) -> None:
        self.table, self.layout, self.options, self.notes = table, layout, options, notes
        # The letters N, S, E and W sometimes have a column of their own, after the angle's.
        neighbours = {column.heading.index + 1 for column in layout.horizontal}
        self.lines, self._cells = table.read(layout.indexes | neighbours, notes)
        self._decimal = options.decimal or _usual_decimal_mark(table)

    def text(self, column: Column, offset: int = 0) -> list[str]:
        """Return a column's cells, or with `offset` those of a neighbour."""
        return self._cells[column.heading.index + offset]

    def labels(self, column: Column) -> list[str]:
        """Return the cells of any column, reading it now if the layout did not need it."""
        index = column.heading.index
        cells = self._cells.get(index) or self.table.read([index], Notes())[1][index]
        return [cell.strip() for cell in cells]

    def half(self, column: Column, which: int) -> Numbers:
        """Return the latitudes (0) or the longitudes (1) of a column whose cells hold both."""
        found = (_ANGLE.findall(cell[:100].upper()) for cell in self.text(column))
        pairs = (sorted(pair, key=lambda angle: angle[-1] in "EW") for pair in found)
        cells = [pair[which].replace(",", ".") if len(pair) == 2 else "" for pair in pairs]
        return parse_numbers(cells, self.lines, column.heading.label, ".")

    def numbers(self, column: Column, rows: NDArray[np.intp] | None = None) -> Numbers:
        """Return the values in some rows of a column, or in all."""
        cells, lines = self.text(column), self.lines
        if rows is not None:
            cells, lines = [cells[row] for row in rows], [lines[row] for row in rows]
        return parse_numbers(cells, lines, column.heading.label, self._decimal)

    def stated_unit(
        self, column: Column, numbers: Numbers, quantity: Quantity, dimension: Dimension
    ) -> Unit | None:
        """Return the unit that the user gave, or else that the heading or the cells state."""
        label, hint = column.heading.label, f"units={{'{quantity}': ...}} ({symbols(dimension)})"
        unit = self.options.unit(quantity)
        if unit is None:
            if column.unit_text and column.unit is None:
                raise TrackError(f"{label} has the unknown unit {column.unit_text!r}; give {hint}")
            if column.unit and numbers.unit and column.unit != numbers.unit:
                raise TrackError(f"the cells of {label} are in {numbers.unit.symbol}; give {hint}")
            unit = column.unit or numbers.unit
        if unit and unit.dimension != dimension:
            raise TrackError(
                f"{label} is in {unit.symbol}, which is no {dimension}; give {hint}, or check "
                "columns and frame"
            )
        return unit

    def logger_unit(self, quantity: Quantity, scaled: bool = False) -> Unit | None:
        """Return the logger's unit for a quantity, in a file of integer latitudes if `scaled`."""
        logger = self.layout.logger
        return UNITS.get((logger.scaled_units if scaled else logger.units).get(quantity, ""))

    def metres(
        self, column: Column, quantity: Quantity, scaled: bool = False
    ) -> tuple[NDArray[np.float64], str]:
        """Return a column in metres, and a description of it."""
        label, numbers = column.heading.label, self.numbers(column)
        values = numbers.values
        if self.layout.geographic:
            values = np.where(np.isin(values, NO_FIX_VALUES), np.nan, values)
        unit = self.stated_unit(column, numbers, quantity, "length")
        if unit := unit or self.logger_unit(quantity, scaled):
            return values * unit.size, f"{label} in {unit.symbol}"
        if doubt := self._reason_to_doubt_metres(scaled):
            raise TrackError(
                f"{label} states no unit, and {doubt}; "
                f"say which it is with units={{'{quantity}': ...}} ({symbols('length')})"
            )
        return values, f"{label} in m (assumed)"

    def _reason_to_doubt_metres(self, scaled: bool) -> str | None:
        if scaled:
            return "logs with integer latitudes give heights in mm, cm or m"
        texts = [self.table.title, *(heading.text for heading in self.table.headings)]
        if imperial := _IMPERIAL.search(tidy(" ".join(texts))):
            return f"the file mentions {imperial[0]}"
        for column in (*self.layout.horizontal, *(it for _, it in self.layout.heights[:1])):
            if column.unit and column.unit.dimension == "length" and column.unit.symbol != "m":
                return f"{column.heading.label} is in {column.unit.symbol}"
        return None


def _usual_decimal_mark(table: Table) -> str | None:
    """Return the mark of the first rows, or None if each column has to prove its own."""
    cells = [cell for row in table.sample for cell in row]
    if marks := decimal_marks(cells):
        return marks.pop() if len(marks) == 1 else None
    if table.delimiter == ";" or (table.delimiter != "," and any("," in cell for cell in cells)):
        return None
    return "."

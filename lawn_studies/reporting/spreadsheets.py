"""CSV files in which text stays text."""

from pathlib import Path
from typing import Any

import pandas as pd

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with every digit. Text that looks like a formula gets a leading apostrophe."""
    text_columns = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{name: _defused_column(table[name]) for name in text_columns})
    safe.to_csv(path, index=False, lineterminator="\n", errors="backslashreplace")


def _defused_column(cells: pd.Series) -> pd.Series:
    return cells.map({cell: _defused(cell) for cell in cells.unique()})


def _defused(cell: Any) -> Any:
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell

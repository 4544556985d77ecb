"""The numbers for other programs: CSV files in which text stays text, and a MATLAB file."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.io import savemat

from lawn_studies.analysing.played_slots import TIMES, Outcome
from lawn_studies.analysing.samples import first_counted_slot
from lawn_studies.errors import printable
from lawn_studies.running.manifest import FORMAT_VERSION

# A spreadsheet runs a cell that starts with one of these as a formula.
_FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(table: pd.DataFrame, path: Path) -> None:
    """Write UTF-8 with every digit. Text that looks like a formula gets a leading apostrophe."""
    text_columns = [name for name in table if not pd.api.types.is_numeric_dtype(table[name])]
    safe = table.assign(**{name: _defused_column(table[name]) for name in text_columns})
    safe.to_csv(path, index=False, lineterminator="\n", errors="backslashreplace")


def _defused_column(cells: pd.Series) -> pd.Series:
    return cells.map({cell: defused(cell) for cell in cells.unique()})


def defused(cell: Any) -> Any:
    """A cell as `write_csv` writes it."""
    is_formula = isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_formula else cell


def write_mat(outcome: Outcome, summary: pd.DataFrame, path: Path) -> None:
    """Two structs of columns. `slots.row` is each slot's row in `summary`, counted from 1."""
    blocks = []
    for number, (point, label) in enumerate(outcome.record.rows(), 1):
        slots = outcome.every_slot(point, label).select_dtypes("number").drop(columns=TIMES)
        counted = slots["slot"] >= first_counted_slot(outcome.record, point)
        blocks.append(slots.assign(row=number, counted=counted))
    structs = {"summary": _struct(summary), "slots": _struct(pd.concat(blocks))}
    with path.open("wb") as file:
        variables = {"format_version": FORMAT_VERSION, **structs}
        savemat(file, variables, long_field_names=True, do_compression=True, oned_as="column")


def _struct(table: pd.DataFrame) -> dict[str, Any]:
    struct = {}
    for name, cells in table.items():
        field = re.sub("^[^A-Za-z]+", "", re.sub(r"\W", "_", str(name), flags=re.ASCII)[-63:])
        if pd.api.types.is_numeric_dtype(cells):
            struct[field or "value"] = cells.to_numpy(bool if cells.dtype == bool else np.float64)
        else:
            struct[field or "value"] = np.array([printable(str(cell)) for cell in cells], object)
    return struct

"""What `compare`, `sweep` and `paper` return."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from lawn_studies.reporting.tables import Table, as_text


@dataclass(frozen=True, eq=False, repr=False)
class Results:
    """The numbers of a study. Printing it gives the tables that the command prints.

    Attributes:
        summary: One row for each scenario and policy; docs/studies.md lists the columns.
        slots: One row for each scenario, policy, episode and slot.
        notes: What a reader must know about these numbers, failed solves included.
        out: The folder with the files, or None if nothing was written.
        claims: From `paper` alone: each claim, what was measured, and the verdict.
    """

    summary: pd.DataFrame
    slots: pd.DataFrame
    notes: list[str]
    out: Path | None
    claims: pd.DataFrame | None = None
    _tables: list[Table] = field(default_factory=list)

    def __repr__(self) -> str:
        return as_text(self._tables, self.notes)
